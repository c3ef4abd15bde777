import { Column, Kind } from '../../fields/column.js';
import type { AddedField, ValueType } from '../format.js';
import { isAtom, parseJson, valueAt, type NestedValue } from '../nested-values.js';
import { tooDeep } from '../pickle/pickler.js';
import { Chars, Float, makeBytes, makeDict, makeList, makeText, type Value } from '../pickle/values.js';

/** The Python value of a cell of an added field. */
export function addedValue(field: AddedField, column: Column, index: number): Value {
  const kind = column.kind(index);
  if (kind === Kind.Text || kind === Kind.Opaque) return new Chars('text', column.cell(index));
  // JSON.parse would round long integers, and lose the difference between 1 and 1.0.
  const value = kind === Kind.Json ? parseJson(column.text(index)) : valueAt(column, index);
  if (value === undefined) throw tooDeep();
  return toPython(value, field.type);
}

function toPython(value: NestedValue, type: ValueType): Value {
  if (value === null) return null;
  if (Array.isArray(value)) return makeList(value.map((item) => toPython(item, type)));
  if (!isAtom(value)) return makeDict([...value].flatMap(([key, item]) => [makeText(key), toPython(item, type)]));
  const { kind, text } = value;
  if (kind === Kind.Boolean) return text === 'true';
  if (kind === Kind.Bytes || (kind === Kind.Text && type === 'bytes')) return makeBytes(Buffer.from(text, 'base64'));
  if (kind === Kind.Text && type !== 'float') return makeText(text);
  return kind === Kind.Integer && type !== 'float' ? BigInt(text) : new Float(Number(text));
}
