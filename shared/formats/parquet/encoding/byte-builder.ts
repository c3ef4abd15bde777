import { copyBytes, viewOf } from '../../../base/fast-bytes.js';

/** A buffer that grows at its end. */
export class ByteBuilder {
  length = 0;
  bytes: Buffer = Buffer.allocUnsafe(256);
  view = viewOf(this.bytes);

  /** Makes room for `length` more bytes, and says where they go. It may replace `bytes` and `view`. */
  extend(length: number): number {
    const start = this.length;
    this.length += length;
    if (this.length > this.bytes.length) {
      const bytes = Buffer.allocUnsafe(Math.max(this.length, this.bytes.length * 2));
      this.bytes.copy(bytes, 0, 0, start);
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    return start;
  }

  byte(value: number): void {
    const at = this.extend(1);
    this.bytes[at] = value;
  }

  uint32(value: number): void {
    const at = this.extend(4);
    this.view.setUint32(at, value, true);
  }

  varint(value: number): void {
    for (; value >= 128; value = Math.floor(value / 128)) this.byte((value % 128) | 128);
    this.byte(value);
  }

  append(bytes: Uint8Array): void {
    const at = this.extend(bytes.length);
    this.bytes.set(bytes, at);
  }

  /** Appends `source[start, end)` without making an object, if it is short. */
  copy(source: DataView, start: number, end: number): void {
    const to = this.extend(end - start);
    copyBytes(source, start, end, this.view, to);
  }

  /** Valid until the builder changes. */
  content(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
