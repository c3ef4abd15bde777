// Lets workers draw a split side by side, with exactly the result of one sampler that walks all records in turn.
//
// A stratum's unfilled quotas, added up split by split, are thresholds. A record's draw depends only on its position and
// on how many of its stratum are left, and it lowers by one each threshold that it falls below. So a worker that knows
// only bounds on a threshold's start can follow both bounds through its shard, and note the few draws that fall between
// them. Those draws are all that it takes to work out the threshold's true end from its true start.
import { Random, Stream } from './random.js';

/** The bounds lie this many standard deviations from the mean. If a start is outside them, that only costs time. */
const DEVIATIONS = 5;

/** What a shard does to one threshold. */
export interface Trace {
  /** The bounds at the start, and the lower one at the end. */
  low: number;
  high: number;
  lowAtEnd: number;
  /** For each draw between the bounds, how far it was above the lower one. */
  between: number[];
}

/** The running sums of each stratum's quotas. The last of each row is how many of its records are left. */
export function thresholdsOf(quotas: readonly number[], splits: number): number[] {
  let sum = 0;
  return quotas.map((quota, cell) => (sum = (cell % splits === 0 ? 0 : sum) + quota));
}

export function quotasOf(thresholds: readonly number[], splits: number): number[] {
  return thresholds.map((threshold, cell) => threshold - (cell % splits === 0 ? 0 : thresholds[cell - 1]!));
}

export class DrawTracer {
  readonly traces: Trace[];
  private readonly random: Random;
  private readonly highs: Float64Array;

  /** `first` are the thresholds before the job's first record, and `left` each stratum's records from this shard on. */
  constructor(
    seed: number,
    private readonly splits: number,
    first: readonly number[],
    private readonly left: number[],
    deviations = DEVIATIONS,
  ) {
    this.random = Random.from(seed, Stream.records);
    this.traces = first.map((threshold, cell) => {
      const stratum = Math.floor(cell / splits);
      const [size, rest] = [first[(stratum + 1) * splits - 1]!, left[stratum]!];
      const share = threshold / size;
      const margin = deviations * Math.sqrt((share * (1 - share) * rest * (size - rest)) / size);
      const low = Math.max(0, Math.floor(share * rest - margin));
      return { low, high: Math.min(rest, Math.ceil(share * rest + margin)), lowAtEnd: low, between: [] };
    });
    this.highs = Float64Array.from(this.traces, ({ high }) => high);
  }

  add(strata: Int32Array, firstPosition: number): void {
    const { random, traces, highs, left, splits } = this;
    for (let index = 0; index < strata.length; index++) {
      const stratum = strata[index]!;
      if (stratum < 0) continue;
      const draw = random.below(left[stratum]!--, firstPosition + index);
      for (let cell = stratum * splits; cell < (stratum + 1) * splits; cell++) {
        if (draw >= highs[cell]!) continue;
        highs[cell]!--;
        const trace = traces[cell]!;
        if (draw < trace.lowAtEnd) trace.lowAtEnd--;
        else trace.between.push(draw - trace.lowAtEnd);
      }
    }
  }
}

/** The thresholds after a shard, from those before it. Undefined if one of them is outside its bounds. */
export function followTraces(thresholds: readonly number[], traces: readonly Trace[]): number[] | undefined {
  if (traces.some(({ low, high }, cell) => thresholds[cell]! < low || thresholds[cell]! > high)) return undefined;
  return traces.map(({ low, lowAtEnd, between }, cell) => {
    let above = thresholds[cell]! - low;
    for (const draw of between) if (draw < above) above--;
    return lowAtEnd + above;
  });
}
