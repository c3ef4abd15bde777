// The hybrid of run lengths and bit packing in which Parquet stores levels and dictionary indices.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { unpackRuns, type Numbers } from '../kernel/index.js';
import { check, Cursor } from './cursor.js';

export function bitWidth(max: number): number {
  return 32 - Math.clz32(max);
}

/** Fills `out`. Says whether all the numbers are below `limit`. */
export function decodeRle(bytes: Uint8Array, width: number, out: Numbers, limit: number): boolean {
  check(width <= 32, 'a page has an impossible bit width');
  if (width === 0) out.fill(0);
  const greatest = width === 0 || out.length === 0 ? 0 : unpackRuns(bytes, width, out);
  check(greatest !== undefined, 'a page has fewer values than it declares');
  return greatest < limit;
}

/** Whether the first `count` numbers are one run of `value`, as the levels of a column without nulls are. */
export function isOneRun(bytes: Uint8Array, count: number, value: number): boolean {
  const cursor = new Cursor(bytes);
  const header = cursor.varint();
  return header % 2 === 0 && header / 2 >= count && cursor.byte() === value;
}

export function writeRun(out: ByteBuilder, value: number, count: number, width: number): void {
  out.varint(count * 2);
  for (let shift = 0; shift < width; shift += 8) out.u8(value >>> shift);
}
