// A local search with rising weights (the breakout method: Morris, AAAI 1993). It picks a cell that is off, tries a
// short chain of moves to tryChain it, and raises the cell's weight if that fails, until the others give way.
import { sortIntoBuckets } from '../../../base/collections.js';
import { Random, Stream } from '../random.js';
import type { Targets } from './targets.js';
import { type Units } from './units.js';

/** Each move is the best among this many units. A chain's next move repairs the cell that the last one harmed most. */
const CANDIDATES = 48;
const CHAIN_MOVES = 3;
/** With more splits than this, a unit is tried in only some of them. */
const DESTINATIONS = 3;

/** Effort is counted in entries looked at, never in time, so that the result is the same on every machine. */
const MOST_EFFORT = 600_000_000;
const PATIENCE = { perEntry: 400, least: 20_000, most: 30_000_000 };

/** Weights grow by a factor, since moving a large group out of the wrong split costs a great deal at first. */
const WEIGHT = { growth: 1.05, most: 2 ** 20 };

/** While annealing, a chain may add up to this part of the best cost so far. */
const HEAT = 0.5;

/** `smallFirst` ranks moves by their gain per record, so that large groups keep the splits that they drew. */
type Phase = 'smallFirst' | 'breakout' | 'annealing' | 'descent';

interface Move {
  unit: number;
  to: number;
  change: number;
}

export class Search {
  readonly isPinned: Uint8Array;
  private readonly random: Random;
  private draws = 0;
  private effort = 0;
  private phase: Phase = 'descent';
  private readonly weights: Float64Array;
  /** Each label's units. */
  private readonly holders: { starts: Int32Array; items: Int32Array };
  /** The cells that cost something, and where each cell is in that list, or -1. */
  private readonly offCells: number[] = [];
  private readonly offIndexes: Int32Array;
  private readonly costs: Float64Array;
  /** The moves since the best state so far, to take them back: each unit, and the split that it was in then. */
  private readonly sinceBest = new Map<number, number>();

  constructor(
    private readonly units: Required<Units>,
    private readonly splits: Uint8Array,
    private readonly counts: Float64Array,
    private readonly targets: Targets,
    seed: number,
  ) {
    const { count, starts, labels } = units;
    this.random = Random.from(seed, Stream.balanceSearch);
    this.isPinned = new Uint8Array(count);
    const unitOfEntry = new Int32Array(starts[count]!);
    for (let unit = 0; unit < count; unit++) unitOfEntry.fill(unit, starts[unit], starts[unit + 1]);
    this.holders = sortIntoBuckets(labels.subarray(0, starts[count]), targets.sizes.length);
    this.holders.items.forEach((entry, index, items) => (items[index] = unitOfEntry[entry]!));
    this.weights = new Float64Array(counts.length).fill(1);
    this.costs = new Float64Array(counts.length);
    this.offIndexes = new Int32Array(counts.length).fill(-1);
    for (let cell = 0; cell < counts.length; cell++) this.addTo(cell, 0);
  }

  move(unit: number, to: number): void {
    const { starts, labels, records } = this.units;
    const from = this.splits[unit]!;
    if (!this.sinceBest.has(unit)) this.sinceBest.set(unit, from);
    this.splits[unit] = to;
    for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
      const row = labels[entry]! * this.targets.splits;
      this.addTo(row + from, -records[entry]!);
      this.addTo(row + to, records[entry]!);
    }
  }

  /** Ends in the best state that it has seen. */
  run(): void {
    const { perEntry, least, most } = PATIENCE;
    const patience = Math.min(most, Math.max(least, perEntry * this.holders.items.length));
    this.effort = 0;
    this.improve(patience / 16, 'smallFirst');
    this.improve(patience, 'breakout');
    // Some cells cannot reach their share, as with large groups, so the rest of the search only lowers the total cost.
    this.improve(patience, 'annealing');
    this.improve(patience / 8, 'descent');
  }

  /** Puts one label's counts right, whatever that does to the others. */
  insistOn(label: number): void {
    const { splits } = this.targets;
    const cells = Array.from({ length: splits }, (_, split) => label * splits + split);
    for (const cell of cells) this.weights[cell] = 2 ** 40;
    const isOff = (cell: number) => this.costs[cell]! > 0;
    for (let failures = 0, cell; failures < CANDIDATES && (cell = cells.find(isOff)) !== undefined;) {
      failures = this.tryChain(cell) ? 0 : failures + 1;
    }
  }

  private improve(patience: number, phase: Phase): void {
    this.phase = phase;
    const { offCells, weights, sinceBest, costs } = this;
    const totalCost = () => offCells.reduce((sum, cell) => sum + costs[cell]!, 0);
    let best = totalCost();
    sinceBest.clear();
    for (let deadline = this.effort + patience; offCells.length > 0 && this.effort < Math.min(deadline, MOST_EFFORT);) {
      // Adding up the costs takes as long as a few moves for each cell that is off.
      for (let step = offCells.length >> 6; step >= 0 && offCells.length > 0; step--) {
        const cell = offCells[this.below(offCells.length)]!;
        const slack = phase === 'annealing' ? (HEAT * best * (deadline - this.effort)) / patience : 0;
        if (!this.tryChain(cell, slack) && phase === 'breakout')
          weights[cell] = Math.min(WEIGHT.most, Math.ceil(WEIGHT.growth * weights[cell]!));
      }
      const cost = totalCost();
      if (cost >= best) continue;
      best = cost;
      deadline = this.effort + patience;
      sinceBest.clear();
    }
    for (const [unit, split] of sinceBest) this.move(unit, split);
    weights.fill(1);
  }

  /** Tries a chain of moves, and says whether it lowered the weighted cost. It is taken back if it adds over `slack`. */
  private tryChain(first: number, slack = 0): boolean {
    const chain: [unit: number, from: number][] = [];
    let change = 0;
    for (let cell = first; cell >= 0 && chain.length < CHAIN_MOVES && change >= 0;) {
      const move = this.bestMove(cell);
      if (!move) break;
      cell = this.mostHarmed(move);
      chain.push([move.unit, this.splits[move.unit]!]);
      this.move(move.unit, move.to);
      this.isPinned[move.unit] = 1;
      change += move.change;
    }
    for (const [unit, from] of chain) {
      this.isPinned[unit] = 0;
      if (change > slack) this.move(unit, from);
    }
    return change < 0;
  }

  /** The best of some moves that take the cell's label out of its split if it has too much, and otherwise into it. */
  private bestMove(cell: number): Move | undefined {
    const { splits } = this.targets;
    const { starts, items } = this.holders;
    const split = cell % splits;
    const label = (cell - split) / splits;
    const isOver = this.counts[cell]! > this.targets.most[cell]!;
    const holders = starts[label + 1]! - starts[label]!;
    const best = { unit: -1, to: 0, change: 0, score: Infinity };
    const consider = (unit: number, to: number) => {
      const change = this.changeOf(unit, to);
      const score =
        change < 0 && this.phase === 'smallFirst' ? change / this.units.records[this.units.starts[unit]!]! : change;
      if (score < best.score) Object.assign(best, { unit, to, change, score });
    };
    const first = this.below(holders);
    let seen = 0;
    for (let tried = 0; seen < holders && tried < CANDIDATES; seen++) {
      const unit = items[starts[label]! + ((first + seen) % holders)]!;
      if (this.isPinned[unit] || (this.splits[unit] === split) !== isOver) continue;
      tried++;
      if (!isOver) consider(unit, split);
      for (let other = 0; isOver && other < Math.min(DESTINATIONS, splits - 1); other++) {
        consider(unit, (split + 1 + ((first + seen + other) % (splits - 1))) % splits);
      }
    }
    this.effort += CANDIDATES + seen;
    return best.unit < 0 ? undefined : best;
  }

  private changeAt(cell: number, records: number): number {
    return this.weights[cell]! * (this.targets.cost(cell, this.counts[cell]! + records) - this.costs[cell]!);
  }

  private changeOf(unit: number, to: number): number {
    const { starts, labels, records } = this.units;
    const { splits } = this.targets;
    const from = this.splits[unit]!;
    const end = starts[unit + 1]!;
    let change = 0;
    for (let entry = starts[unit]!; entry < end; entry++) {
      const row = labels[entry]! * splits;
      change += this.changeAt(row + from, -records[entry]!) + this.changeAt(row + to, records[entry]!);
    }
    this.effort += end - starts[unit]!;
    return change;
  }

  /** The cell whose weighted cost the move would raise most, or -1. */
  private mostHarmed({ unit, to }: Move): number {
    const { starts, labels, records } = this.units;
    let [worst, worstChange] = [-1, 0];
    for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
      for (const split of [this.splits[unit]!, to]) {
        const cell = labels[entry]! * this.targets.splits + split;
        const change = this.changeAt(cell, split === to ? records[entry]! : -records[entry]!);
        if (change > worstChange) [worst, worstChange] = [cell, change];
      }
    }
    return worst;
  }

  private addTo(cell: number, records: number): void {
    const { offCells, offIndexes } = this;
    const cost = (this.costs[cell] = this.targets.cost(cell, (this.counts[cell]! += records)));
    const index = offIndexes[cell]!;
    if (cost > 0 && index < 0) offIndexes[cell] = offCells.push(cell) - 1;
    else if (cost === 0 && index >= 0) {
      const last = offCells.pop()!;
      if (last !== cell) offIndexes[(offCells[index] = last)] = index;
      offIndexes[cell] = -1;
    }
  }

  private below(bound: number): number {
    return this.random.below(bound, this.draws++);
  }
}
