import { ByteReader } from '../../base/byte-reader.js';
import { KiB, MiB, type ByteSource } from '../../base/bytes.js';
import { gunzip } from '../codecs/gunzip.js';

/** A shorter gap costs less to read through than a new request does. */
const JUMP_FROM_BYTES = MiB;

/** Enough for the headers and labels between two large members. It is read alone, as a scan would read far ahead. */
const PEEK_BYTES = 16 * KiB;

async function* streamFrom(source: ByteSource, start: number): AsyncGenerator<Uint8Array> {
  const end = Math.min(start + PEEK_BYTES, source.sizeBytes);
  if (start < end) yield await source.read(start, end);
  if (end < source.sizeBytes) yield* source.scan([{ start: end, end: source.sizeBytes }]);
}

/** Reads a tar's bytes forward, and jumps over long gaps where the file allows it. */
export class Cursor {
  private start = 0;

  private constructor(
    readonly uri: string,
    public reader: ByteReader,
    private readonly seekable?: ByteSource,
  ) {}

  static overFile(source: ByteSource, gzip: boolean): Cursor {
    return new Cursor(
      source.uri,
      new ByteReader(gzip ? gunzip(source) : streamFrom(source, 0)),
      gzip ? undefined : source,
    );
  }

  static overPieces(uri: string, pieces: AsyncIterable<Uint8Array>): Cursor {
    return new Cursor(uri, new ByteReader(pieces));
  }

  get position(): number {
    return this.start + this.reader.position;
  }

  /** Says whether the stream reaches that far. */
  async skipTo(position: number): Promise<boolean> {
    const length = position - this.position;
    if (!this.seekable || length < JUMP_FROM_BYTES) return (await this.reader.pipe(length, () => undefined)) === length;
    await this.reader.close();
    this.reader = new ByteReader(streamFrom(this.seekable, (this.start = position)));
    return position <= this.seekable.sizeBytes;
  }

  close(): Promise<void> {
    return this.reader.close();
  }
}
