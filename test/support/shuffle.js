import { Ranks } from '#dist/shared/split/methods/ranks.js';

/** Positions in the order that `--shuffle` must give them, by a plain sort. */
export function byRank(positions, seed = 42) {
  const ranks = new Ranks(seed);
  const ranked = positions.map((position) => (ranks.draw(position), [...ranks.halves, position]));
  return ranked.sort((a, b) => a[0] - b[0] || a[1] - b[1]).map(([, , position]) => position);
}

/** The same for `{ train: positions, … }`. */
export function shuffledAs(splits, seed) {
  return Object.fromEntries(Object.entries(splits).map(([name, positions]) => [name, byRank(positions, seed)]));
}
