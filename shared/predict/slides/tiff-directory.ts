// Reads a TIFF's directories (its tables of tags) by byte ranges. It is hand-written because libvips needs the whole
// file, and a slide in a bucket can be larger than a function's memory. The geotiff package reads by ranges, but we
// need only a few tags, each checked against the file's size and our limits before it is loaded. libvips still decodes
// the pixels: see small-tiff.ts.
import { KiB, MiB, asBuffer, type ByteSource } from '../../base/bytes.js';
import { formatBytes } from '../../base/wording.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { COPY_AGAIN, badSlide, type Size } from './slide.js';

export const TAG = {
  subfileType: 254,
  width: 256,
  height: 257,
  bitsPerSample: 258,
  compression: 259,
  photometric: 262,
  description: 270,
  samplesPerPixel: 277,
  maxSampleValue: 281,
  xResolution: 282,
  yResolution: 283,
  planarConfiguration: 284,
  resolutionUnit: 296,
  software: 305,
  predictor: 317,
  colourMap: 320,
  tileWidth: 322,
  tileHeight: 323,
  tileOffsets: 324,
  tileByteCounts: 325,
  subDirectories: 330,
  extraSamples: 338,
  sampleFormat: 339,
  jpegTables: 347,
  chromaSubsampling: 530,
  xmp: 700,
} as const;

/** Bytes per value of the types that hold text, bytes, unsigned integers and fractions. No tag that we read has another. */
const TYPE_BYTES: Record<number, number | undefined> = { 1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 7: 1, 13: 4, 16: 8, 18: 8 };

/** A directory and its short values lie together, so one read usually serves them all. */
const READ_AHEAD_BYTES = 16 * KiB;

/** Text is cut off here. The longest is Philips' XML, which holds photographs of the label and the glass. */
const TEXT_BYTES = 16 * MiB;

interface Entry {
  valueBytes: number;
  count: number;
  /** Where the values are in the file. */
  start: number;
}

/** A classic TIFF or a BigTIFF, in either byte order. */
export class TiffFile {
  private block: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };

  private constructor(
    readonly source: ByteSource,
    readonly isLittleEndian: boolean,
    private readonly offsetBytes: 4 | 8,
  ) {}

  static recognise(source: ByteSource, head: Uint8Array): TiffFile | undefined {
    const magic = asBuffer(head).toString('latin1', 0, 4);
    if (!['II*\0', 'MM\0*', 'II+\0', 'MM\0+'].includes(magic)) return undefined;
    return new TiffFile(source, magic.startsWith('II'), magic.includes('+') ? 8 : 4);
  }

  /** The first directory, those below it (where OME-TIFF keeps its levels), then the rest of the chain. */
  async *directories(): AsyncGenerator<TiffDirectory, void> {
    const pending = [this.integer(await this.read(this.offsetBytes, this.offsetBytes), 0, this.offsetBytes)];
    const seen = new Set([0]);
    for (let offset; (offset = pending.shift()) !== undefined && seen.size <= SLIDE_LIMITS.directories;) {
      if (seen.has(offset)) continue;
      const { directory, next } = await this.readDirectory(offset);
      if (seen.size === 1) pending.push(...(await directory.values(TAG.subDirectories)).slice(0, 64));
      pending.push(next);
      seen.add(offset);
      yield directory;
    }
  }

  async read(start: number, length: number): Promise<Buffer> {
    const { source } = this;
    this.checkRange(start, length);
    if (start < this.block.start || start + length > this.block.start + this.block.bytes.length) {
      const end = Math.min(source.sizeBytes, start + Math.max(length, READ_AHEAD_BYTES));
      this.block = { start, bytes: asBuffer(await source.read(start, end)) };
    }
    return this.block.bytes.subarray(start - this.block.start, start - this.block.start + length);
  }

  checkRange(start: number, length: number): void {
    if (start + length <= this.source.sizeBytes) return;
    const problem = `the TIFF points to ${length} bytes here, but the file ends at byte ${this.source.sizeBytes}`;
    throw badSlide(this.source, {
      place: { byte: Math.min(start, Number.MAX_SAFE_INTEGER) },
      problem,
      remedy: COPY_AGAIN,
    });
  }

  checkSize(what: string, start: number, length: number): void {
    if (length <= SLIDE_LIMITS.tagBytes) return;
    const problem = `${what} takes ${formatBytes(length)}, and the limit is ${formatBytes(SLIDE_LIMITS.tagBytes)}`;
    throw badSlide(this.source, { place: { byte: start }, problem, remedy: COPY_AGAIN });
  }

  integer(bytes: Buffer, at: number, length: number): number {
    if (length === 8) return Number(this.isLittleEndian ? bytes.readBigUInt64LE(at) : bytes.readBigUInt64BE(at));
    return this.isLittleEndian ? bytes.readUIntLE(at, length) : bytes.readUIntBE(at, length);
  }

  private async readDirectory(offset: number): Promise<{ directory: TiffDirectory; next: number }> {
    const wide = this.offsetBytes;
    const [countBytes, entryBytes] = wide === 8 ? [8, 20] : [2, 12];
    const tableBytes = this.integer(await this.read(offset, countBytes), 0, countBytes) * entryBytes;
    this.checkSize('a TIFF directory', offset, tableBytes);
    const table = await this.read(offset + countBytes, tableBytes + wide);
    const entries = new Map<number, Entry>();
    for (let at = 0; at < tableBytes; at += entryBytes) {
      const valueBytes = TYPE_BYTES[this.integer(table, at + 2, 2)];
      if (valueBytes === undefined) continue;
      const count = this.integer(table, at + 4, wide);
      const field = at + 4 + wide;
      const start = count * valueBytes <= wide ? offset + countBytes + field : this.integer(table, field, wide);
      entries.set(this.integer(table, at, 2), { valueBytes, count, start });
    }
    return { directory: new TiffDirectory(this, offset, entries), next: this.integer(table, tableBytes, wide) };
  }
}

/** The tags of one image. Values are read when they are asked for. */
export class TiffDirectory {
  constructor(
    readonly file: TiffFile,
    readonly offset: number,
    private readonly entries: ReadonlyMap<number, Entry>,
  ) {}

  count(tag: number): number {
    return this.entries.get(tag)?.count ?? 0;
  }

  async value(tag: number): Promise<number | undefined> {
    return (await this.slice(tag, 0, 1))[0];
  }

  async size(): Promise<Size> {
    return { width: (await this.value(TAG.width)) ?? 0, height: (await this.value(TAG.height)) ?? 0 };
  }

  /** NaN if the tag is missing. */
  async fraction(tag: number): Promise<number> {
    const entry = this.entries.get(tag);
    if (entry?.valueBytes !== 8) return NaN;
    const bytes = await this.file.read(entry.start, 8);
    return this.file.integer(bytes, 0, 4) / this.file.integer(bytes, 4, 4);
  }

  async text(tag: number, mostBytes = TEXT_BYTES): Promise<string> {
    const entry = this.entries.get(tag);
    return entry ? (await this.file.read(entry.start, Math.min(entry.count, mostBytes))).toString() : '';
  }

  async values(tag: number): Promise<number[]> {
    const entry = this.entries.get(tag);
    if (entry) this.file.checkSize(`the TIFF tag ${tag}`, this.offset, entry.count * entry.valueBytes);
    return this.slice(tag, 0, this.count(tag));
  }

  /** The values from `from` up to `to`, as far as the tag has them. */
  async slice(tag: number, from: number, to: number): Promise<number[]> {
    const entry = this.entries.get(tag);
    if (!entry) return [];
    const { start, valueBytes, count } = entry;
    const length = Math.min(to, count) - from;
    const bytes = await this.file.read(start + from * valueBytes, length * valueBytes);
    return Array.from({ length }, (_, index) => this.file.integer(bytes, index * valueBytes, valueBytes));
  }
}

/** libvips would cast other samples, such as fractions from 0 to 1, to bytes without a word. */
export async function checkSamples(directory: TiffDirectory): Promise<void> {
  const value = async (tag: number) => (await directory.value(tag)) ?? 1;
  const [samples, bits] = [await value(TAG.samplesPerPixel), await value(TAG.bitsPerSample)];
  if (samples <= 4 && (bits <= 8 || bits === 16) && (await value(TAG.sampleFormat)) === 1) return;
  const problem = 'the pixels are not grey or colour in unsigned integers of 16 bits, or of up to 8';
  throw badSlide(directory.file.source, { problem, remedy: 'Convert it to 8-bit RGB.' });
}
