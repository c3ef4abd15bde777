import { ByteReader } from '../../base/byte-reader.js';
import { KiB, MiB, asBuffer, type ByteSource } from '../../base/bytes.js';
import { viewOf } from '../../base/fast-bytes.js';
import { CODECS, type CodecName } from '../codecs/index.js';

/** A shorter gap costs less to read through than a new request does. */
const JUMP_FROM_BYTES = MiB;

/** Enough for the headers and labels between two large members. It is read alone, as a scan would read far ahead. */
const PEEK_BYTES = 16 * KiB;

async function* streamFrom(source: ByteSource, start: number): AsyncGenerator<Uint8Array> {
  const end = Math.min(start + PEEK_BYTES, source.sizeBytes);
  if (start < end) yield await source.read(start, end);
  if (end < source.sizeBytes) yield* source.scan([{ start: end, end: source.sizeBytes }]);
}

/**
 * Reads a tar's bytes forward. It holds one piece of the stream, so that the many small members in that piece are read
 * in place. To skip bytes, move `position` forward: long gaps are jumped over where the file allows it.
 */
export class Cursor {
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);
  /** The position of `bytes[0]`. */
  private start: number;

  private constructor(
    readonly uri: string,
    private reader: ByteReader,
    public position = 0,
    private readonly seekable?: ByteSource,
  ) {
    this.start = position;
  }

  static overFile(source: ByteSource, codec: CodecName | undefined, position = 0): Cursor {
    if (codec) return new Cursor(source.uri, new ByteReader(CODECS[codec].decompress(source)));
    return new Cursor(source.uri, new ByteReader(streamFrom(source, position)), position, source);
  }

  static overPieces(uri: string, pieces: AsyncIterable<Uint8Array>): Cursor {
    return new Cursor(uri, new ByteReader(pieces));
  }

  /** Where `position` is in `bytes`. */
  get at(): number {
    return this.position - this.start;
  }

  /** How many bytes from `position` on are in `bytes`. Negative if the stream has not reached `position`. */
  get held(): number {
    return this.bytes.length - this.at;
  }

  /** Makes `held` at least `length`, unless the stream ends first. */
  async load(length: number): Promise<void> {
    if (this.held <= 0) {
      const reached = await this.skip(-this.held);
      this.hold(await this.reader.next(Infinity), reached);
    }
    if (this.held >= length || this.held <= 0) return;
    const whole = Buffer.allocUnsafe(length);
    let filled = this.bytes.copy(whole, 0, this.at);
    await this.reader.pipe(length - filled, (piece) => {
      whole.set(piece, filled);
      filled += piece.length;
    });
    this.hold(whole.subarray(0, filled), this.position);
  }

  /** Hands the next `length` bytes to `use`, and says whether the stream had them all. */
  async pipe(length: number, use: (piece: Buffer) => void | Promise<void>): Promise<boolean> {
    for (const end = this.position + length; this.position < end;) {
      if (this.held <= 0) await this.load(1);
      if (this.held <= 0) return false;
      const piece = this.bytes.subarray(this.at, this.at + end - this.position);
      this.position += piece.length;
      await use(piece);
    }
    return true;
  }

  close(): Promise<void> {
    return this.reader.close();
  }

  /** Gives the position that the stream has reached, which falls short only at its end. */
  private async skip(length: number): Promise<number> {
    if (!this.seekable || length < JUMP_FROM_BYTES) {
      return this.position - length + (await this.reader.pipe(length, () => undefined));
    }
    await this.reader.close();
    this.reader = new ByteReader(streamFrom(this.seekable, this.position));
    return Math.min(this.position, this.seekable.sizeBytes);
  }

  private hold(bytes: Uint8Array, start: number): void {
    this.view = viewOf((this.bytes = asBuffer(bytes)));
    this.start = start;
  }
}
