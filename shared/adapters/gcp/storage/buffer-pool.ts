// Every few dozen MB of new buffers make V8 collect the whole heap, which in a function holds Google's large clients.
// So transfers use their buffers again.

import { KiB, MiB } from '../../../base/bytes.js';

const SMALLEST_POOLED_BYTES = 64 * KiB;
/** About what one download and one upload have in use. */
const POOL_BYTES = 32 * MiB;

/** By their size, which is a power of two. */
const pool = new Map<number, ArrayBufferLike[]>();
let pooledBytes = 0;

/** A buffer with any contents. */
export function takeBuffer(length: number): Uint8Array {
  if (length < SMALLEST_POOLED_BYTES) return Buffer.allocUnsafeSlow(length);
  const size = 2 ** Math.ceil(Math.log2(length));
  const spare = pool.get(size)?.pop();
  if (spare) pooledBytes -= size;
  return Buffer.from(spare ?? Buffer.allocUnsafeSlow(size).buffer, 0, length);
}

/** Takes back a buffer from `takeBuffer` that nothing uses any more. */
export function returnBuffer({ buffer }: Uint8Array): void {
  const size = buffer.byteLength;
  if (size < SMALLEST_POOLED_BYTES || pooledBytes + size > POOL_BYTES) return;
  pooledBytes += size;
  pool.set(size, [...(pool.get(size) ?? []), buffer]);
}
