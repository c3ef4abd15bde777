// A faster CRC32C for long inputs: it takes half the time of the native addon alone, and every output byte needs one.
//
// The CRC32C polynomial divides x^209 + x^144 + x^54 + x^39 + x^14 + 1, and so also the same with x^128 in place of x.
// A 16-byte word can thus be cleared, without changing the CRC, by XORing it into the words 65, 155, 170, 195 and 209
// places later. Doing that from the front leaves only the last 209 words, which go to the addon.
import { crc32c as addonCrc32c } from '@node-rs/crc32';
import { KiB } from '../bytes.js';
import { compileKernel, type Kernel } from '../wasm.js';
import { KERNEL_BASE64 } from './binary.js';

const TAIL_BYTES = 209 * 16;
/** A shorter input goes straight to the addon. */
const FOLD_FROM_BYTES = 8 * KiB;
/** A block of this size stays in the processor's L1 cache. */
const BLOCK_BYTES = 32 * KiB;
/** The memory holds the latest 209 folded words, then a block, and at last the input's tail. */
const TAIL = TAIL_BYTES + BLOCK_BYTES;

let kernel: Kernel<'fold'> | undefined;

/** `previous` is the CRC of the bytes that came before. */
export function crc32c(bytes: Uint8Array, previous: number): number {
  if (bytes.length < FOLD_FROM_BYTES) return addonCrc32c(bytes, previous);
  const { bytes: memory, numbers, fold } = (kernel ??= compileKernel<'fold'>(KERNEL_BASE64)(TAIL + TAIL_BYTES));
  const tailStart = bytes.length - (bytes.length % 16) - TAIL_BYTES;
  memory.fill(0, 0, TAIL_BYTES);
  for (let start = 0; start < tailStart; start += BLOCK_BYTES) {
    const length = Math.min(BLOCK_BYTES, tailStart - start);
    memory.set(bytes.subarray(start, start + length), TAIL_BYTES);
    // A CRC's state enters by being XORed into the first four bytes.
    if (start === 0) numbers[TAIL_BYTES / 4]! ^= ~previous;
    fold(0, length, TAIL_BYTES);
    memory.copyWithin(0, length, length + TAIL_BYTES);
  }
  // The last 209 words receive what is folded from earlier words, but are not folded into each other.
  memory.fill(0, TAIL_BYTES, 2 * TAIL_BYTES).set(bytes.subarray(tailStart, tailStart + TAIL_BYTES), TAIL);
  fold(0, TAIL_BYTES, TAIL);
  const crc = addonCrc32c(memory.subarray(TAIL, TAIL + TAIL_BYTES), 0xffffffff);
  return tailStart + TAIL_BYTES < bytes.length ? addonCrc32c(bytes.subarray(tailStart + TAIL_BYTES), crc) : crc;
}
