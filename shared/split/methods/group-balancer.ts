import { at } from '../../base/errors.js';
import { drawOrder, type SplitShare } from './shares.js';
import { improveByLocalSearch, type PlacedGroup } from './group-local-search.js';
import { Random, Stream } from './random.js';

// A seed keeps its split only while these rules stay as they are. They use + - * / and the square root alone, which
// IEEE 754 rounds alike on every machine.

/**
 * The last groups are held back and improved together by a local search, as no later group could correct their error.
 */
export const HELD_GROUPS = 256;
const HELD_CELLS = 16_384;

/** A split's total weighs more than a stratum of the same size, or many strata together would outweigh it. */
const TOTAL_WEIGHT = 2;

/** Groups end to end: how many strata a group has, then each one's number and record count, by rising stratum. */
export type GroupList = Float64Array;

/** Plain JSON. The tables have a row per stratum and a last row for all records, and a column per split. */
export interface BalanceState {
  /** Records that each cell lacks of its exact share. */
  need: number[];
  /** The part of the row's remaining records that each cell is due. */
  targetRate: number[];
  /** Per row, the records not yet placed. */
  left: number[];
  /** Per split. */
  groups: number[];
  groupsLeft: number;
  cellsLeft: number;
}

/**
 * Gives whole groups to splits as they stream past, large ones first. Each goes to the split that is furthest behind
 * in what the group holds, measured against the groups so far. So every size of group is shared out by the ratios,
 * and the small groups at the end repair the rounding.
 */
export class GroupBalancer {
  private readonly random: Random;
  /** The splits that have a share. */
  private readonly splits: number[];
  private readonly ratios: number[];
  private readonly records: number;
  private readonly smallestRatio: number;
  private readonly state: BalanceState;
  private readonly scores: Float64Array;
  private readonly held: PlacedGroup[] = [];
  private heldWeights: number[] = [];
  private taken: number;
  private emptySplits: number;

  /** `strata` are their sizes, in the order of their keys. `cells` counts the pairs of a group and a stratum. */
  constructor(
    shares: readonly SplitShare[],
    seed: number,
    totals: { strata: readonly number[]; groups: number; cells: number },
    saved?: BalanceState,
  ) {
    const whole = shares.reduce((sum, { weight }) => sum + weight, 0);
    this.random = Random.from(seed, Stream.groups);
    this.splits = drawOrder(shares).filter((split) => at(shares, split).weight > 0);
    this.ratios = this.splits.map((split) => at(shares, split).weight / whole);
    this.smallestRatio = Math.min(...this.ratios);
    this.records = totals.strata.reduce((sum, size) => sum + size, 0);
    this.scores = new Float64Array(this.splits.length);
    const left = [...totals.strata, this.records];
    this.state = saved ?? {
      need: left.flatMap((size) => this.splits.map((split) => (size * at(shares, split).weight) / whole)),
      targetRate: left.flatMap(() => this.ratios),
      left,
      groups: this.splits.map(() => 0),
      groupsLeft: totals.groups,
      cellsLeft: totals.cells,
    };
    this.taken = totals.groups - this.state.groupsLeft;
    this.emptySplits = this.state.groups.filter((count) => count === 0).length;
  }

  /** Where another balancer can go on from. Undefined while groups are held back, which is only near the end. */
  save(): BalanceState | undefined {
    return this.held.length > 0 ? undefined : this.state;
  }

  /** The splits of the next groups. Those of the last few all come with the very last. */
  assign(list: GroupList): Uint8Array {
    const { state, held, splits } = this;
    const assigned = new Uint8Array(list.length / 3 + HELD_GROUPS);
    let count = 0;
    for (let start = 1, end; start < list.length; start = end + 1) {
      const run = this.assignRun(list, start, assigned, count);
      count += run;
      if ((start += 3 * run) > list.length) break;
      end = start + 2 * (list[start - 1]! | 0);
      const isHeld = state.groupsLeft <= HELD_GROUPS && state.cellsLeft <= HELD_CELLS;
      if (isHeld && held.length === 0) this.heldWeights = state.left.map((_, row) => this.weightOf(row));
      let size = 0;
      for (let cell = start; cell < end; cell += 2) size += list[cell + 1]!;
      const split = this.draw(list, start, end, size) ?? this.furthestBehind(list, start, end, size);
      this.place(list, start, end, size, split);
      if (isHeld) held.push({ cells: [...list.subarray(start, end), state.left.length - 1, size], split });
      else assigned[count++] = splits[split]!;
    }
    if (state.groupsLeft === 0) {
      improveByLocalSearch(held, state.need, this.heldWeights, state.groups);
      for (const { split } of held.splice(0)) assigned[count++] = splits[split]!;
    }
    return assigned.subarray(0, count);
  }

  /**
   * Does what `assign` would for a run of the usual groups: small, of one stratum, and neither first nor last. It is
   * the same arithmetic in one loop, as this step has only one core. Gives how many groups it took.
   */
  private assignRun(list: GroupList, start: number, assigned: Uint8Array, count: number): number {
    const { state, scores, splits, smallestRatio, records } = this;
    const { need, targetRate, left, groups } = state;
    const width = splits.length;
    const total = left.length - 1;
    const most = this.emptySplits > 0 ? 0 : state.groupsLeft - HELD_GROUPS;
    let run = 0;
    for (; run < most && start < list.length && list[start - 1] === 1; run++, start += 3) {
      const row = list[start]! | 0;
      const size = list[start + 1]!;
      const rowLeft = left[row]!;
      const totalLeft = left[total]!;
      if (size > smallestRatio * (records - totalLeft)) break;
      const rowWeight = size * (1 / Math.sqrt(rowLeft));
      const totalWeight = size * (TOTAL_WEIGHT / Math.sqrt(totalLeft));
      let best = 0;
      let highest = -Infinity;
      let isTied = false;
      for (let split = 0, cell = row * width, last = total * width; split < width; split++, cell++, last++) {
        const score = (scores[split] =
          rowWeight * (need[cell]! - targetRate[cell]! * (rowLeft - size)) +
          totalWeight * (need[last]! - targetRate[last]! * (totalLeft - size)));
        if (score < highest) continue;
        isTied = score === highest;
        highest = score;
        best = split;
      }
      if (isTied) best = this.breakTie(highest, this.taken + run);
      need[row * width + best]! -= size;
      need[total * width + best]! -= size;
      left[row] = rowLeft - size;
      left[total] = totalLeft - size;
      groups[best]!++;
      assigned[count + run] = splits[best]!;
    }
    state.groupsLeft -= run;
    state.cellsLeft -= run;
    this.taken += run;
    return run;
  }

  /** Once there are no more groups than empty splits, each must go to one of those. */
  private isOpen(split: number): boolean {
    return this.state.groupsLeft > this.emptySplits || this.state.groups[split] === 0;
  }

  /**
   * Draws the split of a large group at random, by the ratios, among the splits that have room for it. A group is large
   * if it exceeds the smallest split's share of the records so far: it would never find that split furthest behind.
   */
  private draw(list: GroupList, start: number, end: number, size: number): number | undefined {
    const { need, left } = this.state;
    const total = left.length - 1;
    if (size <= this.smallestRatio * (this.records - left[total]!)) return undefined;
    const odds = this.ratios.map((ratio, split) => {
      const hasRoom = (row: number, count: number) => count < need[row * this.splits.length + split]! + 1;
      let fits = this.isOpen(split) && hasRoom(total, size);
      for (let cell = start; fits && cell < end; cell += 2) fits = hasRoom(list[cell]!, list[cell + 1]!);
      return fits ? ratio : 0;
    });
    let drawn = (this.random.below(2 ** 32, this.taken) / 2 ** 32) * odds.reduce((sum, odd) => sum + odd, 0);
    const split = odds.findIndex((odd) => (drawn -= odd) < 0);
    return split < 0 ? undefined : split;
  }

  private furthestBehind(list: GroupList, start: number, end: number, size: number): number {
    const { scores } = this;
    for (let split = 0; split < scores.length; split++) scores[split] = 0;
    for (let cell = start; cell < end; cell += 2) this.score(list[cell]! | 0, list[cell + 1]!);
    this.score(this.state.left.length - 1, size);
    let best = -1;
    let isTied = false;
    for (let split = 0; split < scores.length; split++) {
      if (!this.isOpen(split) || (best >= 0 && scores[split]! < scores[best]!)) continue;
      isTied = best >= 0 && scores[split] === scores[best];
      best = split;
    }
    return isTied ? this.breakTie(scores[best]!, this.taken) : best;
  }

  /** Takes the first split with this score from a drawn start, so that none is favoured. */
  private breakTie(score: number, groupsBefore: number): number {
    const { scores } = this;
    let split = this.random.below(scores.length, groupsBefore);
    while (!this.isOpen(split) || scores[split] !== score) split = (split + 1) % scores.length;
    return split;
  }

  private score(row: number, count: number): void {
    const { scores } = this;
    const { need, targetRate, left } = this.state;
    const weight = count * this.weightOf(row);
    const later = left[row]! - count;
    for (let split = 0, cell = row * scores.length; split < scores.length; split++, cell++) {
      scores[split]! += weight * (need[cell]! - targetRate[cell]! * later);
    }
  }

  /**
   * An error weighs more in a row with few records left to correct it, so that common strata do not outweigh rare ones.
   */
  private weightOf(row: number): number {
    const { left } = this.state;
    return (row === left.length - 1 ? TOTAL_WEIGHT : 1) / Math.sqrt(Math.max(1, left[row]!));
  }

  private place(list: GroupList, start: number, end: number, size: number, split: number): void {
    const { state } = this;
    // A group that is too large for some split unbalances the counts. New rates spread the correction over all later
    // groups, instead of leaving it to the next one.
    const resetsRate = size > this.smallestRatio * this.records;
    for (let cell = start; cell < end; cell += 2) this.take(list[cell]! | 0, list[cell + 1]!, split, resetsRate);
    this.take(state.left.length - 1, size, split, resetsRate);
    if (state.groups[split]!++ === 0) this.emptySplits--;
    state.groupsLeft--;
    state.cellsLeft -= (end - start) / 2;
    this.taken++;
  }

  private take(row: number, count: number, split: number, resetsRate: boolean): void {
    const { need, targetRate, left } = this.state;
    const first = row * this.splits.length;
    need[first + split]! -= count;
    left[row]! -= count;
    if (!resetsRate || left[row] === 0) return;
    for (let cell = first; cell < first + this.splits.length; cell++) targetRate[cell] = need[cell]! / left[row]!;
  }
}
