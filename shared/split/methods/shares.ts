import { compareBytes } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatCount, plural } from '../../base/wording.js';
import { DEFAULT_RATIOS, ONE, REST } from '../../job/ratios.js';
import type { Settings } from '../../job/settings.js';

/** In place of a record's split: it was rejected or dropped. */
export const EXCLUDED = 255;

/** In place of a record's stratum, for the same reason. */
export const NO_STRATUM = -1;

/** A split and its share, as a whole number out of the sum of all weights. */
export interface SplitShare {
  name: string;
  weight: number;
}

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/** In the order given, and in lowest terms, so that 80/20 and 0.8,0.2 are one split. */
export function sharesOf(settings: Pick<Settings, 'ratios' | 'folds'>): SplitShare[] {
  if (settings.folds) return Array.from({ length: settings.folds }, (_, fold) => ({ name: `fold${fold}`, weight: 1 }));
  const ratios = Object.entries(settings.ratios ?? DEFAULT_RATIOS);
  const shares = ratios.map(([name, ratio]) => ({ name, weight: Math.round(ratio * ONE) }));
  const divisor = shares.reduce((common, { weight }) => gcd(common, weight), 0);
  return shares.map(({ name, weight }) => ({ name, weight: weight / divisor }));
}

export function askedNames(settings: Pick<Settings, 'ratios' | 'folds' | 'sizes'>): string[] {
  return settings.sizes ? Object.keys(settings.sizes) : sharesOf(settings).map(({ name }) => name);
}

/** The name of the last share, if `--sizes` leaves records over. They are drawn like a split, and then dropped. */
export const LEFT_OVER = '';

/** The shares of a job that has this many records to assign. With `--sizes`, each weight is a number of records. */
export function sharesFor(settings: Pick<Settings, 'ratios' | 'folds' | 'sizes'>, records: number): SplitShare[] {
  if (!settings.sizes) return sharesOf(settings);
  const sizes = Object.entries(settings.sizes);
  const asked = sizes.reduce((sum, [, size]) => sum + (size === REST ? 0 : size), 0);
  if (asked > records) {
    const problem = `--sizes asks for ${plural(asked, 'record')}, and there are ${formatCount(records)}`;
    throw new InputError({ problem, remedy: 'Ask for fewer, or give shares with --ratios.' });
  }
  const shares = sizes.map(([name, size]) => ({ name, weight: size === REST ? records - asked : size }));
  const leavesSome = asked < records && sizes.every(([, size]) => size !== REST);
  return leavesSome ? [...shares, { name: LEFT_OVER, weight: records - asked }] : shares;
}

/** Marks the records that were left over as EXCLUDED, in place. */
export function dropLeftOver(shares: readonly SplitShare[], splits: Uint8Array): Uint8Array {
  const last = shares.length - 1;
  if (shares[last]?.name !== LEFT_OVER) return splits;
  for (let index = 0; index < splits.length; index++) if (splits[index] === last) splits[index] = EXCLUDED;
  return splits;
}

/** The splits' numbers in the order of their names, so that no draw depends on the order they were written in. */
export function drawOrder(shares: readonly SplitShare[]): number[] {
  return [...shares.keys()].sort((a, b) => compareBytes(shares[a]!.name, shares[b]!.name));
}
