// Writing and reading the byte strings in which `--shuffle` moves records.
import { ByteBuilder } from '../base/byte-builder.js';
import { asBuffer } from '../base/bytes.js';
import type { PackedRecords } from './format.js';

/** Makes `PackedRecords`. */
export class RecordBuilder extends ByteBuilder {
  private ends: number[] = [];

  endRecord(): void {
    this.ends.push(this.length);
  }

  /** Valid until more is appended. */
  take(): PackedRecords {
    const records = { bytes: this.content(), ends: Uint32Array.from(this.ends) };
    [this.length, this.ends] = [0, []];
    return records;
  }
}

/** Reads what a RecordBuilder wrote. */
export class PackedCursor {
  at = 0;
  readonly bytes: Buffer;

  constructor(bytes: Uint8Array) {
    this.bytes = asBuffer(bytes);
  }

  varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.at++]!;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += length));
  }
}
