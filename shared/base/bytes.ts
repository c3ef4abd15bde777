/** Offsets from `start` up to, and without, `end`. */
export interface Range {
  start: number;
  end: number;
}

/** One version of one file. A read after the file has changed throws an InputError. There is nothing to close. */
export interface ByteSource {
  readonly uri: string;
  readonly sizeBytes: number;
  /** Exactly the bytes of `[start, end)`, in a buffer that is the caller's to keep. */
  read(start: number, end: number): Promise<Uint8Array>;
  /**
   * The bytes of each range in turn, in pieces that are never empty and never span two ranges. A piece is valid
   * only until the next is asked for. Give all ranges in one call: the adapter merges neighbours and reads ahead.
   */
  scan(ranges: Iterable<Range>): AsyncIterable<Uint8Array>;
  /** Fills `target` with the bytes from `start` on, which saves a copy. Only a source whose reads are cheap has it. */
  readInto?(target: Uint8Array, start: number): void;
}

export interface ByteSink {
  /** The caller may reuse `bytes` once this resolves, and must await it before the next write. */
  write(bytes: Uint8Array): Promise<void>;
}

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** The same memory, with Buffer's methods. */
export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

/** Orders texts by their UTF-8 bytes, which `<` does not do past U+FFFF. */
export function compareBytes(a: string, b: string): number {
  for (let i = 0, length = Math.min(a.length, b.length); i < length; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0);
  }
  return a.length - b.length;
}

/** A source over bytes that are already in memory. */
export function memorySource(uri: string, bytes: Uint8Array): ByteSource {
  const slice = (start: number, end: number) => {
    if (start < 0 || start > end || end > bytes.length) throw new RangeError(`${uri} has no bytes ${start} to ${end}`);
    return new Uint8Array(bytes.subarray(start, end));
  };
  return {
    uri,
    sizeBytes: bytes.length,
    read: async (start, end) => slice(start, end),
    async *scan(ranges) {
      for (const { start, end } of ranges) {
        for (let from = start; from < end; from += MiB) yield slice(from, Math.min(end, from + MiB));
      }
    },
  };
}
