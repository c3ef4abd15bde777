// A stored value as a cell, and back again without loss.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { Column, Kind } from '../../../fields/column.js';
import { parseJson } from '../../nested-values.js';
import { Values, VARIABLE } from '../encoding/values.js';
import type { Scalar } from '../schema/scalar.js';
import type { Leaf } from '../schema/tree.js';
import { decimalText, floatText, parseDecimal, readFloat, readInteger, TypeMismatchError } from './numbers.js';
import { writeFloat, writeInteger } from './numbers.js';
import { dateText, parseDate, parseTime, parseTimestamp, splitDay, timestampText, timeText } from './times.js';
import { unitsPerDay } from './times.js';

export type PushCell = (column: Column, values: Values, index: number) => void;

const JULIAN_1970 = 2_440_588n;
const digits = Buffer.alloc(10);

function pushBytes(kind: Kind): PushCell {
  return (column, values, index) => column.push(kind, values.bytes, values.start(index), values.offset(index + 1));
}

function pushPrinted(kind: Kind, print: (values: Values, index: number) => string): PushCell {
  return (column, values, index) => column.pushText(kind, print(values, index));
}

/** Ids are the commonest keys, and most need neither a BigInt nor a string. */
function pushInteger(leaf: Leaf): PushCell {
  return (column, values, index) => {
    const { view, width } = values;
    let rest = view.getInt32(index * width, true);
    if (rest < 0 || (width === 8 && view.getInt32(index * 8 + 4, true) !== 0)) {
      column.pushText(Kind.Integer, String(readInteger(values, index, leaf)));
      return;
    }
    let start = digits.length;
    do digits[--start] = 48 + (rest % 10);
    while ((rest = (rest / 10) | 0) > 0);
    column.push(Kind.Integer, digits, start, digits.length);
  };
}

function int96Text({ view }: Values, index: number): string {
  const days = BigInt(view.getInt32(index * 12 + 8, true)) - JULIAN_1970;
  return timestampText(days * unitsPerDay(9) + view.getBigInt64(index * 12, true), 9, false);
}

function uuidText(values: Values, index: number): string {
  const hex = values.at(index).toString('hex');
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function cellPusher(leaf: Leaf): PushCell {
  const { scalar } = leaf;
  const ofInteger = (kind: Kind, print: (value: bigint) => string) =>
    pushPrinted(kind, (values, index) => print(readInteger(values, index, leaf)));
  switch (scalar.is) {
    case 'null':
      return (column) => column.pushText(Kind.Null);
    case 'text':
      return pushBytes(Kind.Text);
    case 'bytes':
      return pushBytes(Kind.Bytes);
    case 'json':
      return (column, values, index) => {
        const text = values.at(index).toString();
        column.pushText(/^\s*[[{]/.test(text) && parseJson(text) ? Kind.Json : Kind.Text, text);
      };
    case 'boolean':
      return pushPrinted(Kind.Boolean, ({ bytes }, index) => (bytes[index] ? 'true' : 'false'));
    case 'integer':
      return pushInteger(leaf);
    case 'float':
      return pushPrinted(Kind.Float, (values, index) => floatText(readFloat(values, index), values.width));
    case 'decimal':
      return ofInteger(Kind.Float, (value) => decimalText(value, scalar.scale));
    case 'date':
      return ofInteger(Kind.Text, (value) => dateText(Number(value)));
    case 'time':
      return ofInteger(Kind.Text, (value) => timeText(value, scalar.digits));
    case 'timestamp':
      return ofInteger(Kind.Text, (value) => timestampText(value, scalar.digits, scalar.utc));
    case 'int96':
      return pushPrinted(Kind.Text, int96Text);
    case 'uuid':
      return pushPrinted(Kind.Text, uuidText);
  }
}

function parseInt96(text: string): Buffer {
  const [day, time] = splitDay(parseTimestamp(text, 9), 9);
  const bytes = Buffer.alloc(12);
  bytes.writeBigInt64LE(time);
  bytes.writeInt32LE(Number(BigInt.asIntN(32, day + JULIAN_1970)), 8);
  return bytes;
}

/** What a cell is stored as: an integer, a float or bytes. */
function parseCell(cell: Buffer, scalar: Scalar): bigint | number | Uint8Array {
  if (scalar.is === 'text' || scalar.is === 'json' || scalar.is === 'bytes') return cell;
  const text = cell.toString().trim();
  switch (scalar.is) {
    case 'null':
      throw new TypeMismatchError();
    case 'boolean':
      if (!/^(true|false)$/i.test(text)) throw new TypeMismatchError();
      return Uint8Array.of(Number(text.toLowerCase() === 'true'));
    case 'integer':
      return parseDecimal(text, 0);
    case 'float':
      if (text === '' || (Number.isNaN(Number(text)) && text !== 'NaN')) throw new TypeMismatchError();
      return Number(text);
    case 'decimal':
      return parseDecimal(text, scalar.scale);
    case 'date':
      return parseDate(text);
    case 'time':
      return parseTime(text, scalar.digits);
    case 'timestamp':
      return parseTimestamp(text, scalar.digits);
    case 'int96':
      return parseInt96(text);
    case 'uuid':
      return Buffer.from(text.replaceAll('-', ''), 'hex');
  }
}

/** Appends a cell's value in the leaf's type. Throws TypeMismatchError if it is not one of that type. */
export function writeCell(out: ByteBuilder, cell: Buffer, leaf: Leaf): void {
  const value = parseCell(cell, leaf.scalar);
  if (typeof value === 'bigint') writeInteger(out, value, leaf);
  else if (typeof value === 'number') writeFloat(out, value, leaf.width);
  else {
    if (leaf.width === VARIABLE) out.u32(value.length);
    else if (value.length !== leaf.width) throw new TypeMismatchError();
    out.append(value);
  }
}
