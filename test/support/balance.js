import { PoolPicker, RANKS } from '#dist/shared/split/methods/balance/draw.js';
import { repair } from '#dist/shared/split/methods/balance/repair.js';
import { Targets } from '#dist/shared/split/methods/balance/targets.js';
import { Random } from '#dist/shared/split/methods/random.js';
import { UnitList } from '#dist/shared/split/methods/balance/units.js';

export const range = (count, item = (index) => index) => Array.from({ length: count }, (_, index) => item(index));

/** Seeded random numbers, and lists of one to three of so many labels, of which the later ones are rarer. */
export function labelMaker() {
  const random = new Random(1, 2);
  let draws = 0;
  const below = (bound) => random.below(bound, draws++);
  const labelsOf = (labels) => [...new Set(range(1 + below(3), () => 1 + Math.min(below(labels), below(labels))))];
  return { below, labelsOf };
}

/**
 * One round of the balancing method without files, for tests over many seeds. A group is a list of records, and a
 * record is a list of labels from 1 up. It gives a function from a seed to each group's split and the worst deviation.
 */
export function balancer(groups, weights) {
  const [units, sizes] = [new UnitList(), []];
  groups.forEach((records, group) => {
    const held = new Map();
    for (const label of records.flatMap((labels) => [0, ...new Set(labels)])) {
      held.set(label, (held.get(label) ?? 0) + 1);
      sizes[label] = (sizes[label] ?? 0) + 1;
    }
    units.add({ ids: [group, 0], starts: [0, held.size], labels: [...held.keys()], records: [...held.values()] }, 0);
  });
  const shares = weights.map((weight, split) => ({ name: `s${split}`, weight }));
  const targets = new Targets(
    shares,
    Array.from(sizes, (size = 0) => size),
  );
  return (seed) => {
    const [picker, pool, members] = [new PoolPicker(targets, seed, 0), new UnitList(), []];
    picker.add(units, (unit) => members.push(unit));
    for (const unit of members) pool.add(units, unit);
    const result = groups.map((_, group) => picker.splitOf(group, 0));
    const splits = Uint8Array.from(members, (group) => result[group]);
    const certain = [...members.keys()].filter((unit) => picker.isCertain(pool, unit, RANKS - 1));
    repair({ units: pool, splits, counts: picker.counts, certain }, targets, { seed, round: 0, mayMoveLargest: true });
    members.forEach((group, unit) => (result[group] = splits[unit]));
    const deviation = picker.counts.reduce(
      (worst, count, cell) => Math.max(worst, Math.abs(count - targets.shares[cell])),
      0,
    );
    return { splits: result, deviation };
  };
}
