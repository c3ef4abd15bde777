// The hybrid of run lengths and bit packing in which Parquet stores levels and dictionary indices.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { packBits, unpackBits, type Numbers } from '../kernel/index.js';
import { check, Cursor } from './cursor.js';

/** A shorter run takes more room than it saves, and slows readers down. */
const MIN_RUN = 24;

export function bitWidth(max: number): number {
  return 32 - Math.clz32(max);
}

/** Fills `out` from the bits at the cursor, which stays. Gives the greatest number. */
export function readPacked({ bytes, offset }: Cursor, width: number, out: Numbers): number {
  check(offset + (out.length * width) / 8 <= bytes.length, 'a page has fewer values than it declares');
  return unpackBits(bytes.subarray(offset), width, out);
}

function runValue(cursor: Cursor, width: number): number {
  let value = 0;
  for (let shift = 0; shift < width; shift += 8) value |= cursor.byte() << shift;
  return value >>> 0;
}

/** Fills `out`, which holds zeros. Says whether all the numbers are below `limit`. */
export function decodeRle(bytes: Uint8Array, width: number, out: Numbers, limit: number): boolean {
  check(width <= 32, 'a page has an impossible bit width');
  if (width === 0) return limit > 0;
  const cursor = new Cursor(bytes);
  for (let filled = 0; filled < out.length;) {
    const header = cursor.varint();
    const size = Math.floor(header / 2);
    const packed = header % 2 === 1;
    const end = Math.min(out.length, filled + (packed ? size * 8 : size));
    if (packed) {
      if (readPacked(cursor, width, out.subarray(filled, end)) >= limit) return false;
      cursor.offset += size * width;
    } else {
      const value = runValue(cursor, width);
      if (value >= limit && end > filled) return false;
      out.fill(value, filled, end);
    }
    filled = end;
  }
  return true;
}

/** Whether the first `count` numbers are one run of `value`, as the levels of a column without nulls are. */
export function isOneRun(bytes: Uint8Array, count: number, value: number): boolean {
  const cursor = new Cursor(bytes);
  const header = cursor.varint();
  return header % 2 === 0 && header / 2 >= count && cursor.byte() === value;
}

function writePacked(out: ByteBuilder, values: Numbers, from: number, to: number, width: number): void {
  if (from === to) return;
  out.varint(Math.ceil((to - from) / 8) * 2 + 1);
  packBits(out, values.subarray(from, to), width);
}

export function writeRun(out: ByteBuilder, value: number, count: number, width: number): void {
  out.varint(count * 2);
  for (let shift = 0; shift < width; shift += 8) out.u8(value >>> shift);
}

/** Appends the first `count` values. */
export function encodeRle(out: ByteBuilder, values: Numbers, count: number, width: number): void {
  let written = 0;
  for (let i = 0; i < count;) {
    const value = values[i]!;
    let end = i + 1;
    while (end < count && values[end] === value) end++;
    if (end - i < MIN_RUN) {
      i += 8; // Values are packed in eights.
      continue;
    }
    writePacked(out, values, written, i, width);
    writeRun(out, value, end - i, width);
    written = i = end;
  }
  writePacked(out, values, written, count, width);
}
