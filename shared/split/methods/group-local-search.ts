// A seed keeps its split only while these rules stay as they are.

export interface PlacedGroup {
  /** Pairs of a row and a record count, by rising row. The last row is that of all records. */
  cells: number[];
  split: number;
}

const MAX_ROUNDS = 16;

/** Below this a gain may be rounding, and a change could be undone and made again without end. */
const LEAST_GAIN = 1e-9;

const NO_CELLS: number[] = [];

/**
 * Moves and swaps groups between splits while that lowers the weighted sum of the squares of `need`, and empties no
 * split. Small groups are tried first, so large ones mostly stay where they were drawn.
 */
export function improveByLocalSearch(
  groups: PlacedGroup[],
  need: number[],
  weights: number[],
  groupsPerSplit: number[],
): void {
  const splits = groupsPerSplit.length;

  /** How much the cost falls if the cells `sent` go from one split to another, and `returned` come back. */
  const gain = (sent: number[], returned: number[], from: number, to: number): number => {
    let sum = 0;
    for (let i = 0, j = 0; i < sent.length;) {
      const row = Math.min(sent[i]!, returned[j] ?? Infinity);
      let moved = 0;
      if (sent[i] === row) moved += sent[(i += 2) - 1]!;
      if (returned[j] === row) moved -= returned[(j += 2) - 1]!;
      sum += weights[row]! * moved * (need[row * splits + to]! - need[row * splits + from]! - moved);
    }
    return sum;
  };
  const move = (group: PlacedGroup, to: number): void => {
    for (let i = 0; i < group.cells.length; i += 2) {
      need[group.cells[i]! * splits + group.split]! += group.cells[i + 1]!;
      need[group.cells[i]! * splits + to]! -= group.cells[i + 1]!;
    }
    groupsPerSplit[group.split]!--;
    groupsPerSplit[(group.split = to)]!++;
  };

  const smallestFirst = groups.toReversed();
  for (let round = 0, changed = true; changed && round < MAX_ROUNDS; round++) {
    changed = false;
    for (const group of smallestFirst) {
      for (let to = 0; to < splits && groupsPerSplit[group.split]! > 1; to++) {
        if (to === group.split || gain(group.cells, NO_CELLS, group.split, to) < LEAST_GAIN) continue;
        move(group, to);
        changed = true;
      }
      for (const other of smallestFirst) {
        if (other === group) break;
        const from = group.split;
        if (other.split === from || gain(group.cells, other.cells, from, other.split) < LEAST_GAIN) continue;
        move(group, other.split);
        move(other, from);
        changed = true;
      }
    }
  }
}
