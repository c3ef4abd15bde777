import { compareBytes } from '../../base/bytes.js';
import type { SplitShare } from '../../job/ratios.js';

/** In place of a record's split: it was rejected or dropped. */
export const EXCLUDED = 255;

/** In place of a record's stratum, for the same reason. */
export const NO_STRATUM = -1;

/** The splits' numbers in the order of their names, so that no draw depends on the order they were written in. */
export function drawOrder(shares: readonly SplitShare[]): number[] {
  return [...shares.keys()].sort((a, b) => compareBytes(shares[a]!.name, shares[b]!.name));
}
