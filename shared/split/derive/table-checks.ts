// Looks through a lookup table for what would surprise its user: keys that nearly match, and codes that look like numbers.
import { at, shorten, type Fault } from '../../base/errors.js';
import { quickHash, viewOf } from '../../base/fast-bytes.js';
import { stemOf } from '../../fields/file-fields.js';
import { Interner } from '../../fields/interner.js';
import type { Scratch } from '../../stage/scratch.js';
import { foldText } from '../methods/forms.js';
import { describeKey } from '../methods/keys.js';
import type { FieldRef } from '../survey/field-plan.js';
import { readFields, type FieldBlock } from '../survey/key-columns.js';
import { eachShard, type Statistics } from '../survey/statistics.js';
import { tableColumns, type LookupTable } from './table-file.js';

/** An error looks this far for a key that nearly matches. */
const ROWS_SEARCHED = 1_000_000;
/** A column with more distinct numbers than this is checked a part at a time. */
const NUMBERS_HELD = 1_000_000;

async function* readTable(
  scratch: Scratch,
  statistics: Statistics,
  columns: FieldRef[],
): AsyncGenerator<FieldBlock, void> {
  for await (const shard of eachShard(scratch, statistics)) yield* readFields(scratch, statistics, shard, columns);
}

const lastPart = (path: string) => path.slice(path.lastIndexOf('/') + 1);
const withoutZeros = (key: string) => key.replace(/^0+(?=\d+$)/, '');

/** The remedy, if the record's key and the table's differ only in a way that has one. */
function remedyFor({ name, form }: FieldRef, column: string, own: string, other: string): string | undefined {
  const on = (field: string) => `--on '${field}=${column}'`;
  if (['_file', '_path'].includes(name) && other === stemOf(own)) {
    return `The table names files without their extension. Use ${on('_stem')}.`;
  }
  if (
    name === '_path' ? other === lastPart(own) : name === '_stem' && own === stemOf(other) && other === lastPart(other)
  ) {
    return `The table names files with their extension and without folders. Use ${on('_file')}.`;
  }
  if (withoutZeros(own) === withoutZeros(other))
    return 'The two differ in leading zeros. Write them alike in both files.';
  if (form || /^[\d\s.,+-]*$/.test(own) || foldText(own) !== foldText(other)) return undefined;
  return `The two differ in case, spaces or punctuation. If that means nothing, use ${on(`${name}:folded`)}.`;
}

/** Adds one of the table's keys to the fault of a record that has no row: one that nearly matches, or else the first. */
export async function explainUnmatched(
  scratch: Scratch,
  table: LookupTable,
  key: readonly FieldRef[],
  fault: Fault,
): Promise<Fault> {
  const own = fault.value;
  if (own === undefined) return fault;
  const columns = tableColumns(table).slice(0, key.length);
  const beside = (other: string) => `${shorten(own, 80)}, where the table has keys such as ${shorten(other, 80)}`;
  let first: string | undefined;
  for await (const block of readTable(scratch, table.statistics, columns)) {
    for (let row = 0; row < block.count; row++) {
      if (block.buildKey(row) < key.length) continue;
      const other = describeKey(block.key.built());
      first ??= other;
      if (key.length > 1 || block.position + row >= ROWS_SEARCHED) return { ...fault, value: beside(first) };
      const remedy = remedyFor(at(key, 0), at(columns, 0).name, own, other);
      if (remedy) return { ...fault, value: beside(other), remedy };
    }
  }
  return { ...fault, value: first === undefined ? `${own}, where the table has no keys` : beside(first) };
}

/** Two texts of a column that are one number, such as `345.1` and `345.10`. A fraction of only zeros makes no difference. */
export async function findTwoSpellings(
  scratch: Scratch,
  statistics: Statistics,
  column: FieldRef,
): Promise<[string, string] | undefined> {
  const number = new Float64Array(1);
  const numberBytes = viewOf(number);
  const bare = (text: string) => text.replace(/\.0+$/, '');

  /** Takes the numbers whose hash leaves this remainder. */
  async function search(parts: number, part: number): Promise<[string, string] | undefined> {
    const [numbers, texts] = [new Interner(), [] as string[]];
    for await (const block of readTable(scratch, statistics, [column])) {
      for (let row = 0; row < block.count; row++) {
        const text = at(block.columns, 0).text(row);
        number[0] = Number(text);
        if (text === '' || (quickHash(numberBytes, 0, 8) >>> 8) % parts !== part) continue;
        const first = (texts[numbers.intern(numberBytes, 0, 8)] ??= text);
        if (first !== text && bare(first) !== bare(text)) return [first, text];
      }
      if (numbers.size <= NUMBERS_HELD) continue;
      texts.length = 0;
      return (await search(2 * parts, part)) ?? search(2 * parts, part + parts);
    }
    return undefined;
  }
  return search(1, 0);
}
