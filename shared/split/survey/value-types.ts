import { Kind, type Column } from '../../fields/column.js';
import type { ValueType } from '../../formats/format.js';

// A lookup table in text declares no types, and Parquet needs one per column. Each type that a column's cells have is
// a bit, so that surveys merge by OR.
const Seen = { integer: 1, float: 2, boolean: 4, text: 8, json: 16, longInteger: 32, respelt: 64 } as const;

/** Longer whole numbers do not fit in 64 bits, or in a float without loss. */
const INTEGER_DIGITS = 18;
const EXACT_FLOAT_DIGITS = 15;
const FLOAT = /^-?(0|[1-9]\d{0,14})(\.\d{1,20})?(e[+-]?\d{1,2})?$/i;
/**
 * Floats whose spelling would change as a number: `1.50`, `2e3`, `-0.0`, and those that are very long or very small.
 */
const RESPELT = /\.\d+0$|e|^-0\.0$|.{17}|^-?0\.0{6}/i;

/** `007` and `+7` stay text, as a number would lose something. */
function seenInText(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start] === 0x2d ? start + 1 : start;
  let at = first;
  while (at < end && bytes[at]! >= 0x30 && bytes[at]! <= 0x39) at++;
  if (at < end || at === first) {
    const text = bytes.toString('latin1', start, end);
    return !FLOAT.test(text) ? Seen.text : RESPELT.test(text) ? Seen.float | Seen.respelt : Seen.float;
  }
  if (end - first > INTEGER_DIGITS || (bytes[first] === 0x30 && end - start > 1)) return Seen.text;
  return end - first > EXACT_FLOAT_DIGITS ? Seen.longInteger : Seen.integer;
}

/** The types of a column's cells. With `readsText`, text that is a number counts as one. */
export function seeTypes(column: Column, readsText: boolean): number {
  const { kinds, offsets, bytes } = column;
  let seen = 0;
  for (let index = 0; index < column.count && !(readsText && seen & Seen.text); index++) {
    const kind = kinds[index];
    const start = offsets[index]!;
    const end = offsets[index + 1]!;
    if (start === end && (readsText || kind !== Kind.Text)) continue;
    if (kind === Kind.Integer || (kind === Kind.Text && readsText)) seen |= seenInText(bytes, start, end);
    else if (kind === Kind.Float) seen |= Seen.float;
    else if (kind === Kind.Boolean) seen |= Seen.boolean;
    else seen |= kind === Kind.Json ? Seen.json : Seen.text;
  }
  return seen;
}

/** Whether two of the column's texts may be one number. */
export const mayBeRespelt = (seen: number): boolean => (seen & Seen.respelt) !== 0;

/** A column that `isKey` stays text if, as numbers, two of its keys could become one. */
export function typeOfSeen(seen: number, isKey: boolean): ValueType {
  const isOnly = (types: number) => seen !== 0 && (seen & ~types) === 0;
  if (isOnly(Seen.integer | Seen.longInteger)) return 'integer';
  if (isOnly(Seen.integer | Seen.float | (isKey ? 0 : Seen.respelt))) return 'float';
  if (isOnly(Seen.boolean)) return 'boolean';
  return isOnly(Seen.json) ? 'json' : 'text';
}

/** Gives the cells of delimited text the type that their column was found to have. An empty one is null. */
export function applyType({ kinds, offsets, count }: Column, type: ValueType): void {
  const kind = type === 'integer' ? Kind.Integer : type === 'float' ? Kind.Float : Kind.Text;
  for (let index = 0; index < count; index++) {
    if (kinds[index] === Kind.Text) kinds[index] = offsets[index] === offsets[index + 1] ? Kind.Null : kind;
  }
}
