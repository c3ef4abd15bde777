import { sum, sumOf } from '../../../base/collections.js';
import { describeStratum, formatCount, plural } from '../../../base/wording.js';
import type { Manifest } from '../../../job/manifest.js';
import { sharesOf } from '../../methods/shares.js';
import type { Settings } from '../../../job/settings.js';

type Counts = Pick<Manifest, 'records' | 'splits' | 'strata'>;

/** Tools that cut one split off and then the next round twice. */
const ROUNDING_RECORDS = 2;

const percent = (share: number) => `${Number((100 * share).toFixed(1))}%`;

function sharesWarning({ records, splits }: Counts, settings: Settings): string | undefined {
  if (settings.ratios === undefined && settings.folds === undefined) return undefined;
  const asked = sharesOf(settings);
  const whole = sumOf(asked, ({ weight }) => weight);
  const isMissing = asked.some(({ name, weight }) => weight > 0 && !Object.hasOwn(splits, name));
  const found = Object.entries(splits);
  const isOff = found.some(([, split]) => Math.abs(split.records - records * (split.ratio ?? 0)) > ROUNDING_RECORDS);
  if (!isMissing && !isOff) return undefined;
  const given = found.map(([name, split]) => `${name} ${percent(split.records / records)}`);
  const wanted = asked.map(({ name, weight }) => `${name} ${percent(weight / whole)}`);
  return `The saved indices give ${given.join(', ')}, and the settings ask for ${wanted.join(', ')}.`;
}

function strataWarning({ records, splits, strata }: Counts): string | undefined {
  let worst = { off: ROUNDING_RECORDS, text: '' };
  for (const stratum of strata) {
    const size = sum(Object.values(stratum.counts));
    for (const [name, split] of Object.entries(splits)) {
      const [held, share] = [stratum.counts[name] ?? 0, (size * split.records) / records];
      const off = Math.abs(held - share);
      if (off <= worst.off) continue;
      const what = `${plural(held, 'record')} of "${describeStratum(stratum.key)}"`;
      worst = { off, text: `${name} has ${what}, and its share is ${formatCount(Math.round(share))}` };
    }
  }
  if (worst.text === '') return undefined;
  return `The saved indices do not keep the mix of strata: ${worst.text}. They may be of the files in another order.`;
}

/** Saved indices are applied as they are. These say where the result is not what the other settings ask for. */
export function warningsAboutSavedIndices(counts: Counts, settings: Settings): string[] {
  const seed =
    settings.seed === undefined || settings.shuffle
      ? undefined
      : '--seed has no effect, since the saved indices decide.';
  return [sharesWarning(counts, settings), strataWarning(counts), seed].filter((text) => text !== undefined);
}
