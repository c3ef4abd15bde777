import { copyBytes, viewOf } from './fast-bytes.js';

/** A buffer that grows at its end. Numbers are written little-endian. */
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

  u8(value: number): this {
    const at = this.extend(1);
    this.bytes[at] = value;
    return this;
  }

  u16(value: number): this {
    return this.u8(value & 0xff).u8(value >>> 8);
  }

  /** Also takes a negative 32-bit number. */
  u32(value: number): this {
    const at = this.extend(4);
    this.view.setUint32(at, value, true);
    return this;
  }

  u64(value: number): this {
    return this.u32(value % 2 ** 32).u32(Math.floor(value / 2 ** 32));
  }

  varint(value: number): this {
    for (; value >= 128; value = Math.floor(value / 128)) this.u8((value % 128) | 128);
    return this.u8(value);
  }

  append(bytes: Uint8Array, start = 0, end = bytes.length): this {
    const at = this.extend(end - start);
    copyRange(bytes, start, end, this.bytes, at);
    return this;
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

/** A buffer that is reused, so it has one user at a time. */
export class ReusedBuffer {
  private buffer: Buffer = Buffer.alloc(0);

  /** Its earlier contents may be lost. */
  ofLength(length: number): Buffer {
    if (length > this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(length + (length >>> 3));
    return this.buffer.subarray(0, length);
  }
}

/** Below this length a loop beats a native copy. */
const SHORT_BYTES = 48;

export function copyRange(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  if (end - start > SHORT_BYTES) to.set(from.subarray(start, end), at);
  else while (start < end) to[at++] = from[start++]!;
}
