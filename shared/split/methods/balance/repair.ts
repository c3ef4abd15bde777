// Repairs the counts by moving units of the pool. Moving the best unit each time would be unfair to rare labels and
// large groups, so those first draw their splits again, without bias and close to their shares, and move little after.
import { at } from '../../../base/errors.js';
import { sizeClass } from '../group-order.js';
import { quotasFor } from '../quotas.js';
import { Random, Stream } from '../random.js';
import { pickBalanced } from './cube.js';
import { Search } from './search.js';
import type { Targets } from './targets.js';
import { TOTAL, type Units } from './units.js';

/** The largest groups keep the split that they draw, if there are several times as many groups in all. */
const PINNED_GROUPS = 10;
const GROUPS_PER_PINNED = 4;
/** Those groups are moved after all if that brings every count within one record, or divides the cost by this much. */
const UNPINNING_GAIN = 4;
/** With fewer groups than this, it can be best to overfill a split. */
const MANY_GROUPS = 200;

/** The cube method takes time in proportion to the units, the splits and the third power of the labels. */
const CUBE_EFFORT = 400_000_000;

/** The part of a sample's records that a repair can be relied on to move. */
const MOVABLE_PART = 0.1;

export interface Pool {
  units: Required<Units>;
  /** Each unit's split, and the counts of all units, in the pool or not. The repair changes both. */
  splits: Uint8Array;
  counts: Float64Array;
  /** The units that would be in the pool whichever split they had drawn. They have not been moved yet. */
  certain: number[];
}

const sizeOf = ({ starts, records }: Required<Units>, unit: number) => records[starts[unit]!]!;

/** A number for units that are alike: they have about the same size, and hold their largest share of the same label. */
function classOf(units: Required<Units>, { sizes }: Targets, unit: number): number {
  const { starts, labels, records } = units;
  const part = (entry: number) => records[entry]! / sizes[labels[entry]!]!;
  let rarest = starts[unit]!;
  for (let entry = rarest; entry < starts[unit + 1]!; entry++) if (part(entry) > part(rarest)) rarest = entry;
  return 64 * labels[rarest]! + sizeClass(sizeOf(units, unit));
}

/** The index of one of the weights, with odds in proportion. */
function drawFrom(weights: readonly number[], below: (bound: number) => number): number {
  let left = below(weights.reduce((sum, weight) => sum + weight, 0));
  return weights.findIndex((weight) => (left -= weight) < 0);
}

/** Shares out each class of units as a stratified split does. */
function redraw(search: Search, classes: number[][], targets: Targets, below: (bound: number) => number): void {
  const quotas = quotasFor(
    classes.map(({ length }) => length),
    targets.weights,
    below(2 ** 53),
  );
  classes.forEach((units, number) => {
    const unfilled = quotas.slice(number * targets.splits, (number + 1) * targets.splits);
    for (const unit of units) {
      const split = drawFrom(unfilled, below);
      unfilled[split]!--;
      search.move(unit, split);
    }
  });
}

/** Picks the units of one split after another with the cube method. Gives false if that would take too long. */
function redrawByCube(
  search: Search,
  units: Required<Units>,
  members: number[],
  targets: Targets,
  below: (bound: number) => number,
): boolean {
  const { starts, labels, records } = units;
  const { sizes, weights } = targets;
  if (members.length * weights.length * sizes.length * sizes.length * sizes.length > CUBE_EFFORT) return false;
  // The total and the rarest labels matter most, and small units with common labels can best absorb what is left.
  const byRarity = [...sizes.keys()].sort(
    (a, b) => Number(b === TOTAL) - Number(a === TOTAL) || at(sizes, a) - at(sizes, b),
  );
  let left = members
    .map((unit) => {
      const vector = new Float64Array(sizes.length);
      let part = 0;
      for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
        vector[byRarity.indexOf(labels[entry]!)] = records[entry]!;
        part += records[entry]! / at(sizes, labels[entry]!);
      }
      return { unit, vector, part, tieBreak: below(2 ** 32) };
    })
    .sort((a, b) => b.part - a.part || a.tieBreak - b.tieBreak);
  let whole = weights.reduce((sum, weight) => sum + weight, 0);
  weights.forEach((weight, split) => {
    const isPicked =
      weight < whole
        ? pickBalanced(
            left.map(({ vector }) => vector),
            weight / whole,
            () => below(2 ** 53) / 2 ** 53,
          )
        : left.map(() => true);
    left.forEach(({ unit }, index) => isPicked[index] && search.move(unit, split));
    left = left.filter((_, index) => !isPicked[index]);
    whole -= weight;
  });
  return true;
}

/** Pins each of these units, largest first, in its split. If it does not fit there, it draws among those where it does. */
function pin(
  search: Search,
  { units, splits }: Pool,
  largest: number[],
  targets: Targets,
  below: (bound: number) => number,
) {
  const { starts, labels, records } = units;
  const pinned = new Float64Array(targets.most.length);
  const overflows = (unit: number) =>
    targets.weights.map((_, split) => {
      let worst = 0;
      for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
        const cell = labels[entry]! * targets.splits + split;
        worst = Math.max(worst, pinned[cell]! + records[entry]! - targets.most[cell]!);
      }
      return worst;
    });
  // A unit that fits nowhere makes some count miss by this much, so the others may as well.
  let unavoidable = 0;
  for (let unit = 0; unit < units.count; unit++) unavoidable = Math.max(unavoidable, Math.min(...overflows(unit)));
  const makeFit = (unit: number) => {
    const fitting = overflows(unit).map((overflow, split) =>
      overflow <= unavoidable ? at(targets.weights, split) : 0,
    );
    if (!fitting[splits[unit]!] && fitting.some(Boolean)) search.move(unit, drawFrom(fitting, below));
    return fitting.some(Boolean);
  };
  // The search would find it hard to move a group that alone is too much for its split.
  if (units.count >= MANY_GROUPS) for (let unit = 0; unit < units.count; unit++) makeFit(unit);
  for (const unit of largest) {
    if (!makeFit(unit)) continue;
    search.isPinned[unit] = 1;
    for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
      pinned[labels[entry]! * targets.splits + splits[unit]!]! += records[entry]!;
    }
  }
}

/**
 * Large groups can leave the totals further off than a sample could repair. All other units then draw again, with odds
 * that make up for those groups. This gives these odds, and changes the counts to what is expected of that draw.
 */
function compensate({ units, counts, certain }: Pool, targets: Targets, odds: Float64Array): Float64Array | undefined {
  const { starts, labels, records } = units;
  const misses = odds.map((_, split) => at(targets.shares, split) - at(counts, split));
  const drawing = [...targets.sizes];
  for (const unit of certain) {
    for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) drawing[labels[entry]!]! -= records[entry]!;
  }
  let sampled = at(drawing, TOTAL) - at(targets.sizes, TOTAL);
  for (let unit = 0; unit < units.count; unit++) sampled += sizeOf(units, unit);
  if (at(drawing, TOTAL) === 0 || misses.every((miss) => Math.abs(miss) < sampled * MOVABLE_PART)) return undefined;

  const wanted = odds.map((chance, split) => Math.max(0, chance + at(misses, split) / at(drawing, TOTAL)));
  const whole = wanted.reduce((sum, chance) => sum + chance);
  const changed = wanted.map((chance) => chance / whole);
  counts.forEach((_, cell) => {
    const split = cell % targets.splits;
    counts[cell]! += at(drawing, (cell - split) / targets.splits) * (at(changed, split) - at(odds, split));
  });
  return changed;
}

export interface Attempt {
  seed: number;
  round: number;
  /** The odds of the draw, if the pool is only a sample and they may still be changed. */
  odds?: Float64Array;
  /** No later round would do better with the largest groups where they are. */
  mayMoveLargest: boolean;
}

/** Changes the pool's splits and counts. If it gives new odds, only the certain units have their splits so far. */
export function repair(
  pool: Pool,
  targets: Targets,
  { seed, round, odds, mayMoveLargest }: Attempt,
): Float64Array | undefined {
  const { units, splits, counts } = pool;
  const random = Random.from(seed, Stream.balanceStart);
  let draws = round * 2 ** 32;
  const below = (bound: number) => random.below(bound, draws++);
  const search = new Search(units, splits, counts, targets, below(2 ** 32));

  const groups = Array.from(splits.keys()).filter((unit) => sizeOf(units, unit) > 1);
  const largest = groups
    .sort((a, b) => sizeOf(units, b) - sizeOf(units, a))
    .slice(0, Math.min(PINNED_GROUPS, units.count / GROUPS_PER_PINNED));
  const others = pool.certain.filter((unit) => !largest.includes(unit));
  const classes = new Map([[-1, pool.certain.filter((unit) => largest.includes(unit))]]);
  for (const unit of redrawByCube(search, units, others, targets, below) ? [] : others) {
    const key = classOf(units, targets, unit);
    if (!classes.get(key)?.push(unit)) classes.set(key, [unit]);
  }
  redraw(search, [...classes.values()], targets, below);
  if (largest.length > 0) pin(search, pool, largest, targets, below);
  const newOdds = odds && groups.length > 0 ? compensate(pool, targets, odds) : undefined;
  if (newOdds) return newOdds;
  search.run();

  if (mayMoveLargest && largest.length > 0 && !targets.isWithinOne(counts)) {
    const [withPins, cost] = [splits.slice(), targets.costOf(counts)];
    search.isPinned.fill(0);
    search.run();
    const isWorthIt = targets.isWithinOne(counts) || UNPINNING_GAIN * targets.costOf(counts) < cost;
    if (!isWorthIt) withPins.forEach((split, unit) => search.move(unit, split));
  }
  if (groups.length === 0) search.insistOn(TOTAL);
  return undefined;
}
