import { withRoom } from '../../base/fast-bytes.js';
import { POWERS_OF_TEN } from './numbers.js';

/** So many digits that the quotient rounds to the same double as the true mean does. */
const MEAN_DIGITS = 80;

const powers: bigint[] = [];
const tenTo = (power: number) => (powers[power] ??= 10n ** BigInt(power));

/**
 * Exact sums of decimal numbers, one for each key, so that the order of adding cannot matter. A sum is
 * `digits × 10^exponent`. Its digits are a double for as long as that is exact, and a BigInt from then on.
 */
export class DecimalSums {
  counts = new Float64Array(64);
  exponents = new Int32Array(64);
  private small = new Float64Array(64);
  private readonly large = new Map<number, bigint>();

  /** Adds the sum of `count` values. Keys are numbered from 0. */
  add(key: number, digits: number | bigint, exponent: number, count: number): void {
    if (key >= this.counts.length) {
      this.counts = withRoom(this.counts, key + 1);
      this.exponents = withRoom(this.exponents, key + 1);
      this.small = withRoom(this.small, key + 1);
    }
    const before = this.exponents[key]!;
    const common = (this.exponents[key] = Math.min(before, exponent));
    this.counts[key]! += count;
    if (typeof digits === 'number') {
      const held = this.small[key]! * (POWERS_OF_TEN[before - common] ?? NaN);
      const added = digits * (POWERS_OF_TEN[exponent - common] ?? NaN);
      if (Math.abs(held) + Math.abs(added) <= Number.MAX_SAFE_INTEGER) {
        this.small[key] = held + added;
        return;
      }
    }
    this.large.set(key, BigInt(this.digits(key)) * tenTo(before - common) + BigInt(digits) * tenTo(exponent - common));
    this.small[key] = NaN;
  }

  digits(key: number): number | bigint {
    return Number.isNaN(this.small[key]) ? this.large.get(key)! : this.small[key]!;
  }

  /** With every digit if it is a whole number that fits in 64 bits, and otherwise as the nearest double. */
  sum(key: number): { text: string; isInteger: boolean } {
    const digits = this.digits(key);
    const isInteger = this.exponents[key] === 0 && (typeof digits === 'number' || BigInt.asIntN(64, digits) === digits);
    return { text: isInteger ? `${digits}` : `${Number(`${digits}e${this.exponents[key]}`)}`, isInteger };
  }

  mean(key: number): number {
    const digits = this.digits(key);
    const divisor = this.counts[key]! * (POWERS_OF_TEN[-this.exponents[key]!] ?? NaN);
    if (typeof digits === 'number' && Number.isSafeInteger(divisor)) return digits / divisor;
    const quotient = (BigInt(digits) * tenTo(MEAN_DIGITS)) / BigInt(this.counts[key]!);
    return Number(`${quotient}e${this.exponents[key]! - MEAN_DIGITS}`);
  }
}
