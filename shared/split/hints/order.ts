// The hint that an input is sorted by its label.
import { sum, sumOf } from '../../base/collections.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import { assignerFor } from '../assign/index.js';
import type { Key } from '../methods/keys.js';
import { isLabelName } from './field-names.js';
import type { Check } from './sample.js';

/** A loader's shuffle buffer usually holds about this many records, so it mixes a smaller input by itself. */
const SHUFFLE_BUFFER = 1000;
const LONG_RUN = 100;

/** The length from which a run of one label fills a chunk or a loader's buffer, or undefined if order cannot matter. */
function harmfulRun(settings: Settings, { splits, records }: Manifest): number | undefined {
  const { shuffle, indicesOnly, layout, chunkRecords } = settings;
  if (shuffle || indicesOnly || assignerFor(settings).keepsOrder || layout === 'folders' || layout === 'lists')
    return undefined;
  const chunks = Object.values(splits).find(({ chunks }) => chunks.length > 1)?.chunks;
  if (chunks && (chunkRecords !== undefined || records > SHUFFLE_BUFFER))
    return Math.min(LONG_RUN, Math.max(5, chunks[0]!.records / 2));
  return records > SHUFFLE_BUFFER ? LONG_RUN : undefined;
}

/** Whether equal labels follow each other far more than they would by chance, given how common each is. */
function isSorted(labels: readonly Key[], totals: readonly number[] | undefined, run: number): boolean {
  const counts = new Map<Key, number>();
  if (!totals) for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
  const sizes = totals ?? [...counts.values()];
  const all = sum(sizes);
  const expected = labels.length * (1 - sumOf(sizes, (size) => (size / all) ** 2));
  const changes = labels.filter((label, index) => index > 0 && label !== labels[index - 1]).length;
  return (
    expected >= 10 &&
    changes < expected / 5 &&
    (changes === 0 || labels.length / (changes + 1) >= run) &&
    labels.some((label) => label !== null)
  );
}

/** The number of records with each value of the first `--stratify` field. */
function labelTotals({ strata }: Manifest): number[] {
  const totals = new Map<Key | undefined, number>();
  for (const { key, counts } of strata) totals.set(key[0], (totals.get(key[0]) ?? 0) + sum(Object.values(counts)));
  return [...totals.values()];
}

export function checkOrder(settings: Settings, manifest: Manifest): Check | undefined {
  const run = harmfulRun(settings, manifest);
  if (run === undefined) return undefined;
  const [stratified] = settings.stratify ?? [];
  const isPlain = stratified !== undefined && !stratified.includes(':');
  return {
    fieldsAmong: (names) => (isPlain ? [stratified] : names.filter(isLabelName).slice(0, 1)),
    async hints([label], { keys }) {
      if (label === undefined || !isSorted(keys.get(label) ?? [], isPlain ? labelTotals(manifest) : undefined, run))
        return [];
      return [
        `The input is sorted by "${label}", so a chunk, or a long stretch of one, holds a single class. ` +
          'Unless your loader mixes a whole split, add --shuffle.',
      ];
    },
  };
}
