import fs from 'node:fs';
import { MiB, type ByteSource, type Range } from '../../base/bytes.js';
import { errorCode } from '../../base/errors.js';
import { changedInput } from '../../base/files.js';
import type { FileVersion } from '../../ports.js';
import { onDisk } from './errors.js';

/** Small enough to stay in the processor's cache between the read, the checksum and the write. */
const PIECE_BYTES = MiB / 2;

/** A gap up to this size costs less to read than another call does. */
const GAP_BYTES = 16 * 1024;

const spareBuffers: Buffer[] = [];

export function versionOf(stats: fs.BigIntStats): string {
  return String(stats.mtimeNs);
}

/** Reads are synchronous: each worker has its own thread, and the page cache answers faster than a thread pool. */
export class DiskSource implements ByteSource {
  readonly uri: string;
  readonly sizeBytes: number;

  constructor(private readonly file: FileVersion) {
    this.uri = file.uri;
    this.sizeBytes = file.bytes;
  }

  async read(start: number, end: number): Promise<Uint8Array> {
    this.checkRange({ start, end });
    const bytes = Buffer.allocUnsafeSlow(end - start);
    this.readInto(bytes, start);
    return bytes;
  }

  readInto(target: Uint8Array, start: number): void {
    this.checkRange({ start, end: start + target.length });
    const descriptor = this.open();
    try {
      this.fill(descriptor, target, start);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  async *scan(given: Iterable<Range>): AsyncGenerator<Uint8Array> {
    const ranges = [...given];
    const descriptor = this.open();
    const buffer = spareBuffers.pop() ?? Buffer.allocUnsafeSlow(PIECE_BYTES);
    try {
      let held: Range = { start: 0, end: 0 };
      for (const [index, range] of ranges.entries()) {
        this.checkRange(range);
        for (let from = range.start; from < range.end;) {
          if (from < held.start || from >= held.end) {
            held = { start: from, end: reach(ranges, index, from + PIECE_BYTES) };
            this.fill(descriptor, buffer.subarray(0, held.end - from), from);
          }
          const to = Math.min(range.end, held.end, this.sizeBytes);
          yield buffer.subarray(from - held.start, to - held.start);
          from = to;
        }
      }
    } finally {
      fs.closeSync(descriptor);
      spareBuffers.push(buffer);
    }
  }

  /** The whole file, without the promises of `scan`, which cost more than reading a small file does. */
  forEachPiece(use: (piece: Uint8Array) => void): void {
    const descriptor = this.open();
    const buffer = spareBuffers.pop() ?? Buffer.allocUnsafeSlow(PIECE_BYTES);
    try {
      for (let from = 0; from === 0 || from < this.sizeBytes; from += PIECE_BYTES) {
        use(this.fill(descriptor, buffer.subarray(0, this.sizeBytes - from), from));
      }
    } finally {
      fs.closeSync(descriptor);
      spareBuffers.push(buffer);
    }
  }

  private checkRange({ start, end }: Range): void {
    if (start >= 0 && start <= end && end <= this.sizeBytes) return;
    throw new RangeError(`${this.uri} has no bytes ${start} to ${end}`);
  }

  private open(): number {
    return onDisk(this.uri, () => {
      try {
        return fs.openSync(this.uri, 'r');
      } catch (error) {
        throw errorCode(error) === 'ENOENT' ? changedInput(this.uri) : error;
      }
    });
  }

  /** The version is checked after each read, so that no byte of another version is ever returned. */
  private fill(descriptor: number, target: Uint8Array, position: number): Uint8Array {
    return onDisk(this.uri, () => {
      let filled = 0;
      for (let more = 1; more > 0 && filled < target.length; filled += more) {
        more = fs.readSync(descriptor, target, filled, Math.min(target.length - filled, 2 ** 30), position + filled);
      }
      const stats = fs.fstatSync(descriptor, { bigint: true });
      const isSame = versionOf(stats) === this.file.version && Number(stats.size) === this.sizeBytes;
      if (!isSame || filled < target.length) throw changedInput(this.uri);
      return target;
    });
  }
}

/** How far one read can serve this range and its near neighbours, up to `limit`. */
function reach(ranges: readonly Range[], index: number, limit: number): number {
  let { end } = ranges[index]!;
  for (let next; end < limit && (next = ranges[++index]) && next.start >= end && next.start - end <= GAP_BYTES;) {
    end = next.end;
  }
  return Math.min(end, limit);
}
