// Where splits by time begin.
import { DAY, SECOND, parseTime } from './times.js';
import type { RankRange } from './order-statistics.js';
import type { SplitShare } from './shares.js';

/** How many records would come before each split after the first, if no times were equal. */
export function idealCounts(shares: readonly SplitShare[], records: number): number[] {
  const whole = BigInt(shares.reduce((sum, { weight }) => sum + weight, 0));
  let weight = 0n;
  return shares.slice(0, -1).map((share) => {
    const scaled = (weight += BigInt(share.weight)) * BigInt(records);
    return Number(scaled / whole) + Number(scaled % whole) / Number(whole);
  });
}

/**
 * The time at which a split begins, or null if it gets no record. `tie` is the run of equal times at the ideal count.
 * It stays together, so the split begins before or after it: whichever is nearer, and after it if both are as near.
 */
export function startNear(ideal: number, tie: RankRange): number | null {
  return ideal - tie.below < tie.below + tie.count - ideal ? tie.min : tie.next;
}

/** How many decimal places a number has, as it is written. */
function decimalsOf(number: number): number {
  const [, fraction = '', exponent] = /^-?\d\.?(\d*)e(.*)$/.exec(number.toExponential()) ?? [];
  return Math.min(100, Math.max(0, fraction.length - Number(exponent ?? 0)));
}

/** Where the gap before a split begins. It is worked out in decimals, since 0.4 - 0.1 is above 0.3 in floats. */
export const gapStart = (start: number, gap: number): number =>
  Number((start - gap).toFixed(Math.max(decimalsOf(start), decimalsOf(gap))));

export const GAP_UNITS: Partial<Record<string, number>> = {
  s: SECOND,
  m: 60 * SECOND,
  h: 3600 * SECOND,
  d: DAY,
  w: 7 * DAY,
};

/** The ways in which a number can be a time. Each gives NaN for a number that is none. */
export const NUMBER_UNITS = {
  yyyymmdd: (number: number) => parseTime(String(number).replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3'), 'dmy'),
  seconds: (number: number) => number * SECOND,
  milliseconds: (number: number) => number * 1000,
  microseconds: (number: number) => number,
  nanoseconds: (number: number) => Math.floor(number / 1000),
};
export type NumberUnit = keyof typeof NUMBER_UNITS;

/** The unit in which the largest of some numbers is a time from 1973 to 2286. No two units overlap there. */
export function unitOfNumbers(min: number, max: number): NumberUnit | undefined {
  if (min >= 1800_00_00 && max <= 2286_00_00) return 'yyyymmdd';
  const units = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'] as const;
  return units.find((unit) => NUMBER_UNITS[unit](max) >= 1e8 * SECOND && NUMBER_UNITS[unit](max) < 1e10 * SECOND);
}
