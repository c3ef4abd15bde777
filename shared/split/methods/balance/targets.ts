import { at } from '../../../base/errors.js';
import { drawOrder, LEFT_OVER, type SplitShare } from '../shares.js';
import { TOTAL } from './units.js';

/** Staying within one record of a share matters more than having a label in every split. */
const OFF_SHARE_COST = 4;

/**
 * What each split should hold of each label. A cell is one label in one split, at `label * splits + split`. Splits are
 * numbered in the order of their names here, and those with no share are left out.
 */
export class Targets {
  readonly splits: number;
  /** Each split's number in the job's own order. */
  readonly numbers: number[];
  readonly weights: number[];
  /** A cell's exact share, and that rounded down and up. */
  readonly shares: Float64Array;
  readonly least: Float64Array;
  readonly most: Float64Array;
  /** What it costs if the cell is empty. */
  readonly absenceCosts: Float64Array;

  /** `sizes` has the number of records with each label. */
  constructor(
    shares: readonly SplitShare[],
    readonly sizes: readonly number[],
  ) {
    this.numbers = drawOrder(shares).filter((split) => at(shares, split).weight > 0);
    this.weights = this.numbers.map((split) => at(shares, split).weight);
    const splits = (this.splits = this.numbers.length);
    const whole = this.weights.reduce((sum, weight) => sum + weight, 0);
    const isKept = this.numbers.map((split) => Number(at(shares, split).name !== LEFT_OVER));
    const newTable = () => new Float64Array(sizes.length * splits);
    [this.shares, this.least, this.most, this.absenceCosts] = [newTable(), newTable(), newTable(), newTable()];
    sizes.forEach((size, label) => {
      let neededForAll = 0;
      this.weights.forEach((weight, split) => {
        const cell = label * splits + split;
        const product = BigInt(size) * BigInt(weight);
        this.shares[cell] = (size * weight) / whole;
        this.least[cell] = Number(product / BigInt(whole));
        this.most[cell] = this.least[cell] + Number(product % BigInt(whole) > 0n);
        neededForAll += Math.max(this.least[cell], at(isKept, split));
      });
      if (neededForAll > size) return;
      // No imbalance is as bad as an empty split.
      const cost = label === TOTAL ? OFF_SHARE_COST * sizes.length * splits * size * size : 1;
      this.absenceCosts.set(
        isKept.map((kept) => kept * cost),
        label * splits,
      );
    });
  }

  /** By how many records a count is outside its cell's rounded share. */
  miss(cell: number, count: number): number {
    const over = count - this.most[cell]!;
    const under = this.least[cell]! - count;
    return over > 0 ? over : under > 0 ? under : 0;
  }

  /** It is 0 for any count within one record of the share, so that no way of rounding is favoured. */
  cost(cell: number, count: number): number {
    const miss = this.miss(cell, count);
    return OFF_SHARE_COST * miss * miss + (count === 0 ? this.absenceCosts[cell]! : 0);
  }

  costOf(counts: Float64Array): number {
    return counts.reduce((sum, count, cell) => sum + this.cost(cell, count), 0);
  }

  isWithinOne(counts: Float64Array): boolean {
    return counts.every((count, cell) => this.miss(cell, count) === 0);
  }
}
