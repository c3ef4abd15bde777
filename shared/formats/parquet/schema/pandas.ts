// pandas describes a table's index and columns in the footer. An index of evenly spaced integers is stored only there,
// as a range, which says nothing true of a chunk. So it is read as a column, and written as one.
import { follow, isAtom, parseJson } from '../../nested-values.js';
import type { Field, Metadata } from './field.js';
import { fieldOf } from './scalar.js';

/** What pyarrow calls an index that has no name, or the name of a column. */
export const UNNAMED_INDEX = '__index_level_0__';

export interface RangeIndex {
  /** Of its column. */
  name: string;
  start: bigint;
  step: bigint;
}

/** What pandas gives a table without an index. */
export const ROW_NUMBERS: RangeIndex = { name: UNNAMED_INDEX, start: 0n, step: 1n };

export function indexField(name: string): Field {
  return fieldOf(name, { is: 'integer', bits: 64, signed: true });
}

/** Such a column holds the places that rows once had, not their values. */
export function isUnnamedIndex({ name }: Field): boolean {
  return /^__index_level_\d+__$/.test(name);
}

/** The range in the footer, unless it only numbers the rows. Like pyarrow, this ignores one of the wrong length. */
export function readRangeIndex(
  metadata: Metadata,
  fields: readonly Field[],
  countRows: () => number,
): RangeIndex | undefined {
  if (!hasRange(metadata)) return undefined;
  // JSON.parse would round a long id.
  const pandas = parseJson(Buffer.from(new Map(metadata).get('pandas') ?? '', 'latin1').toString());
  const text = (key: string) => {
    const value = pandas && follow(pandas, `index_columns.0.${key}`);
    return value && isAtom(value) ? value.text : undefined;
  };
  const [start, stop, step] = ['start', 'stop', 'step']
    .map(text)
    .map((digits) => (/^-?\d+$/.test(digits ?? '') ? BigInt(digits!) : undefined));
  const name = text('name');
  if (start === undefined || stop === undefined || !step || (name === undefined && start === 0n && step === 1n))
    return undefined;
  const length = (stop - start + step - (step > 0n ? 1n : -1n)) / step;
  const isTaken = (wanted: string) => fields.some((field) => field.name === wanted);
  const column = name === undefined || isTaken(name) ? UNNAMED_INDEX : name;
  return length === BigInt(countRows()) && !isTaken(column) ? { name: column, start, step } : undefined;
}

export function hasRange(metadata: Metadata): boolean {
  return metadata.some(([key, value]) => key === 'pandas' && /"kind":\s*"range"/.test(value ?? ''));
}
