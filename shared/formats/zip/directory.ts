import { ByteReader } from '../../base/byte-reader.js';
import { asBuffer, KiB, type ByteSource } from '../../base/bytes.js';
import { damaged } from '../file-errors.js';
import { OVERFLOW, RecordBytes, Signature, ZIP64_FIELD } from './records.js';

/** The closing records, and the longest comment that may follow them. */
const TAIL_BYTES = 65 * KiB;

export interface ZipEntry {
  /** A character for each byte. */
  path: string;
  /** Where its own header starts. Its data follows that. */
  header: number;
  bytes: number;
  storedBytes: number;
  crc: number;
  method: number;
  flags: number;
}

/** The list of entries at the end of a zip. It is read as a stream, since a `.pt` file may have millions. */
export class ZipDirectory {
  readonly count: number;
  /** All entries' data lies before this. */
  readonly start: number;
  private readonly end: number;

  private constructor(
    private readonly source: ByteSource,
    private readonly tail: Buffer,
  ) {
    ({ count: this.count, start: this.start, end: this.end } = readEnd(tail, source.sizeBytes - tail.length));
  }

  static async open(source: ByteSource): Promise<ZipDirectory> {
    const tail = await source.read(Math.max(0, source.sizeBytes - TAIL_BYTES), source.sizeBytes);
    return new ZipDirectory(source, asBuffer(tail));
  }

  async forEach(visit: (entry: ZipEntry, index: number) => void): Promise<void> {
    const { source, tail, start, end } = this;
    const tailStart = source.sizeBytes - tail.length;
    const pieces =
      start >= tailStart ? [tail.subarray(start - tailStart, end - tailStart)] : source.scan([{ start, end }]);
    let [bytes, index] = [Buffer.alloc(0), 0];
    for await (const piece of pieces) {
      bytes = Buffer.concat([bytes, piece]);
      let at = 0;
      while (at + RecordBytes.central <= bytes.length) {
        if (bytes.readUInt32LE(at) !== Signature.central || index === this.count) {
          throw damaged("the zip's directory is malformed");
        }
        const nameEnd = at + RecordBytes.central + bytes.readUInt16LE(at + 28);
        const extraEnd = nameEnd + bytes.readUInt16LE(at + 30);
        const next = extraEnd + bytes.readUInt16LE(at + 32);
        if (next > bytes.length) break;
        const entry = readEntry(bytes, at, nameEnd, extraEnd);
        if (entry.header + RecordBytes.local + entry.storedBytes > start)
          throw damaged('a zip entry runs past the end');
        visit(entry, index++);
        at = next;
      }
      bytes = bytes.subarray(at);
    }
    if (index < this.count || bytes.length > 0) throw damaged("the zip's directory is cut short");
  }

  /** Where each entry's data starts, which only its own header says. */
  async dataStarts(headers: Float64Array, storedSizes: Float64Array): Promise<Float64Array> {
    function* ranges() {
      for (const start of headers) yield { start, end: start + RecordBytes.local };
    }
    const starts = new Float64Array(headers.length);
    const reader = new ByteReader(this.source.scan(ranges()));
    try {
      for (const [index, byte] of headers.entries()) {
        const header = asBuffer(await reader.read(RecordBytes.local));
        const start = (starts[index] = byte + header.length + header.readUInt16LE(26) + header.readUInt16LE(28));
        if (header.readUInt32LE(0) !== Signature.local || start + storedSizes[index]! > this.start) {
          throw damaged('a zip entry is not where the directory says', { byte });
        }
      }
    } finally {
      await reader.close();
    }
    return starts;
  }
}

function u64(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at));
}

function readEntry(record: Buffer, at: number, nameEnd: number, extraEnd: number): ZipEntry {
  const narrow = [record.readUInt32LE(at + 24), record.readUInt32LE(at + 20), record.readUInt32LE(at + 42)] as const;
  const [bytes, storedBytes, header] = narrow.includes(OVERFLOW)
    ? widen(narrow, record.subarray(nameEnd, extraEnd))
    : narrow;
  const path = record.toString('latin1', at + RecordBytes.central, nameEnd);
  const [flags, method, crc] = [
    record.readUInt16LE(at + 8),
    record.readUInt16LE(at + 10),
    record.readUInt32LE(at + 16),
  ];
  return { path, header, bytes, storedBytes, crc, method, flags };
}

/** Takes the numbers that overflowed from the zip64 field. */
function widen(narrow: readonly [number, number, number], extra: Buffer): readonly [number, number, number] {
  let at = 0;
  while (at + 4 <= extra.length && extra.readUInt16LE(at) !== ZIP64_FIELD) at += 4 + extra.readUInt16LE(at + 2);
  at += 4;
  const wide = (number: number) => {
    if (number !== OVERFLOW) return number;
    if ((at += 8) > extra.length) throw damaged('a zip entry lacks its 64-bit size');
    return u64(extra, at - 8);
  };
  return [wide(narrow[0]), wide(narrow[1]), wide(narrow[2])];
}

function readEnd(tail: Buffer, tailStart: number): { count: number; start: number; end: number } {
  let at = tail.length - RecordBytes.end;
  while (at >= 0 && tail.readUInt32LE(at) !== Signature.end) at--;
  if (at < 0) throw damaged("the zip's directory is missing from the end of the file");
  let [count, bytes, start] = [tail.readUInt16LE(at + 10), tail.readUInt32LE(at + 12), tail.readUInt32LE(at + 16)];
  const at64 = at - RecordBytes.locator64 - RecordBytes.end64;
  if (at64 >= 0 && tail.readUInt32LE(at - RecordBytes.locator64) === Signature.locator64) {
    if (tail.readUInt32LE(at64) !== Signature.end64) throw damaged("the zip's 64-bit directory is malformed");
    [count, bytes, start] = [u64(tail, at64 + 32), u64(tail, at64 + 40), u64(tail, at64 + 48)];
    at = at64;
  }
  if (start + bytes !== tailStart + at || count * RecordBytes.central > bytes) {
    throw damaged("the zip's directory does not fit the file, which may be several files joined");
  }
  return { count, start, end: start + bytes };
}
