import { isUtf8 } from 'node:buffer';
import { formatCount } from '../../base/wording.js';
import { viewOf } from '../../base/fast-bytes.js';
import { LIMITS } from '../../job/limits.js';
import { Kind, type Column } from '../../fields/column.js';

/** A value that cannot be used as a key, a number or a time. The caller adds which record and field it is. */
export class BadValue extends Error {
  constructor(
    /** Follows the field's name: `is not a number`. */
    readonly problem: string,
    readonly value: string,
    readonly remedy: string,
  ) {
    super(problem);
  }
}

/** Null is "missing". */
export type Key = string | null;

export function keyOfText(text: string): Key {
  const key = text.trim().normalize('NFC');
  if (key === '' || key === 'NaN') return null;
  if (/^(true|false)$/i.test(key)) return key.toLowerCase();
  // A final `.0` is dropped only from a number: the diagnosis E11.0 is not E11.
  return /^[+-]?\d+\.0$/.test(key) ? key.slice(0, -2) : key;
}

/** A double has 17 digits at most, so a longer number is an exact integer or decimal. */
function keyOfNumber(text: string): Key {
  if (/^-?\d+(\.\d+)?$/.test(text)) {
    const plain = text.includes('.') ? text.replace(/\.?0*$/, '') : text;
    if (plain === '-0') return '0';
    if (!plain.includes('.') || plain.replace(/^[-0.]*|\./g, '').length > 17) return plain;
  }
  const number = Number(text);
  if (Number.isNaN(number)) return null;
  return Number.isInteger(number) && Math.abs(number) >= 1e21 ? expandExponent(number) : String(number);
}

function expandExponent(number: number): string {
  const [digits = '', exponent] = number.toExponential().split('e');
  return digits.replace('.', '').padEnd(Number(exponent) + (number < 0 ? 2 : 1), '0');
}

const JSON_TOKEN = /"(?:[^"\\]|\\.)*"|[^\s,:[\]{}"]+|[,:[\]{}]/gs;

/** The key of one JSON string, number or word. */
function keyOfJsonScalar(token: string): Key {
  if (token.startsWith('"')) return keyOfText(JSON.parse(token) as string);
  if (token === 'true' || token === 'false') return token;
  return token === 'null' ? null : keyOfNumber(token);
}

/** Compact JSON in which each item is its own key, so that `[1.0, "2"]` and `[1,2]` are one. */
function keyOfJson(json: string): Key {
  const tokens = json.match(JSON_TOKEN) ?? [];
  const key = tokens
    .map((token, index) => {
      if (',:[]{}'.includes(token) || tokens[index + 1] === ':') return token;
      const item = keyOfJsonScalar(token);
      return item !== null && /^(-?(0|[1-9]\d*)(\.\d+)?|true|false)$/.test(item) ? item : JSON.stringify(item);
    })
    .join('');
  return key === '[]' || key === '{}' ? null : key;
}

const NOT_A_KEY = 'Use a smaller field, or add :present to stratify by whether it has a value.';

/** The text by which a cell is compared. Throws a BadValue if it cannot be a key. */
export function keyOfCell(column: Column, index: number): Key {
  const kind = column.kind(index);
  if (kind === Kind.Absent || kind === Kind.Null) return null;
  const cell = column.cell(index);
  if (kind === Kind.Opaque) throw new BadValue('cannot be a key', cell.toString(), NOT_A_KEY);
  if (cell.length > LIMITS.keyBytes) {
    const problem = `has ${formatCount(cell.length)} bytes, and a key may have ${formatCount(LIMITS.keyBytes)}`;
    throw new BadValue(problem, cell.toString('utf8', 0, 80), NOT_A_KEY);
  }
  if (kind === Kind.Digest || (kind === Kind.Bytes && !isUtf8(cell))) return `0x${cell.toString('hex')}`;
  if (kind === Kind.Integer || kind === Kind.Float) return keyOfNumber(cell.toString());
  return kind === Kind.Json ? keyOfJson(cell.toString()) : keyOfText(cell.toString());
}

export function hasValue(column: Column, index: number): boolean {
  const isLong = column.offsets[index + 1]! - column.offsets[index]! > LIMITS.keyBytes;
  return isLong || column.kind(index) === Kind.Opaque || keyOfCell(column, index) !== null;
}

/** Ends each item of a compound key. UTF-8 never has this byte. */
const ITEM_END = 0xff;

/** Begins the key of a record that is a group of its own. UTF-8 never has this byte either. */
export const LONE_KEY = 0xfe;

/** Builds the bytes of a key of one or more fields, in a reused buffer. Plain ASCII never becomes a string. */
export class KeyBuilder {
  bytes: Buffer = Buffer.allocUnsafeSlow(256);
  view = viewOf(this.bytes);
  length = 0;

  reset(): void {
    this.length = 0;
  }

  /** Adds a cell's key, and says whether it had one. A missing item is an empty one. */
  append(column: Column, index: number): boolean {
    const kind = column.kinds[index];
    const start = column.offsets[index]!;
    const end = column.offsets[index + 1]!;
    if ((kind === Kind.Text || kind === Kind.Integer) && end > start && end - start <= LIMITS.keyBytes) {
      this.reserve(end - start + 1);
      if (copyIfAscii(column.view, start, end, this.view, this.length) && isOwnKey(column.bytes, start, end)) {
        this.length += end - start;
        this.bytes[this.length++] = ITEM_END;
        return true;
      }
    }
    return this.appendKey(keyOfCell(column, index));
  }

  appendKey(key: Key): boolean {
    this.reserve(3 * (key?.length ?? 0) + 1);
    if (key !== null) this.length += this.bytes.write(key, this.length);
    this.bytes[this.length++] = ITEM_END;
    return key !== null;
  }

  /** Makes it a key that only the record at this position has. */
  setLone(position: number): void {
    this.reset();
    this.appendKey(` ${position}`);
    this.bytes[0] = LONE_KEY;
  }

  /** Valid until the next key is built. */
  built(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  private reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const bytes = Buffer.allocUnsafeSlow(2 * (this.length + more));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.view = viewOf((this.bytes = bytes));
  }
}

/** Copies the bytes, and says whether they are ASCII. */
function copyIfAscii(source: DataView, start: number, end: number, target: DataView, to: number): boolean {
  let allBits = 0;
  for (; start + 4 <= end; start += 4, to += 4) {
    const word = source.getInt32(start, true);
    target.setInt32(to, word, true);
    allBits |= word;
  }
  for (; start < end; start++, to++) {
    const byte = source.getUint8(start);
    target.setUint8(to, byte);
    allBits |= byte;
  }
  return (allBits & 0x80808080) === 0;
}

/** True only if no rule can change this ASCII text: outer spaces, `.0`, `-0`, `NaN`, `True`, `False`. */
function isOwnKey(source: Uint8Array, start: number, end: number): boolean {
  const first = source[start]!;
  const last = source[end - 1]!;
  const length = end - start;
  if (first <= 0x20 || last <= 0x20) return false;
  if (last === 0x30) return length < 2 || (source[end - 2] !== 0x2e && source[end - 2] !== 0x2d);
  return !((length === 3 && last === 0x4e) || ((length === 4 || length === 5) && (last | 0x20) === 0x65));
}

/** A key that a KeyBuilder made, as text. */
export function describeKey(bytes: Buffer): string {
  const items: Key[] = [];
  for (let start = 0, end; (end = bytes.indexOf(ITEM_END, start)) >= 0; start = end + 1) {
    items.push(end > start ? bytes.toString('utf8', start, end) : null);
  }
  return items.map((item) => item ?? '(missing)').join(' | ');
}
