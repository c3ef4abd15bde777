import { copyBytes, viewOf } from '../../base/fast-bytes.js';

/** Below this length a loop beats a native copy. */
const SHORT_BYTES = 64;

/** Gathers UTF-8 in a reused buffer. If that overflows, a larger one serves until the next `clear`. */
export class TextBuilder {
  bytes: Buffer;
  length = 0;
  /** A view of `bytes`. */
  words: DataView;

  constructor(private readonly reused: Buffer = Buffer.allocUnsafeSlow(1024)) {
    this.words = viewOf((this.bytes = reused));
  }

  addByte(byte: number): void {
    if (this.length === this.bytes.length) this.grow(1);
    this.bytes[this.length++] = byte;
  }

  add(source: Uint8Array, start = 0, end = source.length): void {
    if (this.length + end - start > this.bytes.length) this.grow(end - start);
    const bytes = this.bytes;
    let to = this.length;
    this.length += end - start;
    if (end - start > SHORT_BYTES) bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), to);
    else for (let from = start; from < end; from++) bytes[to++] = source[from]!;
  }

  /** The same, and faster, for a source that has a view. */
  addViewed(source: DataView, start: number, end: number): void {
    if (this.length + end - start > this.bytes.length) this.grow(end - start);
    copyBytes(source, start, end, this.words, this.length);
    this.length += end - start;
  }

  addText(text: string): void {
    if (this.length + text.length * 3 > this.bytes.length) this.grow(Buffer.byteLength(text));
    this.length += this.bytes.write(text, this.length);
  }

  /** Valid until the builder changes. */
  view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  clear(): void {
    if (this.bytes !== this.reused) this.words = viewOf((this.bytes = this.reused));
    this.length = 0;
  }

  private grow(added: number): void {
    const bytes = Buffer.allocUnsafeSlow(this.length * 2 + added + 1024);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.words = viewOf((this.bytes = bytes));
  }
}
