// Takes a cell apart into the items of its list. The parser is our own because it runs once per record, on bytes.
import { Kind, type Column } from '../../fields/column.js';
import { BadValue } from './keys.js';

const [SPACE, QUOTE, APOSTROPHE, COMMA, ZERO, ONE] = [0x20, 0x22, 0x27, 0x2c, 0x30, 0x31];
const [OPEN_BRACKET, BACKSLASH, CLOSE_BRACKET, OPEN_BRACE, CLOSE_BRACE] = [0x5b, 0x5c, 0x5d, 0x7b, 0x7d];

/** A quick test for a list, which may be JSON or text in brackets. Only `pushListItems` can tell for certain. */
export function looksLikeList({ kinds, bytes, offsets }: Column, index: number): boolean {
  const start = offsets[index]!;
  const end = offsets[index + 1]!;
  if (bytes[start] !== OPEN_BRACKET || end === start || bytes[end - 1] !== CLOSE_BRACKET) return false;
  return kinds[index] === Kind.Json || kinds[index] === Kind.Text;
}

/** Where the item that starts at `at` ends: at the next comma outside quotes and brackets, or at `end`. */
function endOfItem(bytes: Buffer, at: number, end: number): number {
  for (let depth = 0; at < end && (depth > 0 || bytes[at] !== COMMA); at++) {
    const byte = bytes[at];
    if (byte === QUOTE || byte === APOSTROPHE) {
      for (at++; at < end && bytes[at] !== byte; at++) if (bytes[at] === BACKSLASH) at++;
    } else if (byte === OPEN_BRACKET || byte === OPEN_BRACE) depth++;
    else if (byte === CLOSE_BRACKET || byte === CLOSE_BRACE) depth--;
  }
  return Math.min(at, end);
}

const PYTHON_WORDS = new Map(Object.entries({ None: 'null', nan: 'null', True: 'true', False: 'false' }));

function pythonAsJson(item: string): string {
  if (!/^'.*'$/s.test(item)) return PYTHON_WORDS.get(item) ?? item;
  const swapped = (found: string) =>
    found === '"' ? '\\"' : found === "\\'" ? "'" : found === '\\x' ? '\\u00' : found;
  return `"${item.slice(1, -1).replace(/\\.|"/gs, swapped)}"`;
}

function pushRareItem(json: string, items: Column): boolean {
  let value: unknown;
  try {
    value = /^(NaN|-?Infinity)$/.test(json) ? Number(json) : JSON.parse(json);
  } catch {
    return false;
  }
  if (value === null) items.pushText(Kind.Null);
  else if (typeof value === 'string') items.pushText(Kind.Text, value);
  else if (typeof value !== 'number') items.pushText(typeof value === 'boolean' ? Kind.Boolean : Kind.Json, json);
  // A whole number keeps every digit, however long it is.
  else items.pushText(Kind.Float, /^(-?\d+)(?:\.0+)?$/.exec(json)?.[1] ?? String(value));
  return true;
}

function pushItem({ bytes, view }: Column, start: number, end: number, items: Column, allowsPython: boolean): boolean {
  const first = bytes[start];
  const isQuoted = first === QUOTE || (first === APOSTROPHE && allowsPython);
  let at = isQuoted ? start + 1 : start;
  if (isQuoted) while (at < end && bytes[at] !== first && bytes[at] !== BACKSLASH) at++;
  else while (at < end && (bytes[at]! - ZERO) >>> 0 <= 9) at++;

  if (isQuoted && at === end - 1 && bytes[at] === first) items.pushViewed(Kind.Text, view, start + 1, at);
  else if (!isQuoted && at === end && (first !== ZERO ? end > start : end === start + 1)) {
    items.pushViewed(Kind.Integer, view, start, end);
  } else {
    const item = bytes.toString('utf8', start, end);
    return pushRareItem(allowsPython ? pythonAsJson(item) : item, items);
  }
  return true;
}

/**
 * Appends the items of a list, or of text that spells one as JSON does, or as pandas does (`['a', 'b']`). If the cell
 * is no list, it appends nothing and gives false.
 */
export function pushListItems(column: Column, index: number, items: Column, allowsPython = true): boolean {
  if (!looksLikeList(column, index)) return false;
  const { bytes, offsets } = column;
  const before = items.count;
  const last = offsets[index + 1]! - 1;
  for (let start = offsets[index]! + 1; start <= last;) {
    const next = endOfItem(bytes, start, last) + 1;
    let end = next - 1;
    while (start < end && bytes[start]! <= SPACE) start++;
    while (start < end && bytes[end - 1]! <= SPACE) end--;
    if (start === last && items.count === before) break;
    if (!pushItem(column, start, end, items, allowsPython)) {
      items.truncate(before);
      return false;
    }
    start = next;
  }
  return true;
}

/** Appends the parts of a text between separators, trimmed, without the empty ones. */
export function pushSeparatedItems(column: Column, index: number, separator: Uint8Array, items: Column): void {
  const { bytes, view, offsets } = column;
  const last = offsets[index + 1]!;
  const first = separator[0];
  const { length } = separator;
  for (let start = offsets[index]!; start < last;) {
    let end = start;
    for (; end < last; end++) {
      if (bytes[end] !== first) continue;
      if (length === 1 || bytes.compare(separator, 0, length, end, Math.min(last, end + length)) === 0) break;
    }
    const next = end + length;
    while (start < end && bytes[start]! <= SPACE) start++;
    while (start < end && bytes[end - 1]! <= SPACE) end--;
    if (end > start) items.pushViewed(Kind.Text, view, start, end);
    start = next;
  }
}

const BETWEEN_BITS = new Uint8Array(256);
for (const byte of Buffer.from('[](),;| \t\r\n')) BETWEEN_BITS[byte] = 1;

/** Appends the positions that hold 1. The vector may be a list, text such as `[0. 1. 1.]` or `0|1|1`, or `011`. */
export function pushHotPositions(column: Column, index: number, items: Column): void {
  const { bytes, offsets } = column;
  const first = offsets[index]!;
  const last = offsets[index + 1]!;
  let position = 0;
  for (let start = first; start < last; start++) {
    if (BETWEEN_BITS[bytes[start]!]) continue;
    let end = start + 1;
    while (end < last && !BETWEEN_BITS[bytes[end]!]) end++;
    let bits = bytes[start] === ZERO ? '0' : '1';
    if (end > start + 1 || (bytes[start] !== ZERO && bytes[start] !== ONE)) {
      const word = bytes.toString('latin1', start, end);
      const isWholeCell = end - start === last - first;
      if (isWholeCell && word === 'NaN') return;
      if (isWholeCell && /^[01]+$/.test(word)) bits = word;
      else if (/^(0\.0*|false)$/i.test(word)) bits = '0';
      else if (!/^(1\.0*|true)$/i.test(word)) {
        const remedy =
          'If it lists the labels themselves, leave out :multihot. Otherwise correct it, or add --bad-records skip.';
        throw new BadValue(
          'is not a vector of 0 and 1',
          bytes.toString('utf8', first, Math.min(last, first + 200)),
          remedy,
        );
      }
    }
    for (let bit = 0; bit < bits.length; bit++, position++)
      if (bits[bit] === '1') items.pushText(Kind.Integer, `${position}`);
    start = end;
  }
}
