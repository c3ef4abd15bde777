// Finds the values at given ranks exactly, in a few passes over numbers that do not fit in memory. Each pass narrows
// a histogram to the bucket that holds the rank, so the result does not depend on how the numbers are divided up.

/** Shared among the ranks that are still being looked for. */
const BUCKETS = 2 ** 16;
const FEWEST_BUCKETS = 64;

/** A range of values that holds a wanted rank. The search is over when it holds one value. */
export interface RankRange {
  min: number;
  max: number;
  /** How many values are less than `min`, and how many lie in the range. */
  below: number;
  count: number;
  /** The least value above `max`, or null if there is none. */
  next: number | null;
}

/** Plain JSON, for a checkpoint in the middle of a pass. */
export type Histograms = Record<'counts' | 'least' | 'most', number[]>;

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);

/** Rises with the value, and steps evenly through the powers of two, so that an outlier does not waste a pass. */
function magnitudeOf(value: number): number {
  float[0] = value;
  return floatWords[1]! < 0 ? -(floatWords[1]! & 0x7fffffff) : floatWords[1]!;
}

export const isFound = ({ min, max }: RankRange): boolean => min === max;

/** One pass. `ranges` has one for each wanted rank, in rising order; at first each is the range of all the values. */
export class RankPass {
  private readonly mins: Float64Array;
  private readonly maxes: Float64Array;
  private readonly buckets: number;
  /** Per open range: where its scale starts, its length, and whether it is of magnitudes. */
  private readonly scales: { start: number; length: number; isWide: boolean }[];
  private readonly counts: Float64Array;
  private readonly least: Float64Array;
  private readonly most: Float64Array;

  constructor(
    private readonly ranges: readonly RankRange[],
    saved?: Histograms,
  ) {
    const open = ranges.filter((range, index) => !isFound(range) && range.min !== ranges[index - 1]?.min);
    this.mins = Float64Array.from(open, ({ min }) => min);
    this.maxes = Float64Array.from(open, ({ max }) => max);
    this.buckets = Math.max(FEWEST_BUCKETS, Math.floor(BUCKETS / Math.max(1, open.length)));
    this.scales = open.map(({ min, max }) => {
      const length = magnitudeOf(max) - magnitudeOf(min);
      return length > 2 ** 20
        ? { start: magnitudeOf(min), length, isWide: true }
        : { start: min, length: max - min, isWide: false };
    });
    const restore = (values?: number[]) =>
      values ? Float64Array.from(values) : new Float64Array(open.length * this.buckets);
    [this.counts, this.least, this.most] = [restore(saved?.counts), restore(saved?.least), restore(saved?.most)];
  }

  /** The values must be finite, or NaN for one that is left out. */
  add(values: Float64Array): void {
    const { mins, maxes, scales, buckets, counts, least, most } = this;
    for (let index = 0; index < values.length; index++) {
      const value = values[index]!;
      let range = 0;
      for (let high = mins.length - 1; range < high;) {
        const middle = (range + high) >> 1;
        if (maxes[middle]! < value) range = middle + 1;
        else high = middle;
      }
      if (!(value >= mins[range]! && value <= maxes[range]!)) continue;
      const { start, length, isWide } = scales[range]!;
      const bucket =
        range * buckets + Math.floor((((isWide ? magnitudeOf(value) : value) - start) / length) * (buckets - 1));
      if (counts[bucket]!++ === 0) least[bucket] = most[bucket] = value;
      else if (value < least[bucket]!) least[bucket] = value;
      else if (value > most[bucket]!) most[bucket] = value;
    }
  }

  save(): Histograms {
    return { counts: [...this.counts], least: [...this.least], most: [...this.most] };
  }

  /** The ranges for the next pass. Ranks count from 0. */
  narrow(ranks: readonly number[]): RankRange[] {
    const { counts, least, most, buckets } = this;
    return this.ranges.map((range, index) => {
      if (isFound(range)) return range;
      let bucket = this.mins.indexOf(range.min) * buckets;
      const end = bucket + buckets;
      let { below } = range;
      while (below + counts[bucket]! <= ranks[index]!) below += counts[bucket++]!;
      let later = bucket + 1;
      while (later < end && counts[later] === 0) later++;
      const next = later < end ? least[later]! : range.next;
      return { min: least[bucket]!, max: most[bucket]!, below, count: counts[bucket]!, next };
    });
  }
}
