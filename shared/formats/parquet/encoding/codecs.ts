import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { compressSync, uncompressSync } from 'snappy';
import { Codec } from './constants.js';
import { check, Cursor } from './cursor.js';

/** Gives `size` bytes in a buffer of their own. */
export type Decompress = (bytes: Uint8Array, size: number) => Uint8Array;

/** The addon's own buffers are freed only when the event loop turns, which a busy thread may put off. */
const OWNED_BY_NODE = { copyOutputData: true };

function unsnappy(bytes: Uint8Array, size: number): Uint8Array {
  check(new Cursor(bytes).varint() === size, 'the addon allocates what the stream declares');
  return uncompressSync(bytes, OWNED_BY_NODE) as Buffer;
}

// The rarer ones are loaded on demand.
const LOADERS: Partial<Record<number, () => Promise<Decompress>>> = {
  [Codec.None]: async () => (bytes) => new Uint8Array(bytes),
  [Codec.Snappy]: async () => unsnappy,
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
  return (bytes, size) => {
    let result: Uint8Array | undefined;
    try {
      result = size === 0 ? new Uint8Array(0) : decompress(bytes, size);
    } catch {
      // Each library has its own errors, and all mean the same.
    }
    check(result?.length === size, 'a page cannot be decompressed');
    return result;
  };
}

/** Snappy for every chunk: all readers have it, and unlike zlib's its bytes do not vary with Node's version. */
export const OUTPUT_CODEC = Codec.Snappy;

export function compress(bytes: Uint8Array): Uint8Array {
  return compressSync(bytes, OWNED_BY_NODE);
}
