import type { Column } from '../../fields/column.js';
import { keyOfCell, type Key } from './keys.js';
import type { NumberReader } from './numbers.js';
import type { RankRange } from './order-statistics.js';

/** Cuts numbers at edges. A bin holds its lower edge. */
export class Bins {
  private readonly labels: string[];

  /** `needsExactValues` refuses an ambiguous decimal mark even if both readings fall in one bin, as quantiles must. */
  constructor(
    private readonly edges: readonly number[],
    private readonly needsExactValues = false,
  ) {
    this.labels = [...edges, undefined].map(
      (upper, bin) => `${bin === 0 ? '(-inf' : `[${edges[bin - 1]}`}, ${upper ?? 'inf'})`,
    );
  }

  /** The label of the cell's bin. A word such as `unknown` is a bin of its own. */
  keyOf(column: Column, index: number, numbers: NumberReader): Key {
    const number = numbers.read(column, index, this.needsExactValues ? undefined : this.binOf);
    return Number.isNaN(number) ? keyOfCell(column, index) : this.labels[this.binOf(number)]!;
  }

  private readonly binOf = (number: number): number => {
    let bin = 0;
    for (let high = this.edges.length; bin < high;) {
      const middle = (bin + high) >> 1;
      if (number < this.edges[middle]!) high = middle;
      else bin = middle + 1;
    }
    return bin;
  };
}

/** How many of `count` values should lie below each edge. */
export function quantileTargets(count: number, bins: number): number[] {
  return Array.from({ length: bins - 1 }, (_, edge) => ((edge + 1) * count) / bins);
}

/** `found` has the value at each target's rank. Equal values stay in one bin, so the nearer end of a tie is the edge. */
export function quantileEdges(targets: readonly number[], found: readonly RankRange[]): number[] {
  const edges = found.flatMap(({ min, below, count, next }, index) => {
    const isStartNearer = targets[index]! - below <= below + count - targets[index]!;
    return below > 0 && (isStartNearer || next === null) ? min : (next ?? []);
  });
  return [...new Set(edges)];
}
