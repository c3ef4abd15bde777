import { at } from '../../base/errors.js';
import { describeStratum, formatCount, listSome, plural } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';

type Counts = Pick<Manifest, 'records' | 'splits' | 'strata'>;

const FAR_FROM_RATIO = 0.05;

export function sizeOfStratum({ counts }: Manifest['strata'][number]): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}

/**
 * The largest distance from an exact share, in records: of one stratum in one split (a cell), and of a split's total.
 */
export function deviationOf({ records, splits, strata }: Counts): Manifest['deviation'] {
  let [cell, total] = [0, 0];
  const sizes = strata.map(sizeOfStratum);
  for (const [name, { ratio, records: held }] of Object.entries(splits)) {
    if (ratio === undefined) return undefined;
    total = Math.max(total, Math.abs(held - records * ratio));
    strata.forEach(
      ({ counts }, index) => (cell = Math.max(cell, Math.abs((counts[name] ?? 0) - at(sizes, index) * ratio))),
    );
  }
  return { cell: Number(cell.toFixed(6)), total: Number(total.toFixed(6)) };
}

function differingOnlyInCase({ strata }: Counts): string[] {
  const spellings = new Map<string, Set<string>>();
  for (const { key } of strata) {
    key.forEach((item, field) => {
      const fold = `${field} ${item?.toLowerCase()}`;
      if (item !== null) spellings.set(fold, (spellings.get(fold) ?? new Set<string>()).add(item));
    });
  }
  return [...spellings.values()].filter(({ size }) => size > 1).map((twins) => `"${[...twins].join('" and "')}"`);
}

/** What a person should know before they train on this split. */
export function warningsAbout(counts: Counts & Pick<Manifest, 'time'>): string[] {
  const { records, splits, strata, time } = counts;
  const warnings: string[] = [];
  const isStratified = strata.some(({ key }) => key.length > 0);
  if (strata.length >= 10 && strata.length > records / 2) {
    warnings.push(
      `There are ${formatCount(strata.length)} strata for ${plural(records, 'record')}, so stratifying does little. ` +
        'Cut a number into ranges with F:quantiles=10 or F:bins=18/40/65, or use --group for an id.',
    );
  }
  for (const [name, split] of Object.entries(splits)) {
    if (split.ratio === 0) continue;
    const share = split.records / records;
    if (
      (split.groups || time) &&
      split.ratio !== undefined &&
      Math.abs(share - split.ratio) > FAR_FROM_RATIO + 1 / records
    ) {
      warnings.push(
        `The split "${name}" has ${Math.round(100 * share)}% of the records, not ${Math.round(100 * split.ratio)}%, ` +
          (time ? 'as equal times stay together and gaps and leaks are dropped.' : 'as groups are kept whole.'),
      );
    }
    const absent = strata.filter((stratum) => !stratum.counts[name]).map(({ key }) => `"${describeStratum(key)}"`);
    if (split.records === 0) warnings.push(`The split "${name}" is empty.`);
    else if (isStratified && absent.length > 0) {
      warnings.push(
        `The split "${name}" has no record of ${plural(absent.length, 'stratum', 'strata')}: ${listSome(absent)}.`,
      );
    }
  }
  const twins = differingOnlyInCase(counts);
  if (twins.length > 0) warnings.push(`These values differ only in case, and are separate strata: ${listSome(twins)}.`);
  return warnings;
}
