import { compareBytes } from '../../base/bytes.js';
import { DEFAULT_RATIOS, ONE } from '../../job/ratios.js';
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

/** The splits' numbers in the order of their names, so that no draw depends on the order they were written in. */
export function drawOrder(shares: readonly SplitShare[]): number[] {
  return [...shares.keys()].sort((a, b) => compareBytes(shares[a]!.name, shares[b]!.name));
}
