import { asBuffer } from '../base/bytes.js';
import { copyBytes, viewOf } from '../base/fast-bytes.js';

/** What a record holds in a field. The numbers are stored in scratch files. */
export const Kind = {
  /** The record has no such field. */
  Absent: 0,
  Null: 1,
  /** UTF-8, unquoted and unescaped but not trimmed. Every CSV cell is text. Times are ISO 8601 text. */
  Text: 2,
  /** Decimal digits, as many as it has. */
  Integer: 3,
  /** The shortest text at the float's own width, a decimal's exact digits, `NaN`, `Infinity` or `-Infinity`. */
  Float: 4,
  /** `true` or `false`. */
  Boolean: 5,
  /** A list or an object, as JSON text. A tensor of one element is that element; a longer one is a list. */
  Json: 6,
  /** Bytes that are not text. */
  Bytes: 7,
  /** A value that is there, but too large or too strange to be a key. The text describes it: `float32[3,512,512]`. */
  Opaque: 8,
  /** Sixteen bytes that stand for a value of any size. See digest.ts. */
  Digest: 9,
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** Below this length a loop beats a native copy. */
const SHORT_BYTES = 48;
/** A cell up to this length is copied with the bytes after it, which saves a branch on its length. */
const PADDED_BYTES = 8;

/**
 * The values of one field for consecutive records, called cells. They lie in three flat arrays, to avoid an object
 * each.
 */
export class Column {
  count = 0;
  // Small at first, since a loose file has columns of its own.
  kinds: Uint8Array = new Uint8Array(8);
  /** Cell `i` is `bytes[offsets[i]]` up to `bytes[offsets[i + 1]]`. */
  offsets: Uint32Array = new Uint32Array(9);
  bytes: Buffer = Buffer.allocUnsafe(32);
  view = viewOf(this.bytes);

  /** Appends a copy of `source[start, end)`. */
  push(kind: Kind, source: Uint8Array, start: number, end: number): void {
    let to = this.reserve(end - start);
    const bytes = this.bytes;
    if (end - start > SHORT_BYTES) {
      bytes.set(source.subarray(start, end), to);
      to += end - start;
    } else {
      for (let from = start; from < end; from++) bytes[to++] = source[from]!;
    }
    this.kinds[this.count] = kind;
    this.offsets[++this.count] = to;
  }

  /** As `push`, but faster, for a source that is a DataView. */
  pushViewed(kind: Kind, source: DataView, start: number, end: number): void {
    const to = this.reserve(end - start);
    copyBytes(source, start, end, this.view, to);
    this.kinds[this.count] = kind;
    this.offsets[++this.count] = to + end - start;
  }

  /** Appends cells that lie end to end at the start of `source`. `ends` are where they will end in this column. */
  pushAll(kind: Kind, ends: Int32Array, source: Uint8Array): void {
    const length = ends[ends.length - 1]! - this.byteLength;
    const to = this.reserve(length, ends.length);
    this.bytes.set(source.subarray(0, length), to);
    this.offsets.set(ends, this.count + 1);
    this.kinds.fill(kind, this.count, (this.count += ends.length));
  }

  pushText(kind: Kind, text = ''): void {
    const to = this.reserve(text.length * 3);
    this.kinds[this.count] = kind;
    this.offsets[++this.count] = text === '' ? to : to + this.bytes.write(text, to);
  }

  pushFrom(other: Column, index: number): void {
    this.pushViewed(other.kind(index), other.view, other.offsets[index]!, other.offsets[index + 1]!);
  }

  /** Appends the cells of `other` whose numbers are `picks`. */
  pushPicked(other: Column, picks: Uint32Array): void {
    const { kinds: sourceKinds, offsets: starts, view: source } = other;
    let length = 0;
    for (let i = 0; i < picks.length; i++) length += starts[picks[i]! + 1]! - starts[picks[i]!]!;
    let to = this.reserve(length + PADDED_BYTES, picks.length);
    const { kinds, offsets, view, count } = this;
    const lastPadded = source.byteLength - PADDED_BYTES;
    for (let i = 0; i < picks.length; i++) {
      const pick = picks[i]!;
      const start = starts[pick]!;
      const end = starts[pick + 1]!;
      if (end - start <= PADDED_BYTES && start <= lastPadded) {
        view.setInt32(to, source.getInt32(start, true), true);
        view.setInt32(to + 4, source.getInt32(start + 4, true), true);
      } else copyBytes(source, start, end, view, to);
      kinds[count + i] = sourceKinds[pick]!;
      offsets[count + i + 1] = to += end - start;
    }
    this.count += picks.length;
  }

  kind(index: number): Kind {
    return this.kinds[index] as Kind;
  }

  text(index: number): string {
    return this.bytes.toString('utf8', this.offsets[index], this.offsets[index + 1]);
  }

  /** Valid until the column changes. */
  cell(index: number): Buffer {
    return this.bytes.subarray(this.offsets[index], this.offsets[index + 1]);
  }

  get byteLength(): number {
    return this.offsets[this.count]!;
  }

  /** Keeps the first `count` cells, and all the memory. */
  truncate(count = 0): void {
    this.count = count;
  }

  encode(): Uint8Array {
    return Buffer.concat([
      asBuffer(Uint32Array.of(this.count)),
      asBuffer(this.offsets.subarray(0, this.count + 1)),
      this.kinds.subarray(0, this.count),
      this.bytes.subarray(0, this.byteLength),
    ]);
  }

  /** The column may use the memory of `encoded`. */
  static decode(encoded: Uint8Array): Column {
    const { buffer, byteOffset } = encoded.byteOffset % 4 === 0 ? encoded : new Uint8Array(encoded);
    const count = new Uint32Array(buffer, byteOffset, 1)[0]!;
    return Column.of(
      new Uint8Array(buffer, byteOffset + 4 * (count + 2), count),
      new Uint32Array(buffer, byteOffset + 4, count + 1),
      Buffer.from(buffer, byteOffset + 4 * (count + 2) + count, encoded.length - 4 * (count + 2) - count),
    );
  }

  /** The column keeps these arrays. */
  static of(kinds: Uint8Array, offsets: Uint32Array, bytes: Buffer): Column {
    return Object.assign(new Column(), { count: kinds.length, kinds, offsets, bytes, view: viewOf(bytes) });
  }

  /** Makes room for more cells, and says where their bytes go. */
  private reserve(length: number, cells = 1): number {
    const used = this.offsets[this.count]!;
    if (this.count + cells > this.kinds.length || used + length > this.bytes.length) this.grow(used, length, cells);
    return used;
  }

  private grow(used: number, length: number, cells: number): void {
    if (this.count + cells > this.kinds.length) {
      const { kinds, offsets } = this;
      (this.kinds = new Uint8Array(kinds.length * 2 + cells)).set(kinds);
      (this.offsets = new Uint32Array(this.kinds.length + 1)).set(offsets);
    }
    if (used + length > this.bytes.length) {
      const bytes = Buffer.allocUnsafeSlow(Math.max(used + length, this.bytes.length * 2));
      this.bytes.copy(bytes, 0, 0, used);
      this.view = viewOf((this.bytes = bytes));
    }
  }
}
