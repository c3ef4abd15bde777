import { copyBytes, viewOf } from '../../base/fast-bytes.js';

/** Whole numbers and byte strings, end to end in one growing buffer. A number takes a byte for every 7 bits. */
export class Packer {
  bytes: Buffer = Buffer.allocUnsafeSlow(64);
  view = viewOf(this.bytes);
  length = 0;

  number(value: number): void {
    if (this.length + 8 > this.bytes.length) this.grow(8);
    const { bytes } = this;
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) bytes[this.length++] = (rest & 127) | 128;
    bytes[this.length++] = rest;
  }

  /** Always four bytes. */
  word(value: number): void {
    if (this.length + 4 > this.bytes.length) this.grow(4);
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** The length, then the bytes. */
  string(source: DataView, start: number, end: number): void {
    this.number(end - start);
    this.raw(source, start, end);
  }

  raw(source: DataView, start: number, end: number): void {
    if (this.length + end - start > this.bytes.length) this.grow(end - start);
    copyBytes(source, start, end, this.view, this.length);
    this.length += end - start;
  }

  /** Makes room for this many bytes, and gives where they go in `view`. */
  reserve(bytes: number): number {
    if (this.length + bytes > this.bytes.length) this.grow(bytes);
    return (this.length += bytes) - bytes;
  }

  /** Valid until more is packed. */
  packed(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** Empties it, and lets go of its memory if that is more than `keptBytes`. */
  clear(keptBytes = Infinity): void {
    this.length = 0;
    if (this.bytes.length > keptBytes) this.view = viewOf((this.bytes = Buffer.allocUnsafeSlow(64)));
  }

  private grow(more: number): void {
    const bytes = Buffer.allocUnsafeSlow(Math.max(this.length + more, 2 * this.bytes.length));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.view = viewOf((this.bytes = bytes));
  }
}

export function packedSize(value: number): number {
  return value < 128 ? 1 : 1 + packedSize(Math.floor(value / 128));
}

/** Reads what a Packer wrote. */
export class Unpacker {
  position = 0;
  view: DataView;
  private end: number;

  constructor(bytes: Uint8Array = new Uint8Array(0)) {
    this.view = viewOf(bytes);
    this.end = bytes.length;
  }

  load(bytes: Uint8Array): void {
    this.view = viewOf(bytes);
    this.end = bytes.length;
    this.position = 0;
  }

  get isDone(): boolean {
    return this.position >= this.end;
  }

  number(): number {
    const { view } = this;
    let byte = view.getUint8(this.position++);
    let value = byte & 127;
    for (let scale = 128; byte >= 128; scale *= 128) value += ((byte = view.getUint8(this.position++)) & 127) * scale;
    return value;
  }

  /** Steps over a string and gives its start. It ends at `position`. */
  string(): number {
    const length = this.number();
    this.position += length;
    return this.position - length;
  }
}
