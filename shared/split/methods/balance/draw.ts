// The first step of `--balance`; units.ts and targets.ts define units and cells. Every unit draws its split
// independently, which is unbiased and needs no order. That leaves each count off by about its square root. A sample of
// the units, the pool, is then enough to repair the counts (see repair.ts).
import { viewOf } from '../../../base/fast-bytes.js';
import { Interner } from '../../../fields/interner.js';
import { Random, Stream } from '../random.js';
import type { Targets } from './targets.js';
import { TOTAL, type Units } from './units.js';

/**
 * How many records a cell puts in the pool: some spare ones to choose from, and more for each record that it is off by.
 */
const SPARE_RECORDS = { total: 2000, onTarget: 16, other: 64 };
const RECORDS_PER_MISS = 4;
/** Bounds what the workers offer for the pool. The repair may take less. */
const OFFERED_RECORDS = 4_000_000;

/** Units are ranked for the pool in steps of this factor, so that it can be cut to size whatever the sharding. */
const RANK_STEP = 1.25;
export const RANKS = 128;
const RANK_LIMITS = [1];
while (RANK_LIMITS.length < RANKS) RANK_LIMITS.unshift(RANK_LIMITS[0]! / RANK_STEP);

function rankOf(priority: number): number {
  let rank = RANKS - 1;
  while (rank > 0 && priority <= RANK_LIMITS[rank - 1]!) rank--;
  return rank;
}

/** For each cell, the chance that one of its records has of being in the pool. `counts` are from the round before. */
function poolRates(targets: Targets, counts?: Float64Array): Float64Array {
  const { shares, splits } = targets;
  const misses = new Float64Array(targets.sizes.length);
  counts?.forEach((count, cell) => {
    const label = Math.floor(cell / splits);
    misses[label] = Math.max(misses[label]!, Math.sqrt(targets.cost(cell, count)));
  });
  const wanted = shares.map((share, cell) => {
    const label = Math.floor(cell / splits);
    const isOnTarget = counts !== undefined && misses[label] === 0;
    const spare = SPARE_RECORDS[label === TOTAL ? 'total' : isOnTarget ? 'onTarget' : 'other'];
    return spare + (isOnTarget ? 0 : RECORDS_PER_MISS * (Math.sqrt(share) + misses[label]!));
  });
  const offered = wanted.reduce((sum, records, cell) => sum + Math.min(records, shares[cell]!), 0);
  return wanted.map((records, cell) => (Math.min(1, OFFERED_RECORDS / offered) * records) / shares[cell]!);
}

/** The result of one round of drawing and repairing. */
export interface Outcome {
  /** The odds of the draw. They are the ratios, unless large groups have taken more than their part of some split. */
  odds: Float64Array;
  /** The units whose split is no longer their draw, as three words each: the id and the split. A later one overrides. */
  moves: Int32Array;
  counts: Float64Array;
}

/** Gives each unit its split: the one that it was moved to, or else the one that it draws. */
export class Drawer {
  readonly odds: Float64Array;
  protected readonly random: Random;
  private readonly ends: Float64Array;
  private readonly moved = new Interner();
  private readonly movedTo: number[] = [];
  /** A Bloom filter of the moved units, so that nearly all other units skip the lookup in `moved`. */
  private readonly mayBeMoved = new Int32Array(2 ** 15);
  private readonly id = new Int32Array(2);
  private readonly idBytes = viewOf(this.id);

  constructor(
    protected readonly targets: Targets,
    seed: number,
    outcome?: Outcome,
  ) {
    this.random = Random.from(seed, Stream.balanceDraw);
    const whole = targets.weights.reduce((sum, weight) => sum + weight, 0);
    const { odds = Float64Array.from(targets.weights, (weight) => weight / whole), moves = new Int32Array(0) } =
      outcome ?? {};
    this.odds = odds;
    let sum = 0;
    this.ends = odds.map((chance) => (sum += chance) * 2 ** 32);
    const view = viewOf(moves);
    for (let word = 0; word < moves.length; word += 3) {
      this.movedTo[this.moved.intern(view, 4 * word, 4 * word + 8)] = moves[word + 2]!;
      this.random.encrypt(moves[word]!, moves[word + 1]!);
      this.mayBeMoved[this.random.words[0]! >>> 17]! |= 1 << this.random.words[0]!;
    }
  }

  splitOf(low: number, high: number): number {
    const { random, ends, id } = this;
    random.encrypt(low, high);
    const draw = random.words[0]!;
    if (this.mayBeMoved[draw >>> 17]! & (1 << draw)) {
      id[0] = low;
      id[1] = high;
      const found = this.moved.find(this.idBytes, 0, 8);
      if (found >= 0) return this.movedTo[found]!;
    }
    let split = 0;
    // Without a branch, since the processor cannot predict a draw.
    for (let end = 0; end < ends.length - 1; end++) split += Number(draw >>> 0 >= ends[end]!);
    return split;
  }
}

/** Counts the units by cell, and picks the pool of one round. */
export class PoolPicker extends Drawer {
  readonly counts: Float64Array;
  private readonly rates: Float64Array;

  constructor(
    targets: Targets,
    seed: number,
    private readonly round: number,
    earlier?: Outcome,
  ) {
    super(targets, seed, earlier);
    this.rates = poolRates(targets, earlier?.counts);
    this.counts = new Float64Array(this.rates.length);
  }

  /** Calls `offer` for each unit of the pool. Those of the lowest ranks are needed most. Gives how many it left out. */
  add(units: Units, offer: (unit: number, rank: number) => void): number {
    const { count, ids, starts, labels, records } = units;
    const { counts, rates } = this;
    const { splits } = this.targets;
    const { words } = this.random;
    // Each round shifts the units' second random word, so that it samples other units.
    const shift = Math.imul(this.round, 0x9e3779b9);
    let leftOut = 0;
    for (let unit = 0; unit < count; unit++) {
      const end = starts[unit + 1]!;
      if (end === starts[unit]) continue;
      const split = this.splitOf(ids[2 * unit]!, ids[2 * unit + 1]!);
      const priority = ((words[1]! + shift) >>> 0) * 2 ** -32;
      let isOffered = 0;
      for (let entry = starts[unit]!; entry < end; entry++) {
        const cell = labels[entry]! * splits + split;
        const held = records ? records[entry]! : 1;
        counts[cell]! += held;
        isOffered |= Number(priority < rates[cell]! * held);
      }
      if (isOffered) offer(unit, rankOf(priority / this.rateOf(units, unit, split)));
      else leftOut++;
    }
    return leftOut;
  }

  /** Whether the unit is in a pool of these ranks whatever it draws, so that it can fairly draw again. */
  isCertain(units: Units, unit: number, lastRank: number): boolean {
    return this.targets.weights.every((_, split) => this.rateOf(units, unit, split) * RANK_LIMITS[lastRank]! >= 1);
  }

  private rateOf({ starts, labels, records }: Units, unit: number, split: number): number {
    let rate = 0;
    for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
      rate = Math.max(rate, this.rates[labels[entry]! * this.targets.splits + split]! * (records?.[entry] ?? 1));
    }
    return rate;
  }
}
