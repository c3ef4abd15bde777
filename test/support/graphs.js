import { Random } from '#dist/shared/split/methods/random.js';

/** Gives `random(bound)`, a whole number below `bound`. */
export function seededRandom(seed) {
  const random = new Random(seed, 0x7e57);
  let draws = 0;
  return (bound) => random.below(bound, draws++);
}

/** For each record, the position of the first record of its component, by a plain union-find. */
export function plainComponents(records, valuesOf) {
  const parents = records.map((_, position) => position);
  const find = (position) =>
    parents[position] === position ? position : (parents[position] = find(parents[position]));
  const firsts = new Map();
  records.forEach((record, position) => {
    for (const value of valuesOf(record)) {
      if (!firsts.has(value)) firsts.set(value, position);
      const roots = [find(position), find(firsts.get(value))];
      parents[Math.max(...roots)] = Math.min(...roots);
    }
  });
  return parents.map((_, position) => find(position));
}

/** From `{ train: [ids], … }` to the split of each id. */
export function splitOfEach(idsBySplit) {
  return Object.fromEntries(Object.entries(idsBySplit).flatMap(([name, ids]) => ids.map((id) => [id, name])));
}
