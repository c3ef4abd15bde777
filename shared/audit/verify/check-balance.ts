import { at } from '../../base/errors.js';
import { formatCount, plural } from '../../base/wording.js';
import { Column } from '../../fields/column.js';
import type { Manifest } from '../../job/manifest.js';
import { FormReader } from '../../split/methods/forms.js';
import { keyOfCell, type Key } from '../../split/methods/keys.js';
import { readKeys } from './key-fields.js';
import type { Output } from './read-chunks.js';
import type { Finding } from './verdict.js';

type BalancedField = NonNullable<Manifest['balance']>['fields'][number];

/**
 * Counts the values of one `--balance` field again. `meaningOf` undoes changes of spelling that writing a chunk may
 * cause.
 */
export async function checkBalance(
  output: Output,
  { field, values }: BalancedField,
  meaningOf: (key: Key) => Key,
): Promise<Finding> {
  const names = Object.keys(output.manifest.splits);
  const rows = new Map<Key, { stated: number[]; held: number[] }>();
  const rowOf = (key: Key) => {
    const meaning = output.manifest.lookups ? meaningOf(key) : key;
    if (!rows.has(meaning)) rows.set(meaning, { stated: names.map(() => 0), held: names.map(() => 0) });
    return rows.get(meaning)!;
  };
  for (const { value, counts } of values)
    names.forEach((name, split) => (rowOf(value).stated[split]! += counts[name] ?? 0));

  const [reader, items] = [new FormReader(undefined, {}), new Column()];
  const unchecked = await readKeys(output, 'balance', [{ name: field }], ({ split, count, columns }) => {
    for (let index = 0; index < count; index++) {
      items.truncate();
      reader.pushItems(at(columns, 0), index, items);
      const keys = Array.from({ length: items.count }, (_, item) => keyOfCell(items, item)).filter(
        (key) => key !== null,
      );
      for (const key of new Set(keys.length > 0 ? keys : [null])) rowOf(key).held[split]!++;
    }
  });
  if (unchecked) return { unchecked };
  const problems = [...rows].flatMap(([value, { stated, held }]) =>
    names.map((name, split) =>
      stated[split] === held[split]
        ? undefined
        : `"${name}" has ${plural(at(held, split), 'record')} with "${value ?? '(missing)'}" in "${field}", not ${formatCount(at(stated, split))}.`,
    ),
  );
  return {
    check: `${plural(values.length, 'value')} of "${field}": each split has as many of each as the manifest says`,
    problems,
  };
}
