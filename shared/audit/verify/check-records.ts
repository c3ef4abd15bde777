import { at, InputError } from '../../base/errors.js';
import { describeStratum, formatCount, plural } from '../../base/wording.js';
import { Column } from '../../fields/column.js';
import { keyOfCell, type Key } from '../../split/methods/keys.js';
import { Stratifier } from '../../split/methods/strata.js';
import type { Manifest } from '../../job/manifest.js';
import { REST } from '../../job/ratios.js';
import type { Settings } from '../../job/settings.js';
import { parseField } from '../../job/field-forms.js';
import { deviationOf } from '../../split/report/assess.js';
import { assignerFor } from '../../split/assign/index.js';
import { FormReader, requestFor } from '../../split/methods/forms.js';
import { checkLinks, checkTimes } from './check-leaks.js';
import { notInChunks, readKeys, whyNotReadable } from './key-fields.js';
import { chunkDialect, chunksOf, readChunks, type Output } from './read-chunks.js';
import type { Finding, Verdict } from './verdict.js';

interface Counted {
  key: Key[];
  count: number;
}

/**
 * Normalizes a value. One from a lookup table may be spelled differently in the chunks' format, as `1.50` and `1.5`
 * are.
 */
function meaningOf(item: Key): Key {
  if (item === null || /^[[{]/.test(item)) return item?.replace(/[\s"]|\.0\b/g, '').replace(/^\[\]$/, '') || null;
  return /^-?[\d.]+(e[+-]?\d+)?$/i.test(item) && item.length < 17 ? String(Number(item)) : item;
}

/** `listed` and `found` are the strata of one split, and their keys have the same fields. */
function* strataProblems({ lookups }: Manifest, name: string, listed: Counted[], found: Counted[]): Generator<string> {
  const cells = new Map<string, { key: Key[]; stated: number; held: number }>();
  const cellOf = (key: Key[]) => {
    const text = JSON.stringify(lookups ? key.map(meaningOf) : key);
    return cells.get(text) ?? cells.set(text, { key, stated: 0, held: 0 }).get(text)!;
  };
  for (const { key, count } of listed) cellOf(key).stated += count;
  for (const { key, count } of found) cellOf(key).held += count;
  for (const { key, stated, held } of cells.values()) {
    if (stated === held) continue;
    yield `"${name}" has ${plural(held, 'record')} of the stratum "${describeStratum(key)}", not ${formatCount(stated)}.`;
  }
}

async function checkCountsAndStrata(output: Output, settings: Settings, verdict: Verdict): Promise<void> {
  const { manifest } = output;
  const wanted = (settings.stratify ?? []).map((item) => parseField(item, manifest.quantiles));
  const read = wanted.filter(({ name }) => whyNotReadable(output, name) === undefined);
  const stratifiers = Object.keys(manifest.splits).map(() => new Stratifier(read, settings.decimal));
  const hasSemicolons = chunkDialect(output).delimiter === ';' || manifest.lookups !== undefined;
  for (const stratifier of stratifiers) stratifier.expectDecimalCommas(hasSemicolons);
  const counts = new Map<string, number>();
  const requests = read.map(requestFor);
  const absent = await readChunks(output, 'records', requests, ({ split, chunk, count, columns }) => {
    counts.set(chunk.file, (counts.get(chunk.file) ?? 0) + count);
    at(stratifiers, split).classify(columns, new Int32Array(count), () => -1);
  });
  const miscounted = chunksOf(manifest).filter(({ file, records }) => counts.get(file) !== records);
  verdict.add(
    `${plural(manifest.records, 'record')}: each chunk holds as many as the manifest says`,
    miscounted.map(({ file, records }) => `${file} holds ${plural(counts.get(file) ?? 0, 'record')}, not ${records}.`),
  );

  // The strata are compared by as many of their fields as the chunks still have.
  const held = read.filter(({ name }) => !absent.includes(name));
  for (const { name } of wanted.filter((field) => !held.includes(field))) {
    verdict.skip('strata', whyNotReadable(output, name) ?? notInChunks(name));
  }
  if (held.length === 0) return;
  const narrow = (fields: typeof wanted, { key, count }: Counted) => ({
    key: held.map((field) => key[fields.indexOf(field)] ?? null),
    count,
  });
  const problems = Object.keys(manifest.splits).flatMap((name, split) => {
    const listed = manifest.strata.map(({ key, counts }) => narrow(wanted, { key, count: counts[name] ?? 0 }));
    const found = Array.from(at(stratifiers, split).strata(), (stratum) => narrow(read, stratum));
    return [...strataProblems(manifest, name, listed, found)];
  });
  const subject =
    held.length === wanted.length
      ? plural(manifest.strata.length, 'stratum', 'strata')
      : `strata by "${held.map(({ name }) => name).join('", "')}"`;
  verdict.add(`${subject}: each split has as many of each as the manifest says`, problems);
}

async function checkOfficialSplit(output: Output, name: string): Promise<Finding> {
  const names = Object.keys(output.manifest.splits).map(meaningOf);
  const problems = new Set<string>();
  const unchecked = await readKeys(output, 'splits', [{ name }], ({ split, chunk, count, columns }) => {
    for (let index = 0; index < count; index++) {
      if (meaningOf(keyOfCell(at(columns, 0), index)) === names[split]) continue;
      problems.add(`${chunk.file} holds a record whose "${name}" names another split.`);
    }
  });
  if (unchecked !== undefined) return { unchecked };
  return { check: `each record is in the split that "${name}" names`, problems };
}

type BalancedField = NonNullable<Manifest['balance']>['fields'][number];

/** Counts the values of one `--balance` field again. */
async function checkBalance(output: Output, { field, values }: BalancedField): Promise<Finding> {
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

/** Reads the records and checks them against the manifest. The chunks must have passed their checksums. */
export async function checkRecords(output: Output, verdict: Verdict): Promise<void> {
  const { manifest } = output;
  const settings = manifest.settings as Settings;
  const { group, links = [], timeField, splitField, exactShares, sizes } = assignerFor(settings).guarantees;
  try {
    await checkCountsAndStrata(output, settings, verdict);
    if (group) verdict.record('groups', await checkLinks(output, { group }, links.length === 0));
    for (const link of links) verdict.record('links', await checkLinks(output, { link: [link] }));
    for (const field of manifest.balance?.fields ?? []) verdict.record('balance', await checkBalance(output, field));
    if (timeField !== undefined) verdict.record('times', await checkTimes(output, timeField));
    if (splitField !== undefined) {
      verdict.record('the official split', await checkOfficialSplit(output, splitField));
    }
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    verdict.add('the chunks can be read', [error.message]);
  }
  if (!exactShares) return;
  if (sizes) {
    const wrong = Object.entries(sizes).filter(
      ([name, size]) => size !== REST && manifest.splits[name]?.records !== size,
    );
    verdict.add(
      'each split has the size that was asked for',
      wrong.map(([name, size]) => `"${name}" does not have ${size} records.`),
    );
    // The strata's shares are of the records before the rest was dropped, which the manifest does not count.
    if (!Object.values(sizes).includes(REST)) return;
  }
  const { cell = 0, total = 0 } = deviationOf(manifest) ?? {};
  const off = Math.max(cell, total);
  verdict.add(
    'each count is its exact share, rounded up or down',
    off < 1 ? [] : [`A count is ${off} from its share.`],
  );
}
