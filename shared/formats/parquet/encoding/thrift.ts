// Thrift's compact protocol. Structs are read lazily, so that a large footer never becomes objects all at once, and
// can be copied as bytes, so that annotations newer than this code are kept.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { asBuffer } from '../../../base/bytes.js';
import { check, CorruptionError, Cursor } from './cursor.js';

const Wire = { True: 1, False: 2, I8: 3, I16: 4, I32: 5, I64: 6, Double: 7, Binary: 8, List: 9, Struct: 12 } as const;
const MAX_DEPTH = 32;
/** No struct of Parquet has a field past this, and later ones are ignored. */
const MAX_FIELD_ID = 32;

function listHeader(cursor: Cursor): { type: number; size: number } {
  const byte = cursor.byte();
  return { type: byte & 15, size: byte >> 4 === 15 ? cursor.varint() : byte >> 4 };
}

function skipValue(cursor: Cursor, type: number, depth: number): void {
  check(depth < MAX_DEPTH, 'its metadata is nested too deeply');
  if (type === Wire.True || type === Wire.False) return;
  if (type === Wire.I8) cursor.skip(1);
  else if (type >= Wire.I16 && type <= Wire.I64) cursor.varint();
  else if (type === Wire.Double) cursor.skip(8);
  else if (type === Wire.Binary) cursor.skip(cursor.varint());
  else if (type === Wire.List) {
    const list = listHeader(cursor);
    for (let i = 0; i < list.size; i++) skipValue(cursor, Math.max(list.type, Wire.I8), depth + 1);
  } else if (type === Wire.Struct) {
    for (let byte = cursor.byte(); byte !== 0; byte = cursor.byte()) {
      if (byte < 16) cursor.varint();
      skipValue(cursor, byte & 15, depth + 1);
    }
  } else throw new CorruptionError('its metadata cannot be decoded');
}

/** A field of an unexpected type counts as absent, as in Thrift itself. */
export class Struct {
  /** The struct as it is stored. */
  readonly encoded: Uint8Array;
  private readonly cursor: Cursor;
  private readonly types: (number | undefined)[] = [];
  private readonly offsets: number[] = [];

  /** Reads the struct that `bytes` start with. */
  constructor(bytes: Uint8Array) {
    const cursor = (this.cursor = new Cursor(bytes));
    for (let id = 0, byte = cursor.byte(); byte !== 0; byte = cursor.byte()) {
      id = byte < 16 ? cursor.zigzag() : id + (byte >> 4);
      if (id >= 0 && id <= MAX_FIELD_ID) {
        this.types[id] = byte & 15;
        this.offsets[id] = cursor.offset;
      }
      skipValue(cursor, byte & 15, 0);
    }
    this.encoded = bytes.subarray(0, cursor.offset);
  }

  has(id: number): boolean {
    return this.types[id] !== undefined;
  }

  /** Of a union: the id of the field that is set. */
  get variant(): number {
    return this.types.length - 1;
  }

  boolean(id: number): boolean | undefined {
    return this.has(id) ? this.types[id] === Wire.True : undefined;
  }

  integer(id: number): number | undefined {
    return this.seek(id, Wire.I8)?.byte() ?? (this.seek(id, Wire.I32) ?? this.seek(id, Wire.I64))?.zigzag();
  }

  /** An integer that must be there, and not be negative. */
  size(id: number): number {
    const value = this.integer(id);
    check(value !== undefined && value >= 0 && Number.isSafeInteger(value), 'a size is missing or out of range');
    return value;
  }

  text(id: number, encoding: BufferEncoding = 'utf8'): string | undefined {
    const cursor = this.seek(id, Wire.Binary);
    return cursor && asBuffer(cursor.take(cursor.varint())).toString(encoding);
  }

  struct(id: number): Struct | undefined {
    const cursor = this.seek(id, Wire.Struct);
    return cursor && new Struct(cursor.rest());
  }

  *structs(id: number): Generator<Struct, void> {
    const cursor = this.seek(id, Wire.List);
    if (!cursor) return;
    const { type, size } = listHeader(cursor);
    check(size === 0 || type === Wire.Struct, 'its metadata cannot be decoded');
    for (let i = 0, rest = cursor.rest(); i < size; i++) {
      const item = new Struct(rest);
      rest = rest.subarray(item.encoded.length);
      yield item;
    }
  }

  private seek(id: number, type: number): Cursor | undefined {
    if (this.types[id] !== type) return undefined;
    this.cursor.offset = this.offsets[id]!;
    return this.cursor;
  }
}

/** Writes a struct's fields, which must come in order of id. An undefined value is left out. */
export class StructWriter {
  private lastId = 0;

  constructor(private readonly out: ByteBuilder) {}

  boolean(id: number, value: boolean): this {
    return this.field(id, value ? Wire.True : Wire.False);
  }

  i8(id: number, value: number): this {
    this.field(id, Wire.I8).out.u8(value);
    return this;
  }

  i32(id: number, value: number | undefined): this {
    if (value !== undefined) this.field(id, Wire.I32).zigzag(value);
    return this;
  }

  i64(id: number, value: number | undefined): this {
    if (value !== undefined) this.field(id, Wire.I64).zigzag(value);
    return this;
  }

  binary(id: number, value: Uint8Array | string | undefined): this {
    if (value !== undefined) this.field(id, Wire.Binary).sized(value);
    return this;
  }

  struct(id: number, fill: (struct: StructWriter) => unknown = () => undefined): this {
    const struct = new StructWriter(this.field(id, Wire.Struct).out);
    fill(struct);
    struct.end();
    return this;
  }

  encodedStruct(id: number, encoded: Uint8Array | undefined): this {
    if (encoded) this.field(id, Wire.Struct).out.append(encoded);
    return this;
  }

  i32s(id: number, values: readonly number[]): this {
    this.list(id, Wire.I32, values.length);
    for (const value of values) this.zigzag(value);
    return this;
  }

  texts(id: number, values: readonly string[]): this {
    this.list(id, Wire.Binary, values.length);
    for (const value of values) this.sized(value);
    return this;
  }

  structs<T>(id: number, items: readonly T[], fill: (struct: StructWriter, item: T) => unknown): this {
    this.list(id, Wire.Struct, items.length);
    for (const item of items) {
      const struct = new StructWriter(this.out);
      fill(struct, item);
      struct.end();
    }
    return this;
  }

  /** A list of `count` structs that were written one after another. */
  encodedStructs(id: number, count: number, encoded: Uint8Array): this {
    this.list(id, Wire.Struct, count);
    this.out.append(encoded);
    return this;
  }

  end(): void {
    this.out.u8(0);
  }

  private field(id: number, type: number): this {
    const step = id - this.lastId;
    this.out.u8(step < 16 ? (step << 4) | type : type);
    if (step >= 16) this.zigzag(id);
    this.lastId = id;
    return this;
  }

  private list(id: number, type: number, size: number): void {
    this.field(id, Wire.List).out.u8((Math.min(size, 15) << 4) | type);
    if (size >= 15) this.out.varint(size);
  }

  private zigzag(value: number): void {
    this.out.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  private sized(value: Uint8Array | string): void {
    const bytes = typeof value === 'string' ? Buffer.from(value) : value;
    this.out.varint(bytes.length);
    this.out.append(bytes);
  }
}
