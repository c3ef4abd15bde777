import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { compressSync, uncompressSync } from 'snappy';
import { ReusedBuffer } from '../../../base/byte-builder.js';
import { fitsKernel, snappy, unsnappy } from '../kernel/index.js';
import { Codec } from './constants.js';
import { check, Cursor } from './cursor.js';

/** Gives `size` bytes, in `memory` if that is given and of use, or else in a buffer of their own. */
export type Decompress = (bytes: Uint8Array, size: number, memory?: ReusedBuffer) => Uint8Array;

/** The addon's own buffers are freed only when the event loop turns, which a busy thread may put off. */
const OWNED_BY_NODE = { copyOutputData: true };

function copyInto(memory: ReusedBuffer | undefined, bytes: Uint8Array): Uint8Array {
  if (!memory || !fitsKernel(bytes.length)) return new Uint8Array(bytes);
  const copy = memory.ofLength(bytes.length);
  copy.set(bytes);
  return copy;
}

function decompressSnappy(bytes: Uint8Array, size: number, memory?: ReusedBuffer): Uint8Array {
  const cursor = new Cursor(bytes);
  check(cursor.varint() === size, 'the addon allocates what the stream declares');
  // The kernel's memory never shrinks, so a large page goes to the addon.
  if (!fitsKernel(Math.max(size, bytes.length))) return uncompressSync(bytes, OWNED_BY_NODE) as Buffer;
  const unpacked = memory?.ofLength(size) ?? new Uint8Array(size);
  check(unsnappy(cursor.rest(), unpacked), 'the Snappy data is damaged');
  return unpacked;
}

// The rarer ones are loaded on demand.
const LOADERS: Partial<Record<number, () => Promise<Decompress>>> = {
  [Codec.None]: async () => (bytes, _size, memory) => copyInto(memory, bytes),
  [Codec.Snappy]: async () => decompressSnappy,
  [Codec.Gzip]: async () => (bytes, size) => gunzipSync(bytes, { maxOutputLength: size }),
  [Codec.Brotli]: async () => (bytes, size) => brotliDecompressSync(bytes, { maxOutputLength: size }),
  [Codec.Lz4]: async () => (await import('hyparquet-compressors')).decompressLz4,
  [Codec.Lz4Raw]: async () => (await import('hyparquet-compressors')).decompressLz4Raw,
  [Codec.Zstd]: async () => {
    const decoder = new (await import('zstddec')).ZSTDDecoder();
    await decoder.init();
    return (bytes, size) => decoder.decode(bytes, size);
  },
};

export function codecName(codec: number): string {
  const entry = Object.entries(Codec).find(([, number]) => number === codec);
  return entry?.[0].toLowerCase() ?? `codec ${codec}`;
}

/** Undefined for a codec that we do not have. */
export async function loadCodec(codec: number): Promise<Decompress | undefined> {
  const decompress = await LOADERS[codec]?.();
  if (!decompress) return undefined;
  return (bytes, size, memory) => {
    let result: Uint8Array | undefined;
    try {
      result = size === 0 ? new Uint8Array(0) : decompress(bytes, size, memory);
    } catch {
      // Each library has its own errors, and all mean the same.
    }
    check(result?.length === size, 'a page cannot be decompressed');
    return result;
  };
}

/** Snappy for every chunk: all readers have it, and unlike zlib's its bytes do not vary with Node's version. */
export const OUTPUT_CODEC = Codec.Snappy;

/** As `snappy`, for a page of any size. */
export function compress(parts: readonly Uint8Array[], width?: number): Uint8Array {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  return fitsKernel(size) ? snappy(parts, width) : compressSync(Buffer.concat(parts), OWNED_BY_NODE);
}
