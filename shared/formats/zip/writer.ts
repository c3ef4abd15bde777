import { isAscii } from 'node:buffer';
import { constants, deflateRawSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { BufferedSink } from '../../base/buffered-sink.js';
import { ByteBuilder } from '../../base/byte-builder.js';
import { KiB, type ByteSink } from '../../base/bytes.js';
import { BlockSink } from '../codecs/codec.js';
import { ALIGNMENT, descriptorBytes, HAS_DESCRIPTOR, HAS_UTF8_NAME, Method, OVERFLOW, RecordBytes } from './records.js';
import { Signature, ZIP64_FIELD } from './records.js';

const ZIP_VERSION = 45;
/** 1 January 1980, the first day that a zip can name. */
const DATE = 0x21;
/** The extra field, "FB", with which PyTorch pads a header. */
const PADDING_FIELD = 0x4246;
/** On masks and other data of few values, the default level takes many times as long for little gain. */
const DEFLATE_LEVEL = 3;
const ZEROS = new Uint8Array(ALIGNMENT);

interface Entry {
  path: Buffer;
  method: number;
  header: number;
  bytes: number;
  storedBytes: number;
  crc: number;
}

/** Writes aligned entries one after another, without knowing their sizes in advance. */
export class ZipWriter implements ByteSink {
  private readonly sink: BufferedSink;
  private readonly directory = new ByteBuilder();
  /** Headers and descriptors wait here for the data that follows them. */
  private readonly framing = new ByteBuilder();
  private count = 0;
  private entry: Entry = { path: Buffer.alloc(0), method: Method.stored, header: 0, bytes: 0, storedBytes: 0, crc: 0 };
  private deflater: BlockSink | undefined;

  constructor(
    sink: ByteSink,
    /** Goes before every name, with its slash. */
    private readonly folder = '',
  ) {
    this.sink = new BufferedSink(sink, 64 * KiB);
  }

  /** A deflated entry must be flushed before it is ended. */
  beginEntry(name: string, method: number = Method.stored): void {
    const path = Buffer.from(this.folder + name);
    const header = this.position;
    const padding = (ALIGNMENT - ((header + RecordBytes.local + path.length + 4) % ALIGNMENT)) % ALIGNMENT;
    const framing = this.framing.u32(Signature.local);
    this.entry = { path, method, header, bytes: 0, storedBytes: 0, crc: 0 };
    commonFields(framing, this.entry, 4 + padding);
    framing.append(path).u16(PADDING_FIELD).u16(padding).append(ZEROS, 0, padding);
    if (method === Method.stored) return;
    this.deflater = new BlockSink((block, isLast) =>
      this.store(
        deflateRawSync(block, {
          finishFlush: isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH,
          level: DEFLATE_LEVEL,
          chunkSize: 256 * KiB,
        }),
      ),
    );
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    this.entry.bytes += bytes.length;
    this.entry.crc = crc32(bytes, this.entry.crc);
    await (this.deflater ? this.deflater.write(bytes) : this.store(bytes));
  }

  async flushEntry(): Promise<void> {
    await this.deflater?.finish();
    this.deflater = undefined;
  }

  /** Gives the entry's CRC. */
  endEntry(): number {
    const { path, header, bytes, storedBytes, crc } = this.entry;
    const { framing, directory } = this;
    framing.u32(Signature.descriptor).u32(crc);
    if (descriptorBytes(header, Math.max(bytes, storedBytes)) === 24) framing.u64(storedBytes).u64(bytes);
    else framing.u32(storedBytes).u32(bytes);

    const wide = [bytes, storedBytes, header].filter((number) => number >= OVERFLOW);
    directory.u32(Signature.central).u16(ZIP_VERSION);
    commonFields(directory, this.entry, wide.length && 4 + 8 * wide.length);
    directory.append(ZEROS, 0, 10).u32(Math.min(header, OVERFLOW)).append(path);
    if (wide.length > 0) directory.u16(ZIP64_FIELD).u16(8 * wide.length);
    for (const number of wide) directory.u64(number);
    this.count++;
    return crc;
  }

  async addEntry(name: string, ...pieces: Uint8Array[]): Promise<void> {
    this.beginEntry(name);
    for (const piece of pieces) await this.write(piece);
    this.endEntry();
  }

  async finish(): Promise<void> {
    const { count, directory, framing, position: start } = this;
    const bytes = directory.length;
    await this.flushFraming();
    await this.sink.write(directory.content());
    framing.u32(Signature.end64).u64(RecordBytes.end64 - 12);
    framing.u16(ZIP_VERSION).u16(ZIP_VERSION).u64(0).u64(count).u64(count).u64(bytes).u64(start);
    const end = start + bytes;
    framing.u32(Signature.locator64).u32(0).u64(end).u32(1);
    const shortCount = Math.min(count, 0xffff);
    framing.u32(Signature.end).u32(0).u16(shortCount).u16(shortCount);
    framing.u32(Math.min(bytes, OVERFLOW)).u32(Math.min(start, OVERFLOW)).u16(0);
    await this.flushFraming();
    await this.sink.flush();
  }

  private get position(): number {
    return this.sink.position + this.framing.length;
  }

  private async store(bytes: Uint8Array): Promise<void> {
    this.entry.storedBytes += bytes.length;
    if (this.framing.length > 0) await this.flushFraming();
    await this.sink.write(bytes);
  }

  private flushFraming(): Promise<void> {
    const bytes = this.framing.content();
    this.framing.length = 0;
    return this.sink.write(bytes);
  }
}

/** What a local and a central header have in common. */
function commonFields(out: ByteBuilder, { path, method, crc, bytes, storedBytes }: Entry, extraBytes: number): void {
  const flags = HAS_DESCRIPTOR | (isAscii(path) ? 0 : HAS_UTF8_NAME);
  out.u16(ZIP_VERSION).u16(flags).u16(method).u16(0).u16(DATE).u32(crc);
  out.u32(Math.min(storedBytes, OVERFLOW)).u32(Math.min(bytes, OVERFLOW)).u16(path.length).u16(extraBytes);
}
