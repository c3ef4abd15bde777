// As much of FlatBuffers as an Arrow schema needs. Texts are Latin-1, a character per byte, as they may hold any bytes.
import { ByteBuilder } from '../../../base/byte-builder.js';

/** Reading outside the buffer throws a RangeError. */
export class FlatTable {
  private constructor(
    private readonly bytes: Buffer,
    private readonly start: number,
  ) {}

  static root(bytes: Buffer): FlatTable {
    return new FlatTable(bytes, bytes.readUInt32LE(0));
  }

  integer(slot: number, byteLength: number): number | undefined {
    const at = this.locate(slot);
    return at === undefined ? undefined : this.bytes.readIntLE(at, byteLength);
  }

  text(slot: number): string | undefined {
    const at = this.follow(slot);
    return at === undefined ? undefined : this.bytes.toString('latin1', at + 4, at + 4 + this.bytes.readUInt32LE(at));
  }

  table(slot: number): FlatTable | undefined {
    const at = this.follow(slot);
    return at === undefined ? undefined : new FlatTable(this.bytes, at);
  }

  tables(slot: number): FlatTable[] {
    const tables: FlatTable[] = [];
    const start = this.follow(slot);
    if (start === undefined) return tables;
    for (let at = start + 4, count = this.bytes.readUInt32LE(start); tables.length < count; at += 4) {
      tables.push(new FlatTable(this.bytes, at + this.bytes.readUInt32LE(at)));
    }
    return tables;
  }

  private locate(slot: number): number | undefined {
    const vtable = this.start - this.bytes.readInt32LE(this.start);
    const entry = 4 + 2 * slot;
    const offset = entry < this.bytes.readUInt16LE(vtable) ? this.bytes.readUInt16LE(vtable + entry) : 0;
    return offset === 0 ? undefined : this.start + offset;
  }

  private follow(slot: number): number | undefined {
    const at = this.locate(slot);
    return at === undefined ? undefined : at + this.bytes.readUInt32LE(at);
  }
}

export interface FlatTableSpec {
  slots: readonly (number | string | FlatTableSpec | FlatTableSpec[] | null | undefined)[];
}

/** Every slot takes eight bytes: little-endian, they read rightly as an integer of any width. */
const SLOT_BYTES = 8;

/** The result is a multiple of eight bytes long. */
export function buildFlatbuffer(root: FlatTableSpec): Buffer {
  const out = new ByteBuilder();
  const zeros = (length: number) => {
    const at = out.extend(length);
    out.bytes.fill(0, at, out.length);
    return at;
  };
  const aligned = (length: number) => {
    zeros(-out.length & 7);
    return zeros(length);
  };
  const link = (from: number, target: string | FlatTableSpec | FlatTableSpec[]) => {
    const to = typeof target === 'string' ? text(target) : Array.isArray(target) ? vector(target) : table(target);
    out.view.setUint32(from, to - from, true);
  };
  const text = (value: string) => {
    const at = aligned(4 + value.length + 1);
    out.view.setUint32(at, value.length, true);
    out.bytes.write(value, at + 4, 'latin1');
    return at;
  };
  const vector = (items: FlatTableSpec[]): number => {
    const at = aligned(4 + 4 * items.length);
    out.view.setUint32(at, items.length, true);
    items.forEach((item, index) => link(at + 4 + 4 * index, item));
    return at;
  };
  const table = ({ slots }: FlatTableSpec): number => {
    const vtable = aligned(4 + 2 * slots.length);
    const at = aligned(SLOT_BYTES * (1 + slots.length));
    out.view.setUint16(vtable, 4 + 2 * slots.length, true);
    out.view.setUint16(vtable + 2, out.length - at, true);
    out.view.setInt32(at, at - vtable, true);
    slots.forEach((value, slot) => {
      if (value === undefined || value === null) return;
      const offset = SLOT_BYTES * (1 + slot);
      out.view.setUint16(vtable + 4 + 2 * slot, offset, true);
      if (typeof value === 'number') out.view.setBigInt64(at + offset, BigInt(value), true);
      else link(at + offset, value);
    });
    return at;
  };
  link(zeros(4), root);
  aligned(0);
  return out.content();
}
