import { sortIntoBuckets } from '../../base/collections.js';
import type { GroupList } from './group-balancer.js';
import { hashKey, sizeClass } from './group-order.js';
import type { KeyCounter } from './key-counter.js';

export const SIZE_CLASSES = 53;

export interface ListedGroups {
  /** Each key's place in the order that groups are taken in. */
  ranks: Int32Array;
  /** From the highest size class to the lowest. */
  classes: { groups: number; list: GroupList }[];
}

/** By size class, then by hash, then by key. */
function orderKeys(
  { keys }: KeyCounter,
  sizes: Float64Array,
  salt: number,
): { order: Int32Array; classes: Uint8Array } {
  const { view, offsets, size } = keys;
  const classes = new Uint8Array(size);
  const hashes = new Uint32Array(size);
  const classStarts = new Int32Array(SIZE_CLASSES + 1);
  let [least, most] = [2 ** 32, 0];
  for (let key = 0; key < size; key++) {
    classStarts[(classes[key] = SIZE_CLASSES - 1 - sizeClass(sizes[key]!)) + 1]!++;
    const hash = (hashes[key] = hashKey(view, offsets[key]!, offsets[key + 1]!, salt));
    if (hash < least) least = hash;
    if (hash > most) most = hash;
  }
  for (let index = 0; index < SIZE_CLASSES; index++) classStarts[index + 1]! += classStarts[index]!;

  // Hashes are spread evenly, so with a bucket for each key of a class, a counting sort leaves little to do.
  const buckets = new Int32Array(size);
  for (let key = 0; key < size; key++) {
    const start = classStarts[classes[key]!]!;
    buckets[key] =
      start + Math.floor(((hashes[key]! - least) / (most - least + 1)) * (classStarts[classes[key]! + 1]! - start));
  }
  const order = sortIntoBuckets(buckets, size).items;
  for (let rank = 1; rank < size; rank++) {
    const key = order[rank]!;
    let to = rank;
    for (let other; to > 0 && buckets[(other = order[to - 1]!)] === buckets[key]; order[to--] = other) {
      if ((hashes[other]! - hashes[key]! || keys.key(other).compare(keys.key(key))) < 0) break;
    }
    order[to] = key;
  }
  return { order, classes };
}

/** Lays out counted groups, whose tags are strata, as the balancer takes them. */
export function listGroups(counter: KeyCounter, strata: number, salt: number): ListedGroups {
  const { cells, cellKeys, cellTags, cellCounts } = counter;
  const { order, classes } = orderKeys(counter, counter.totals(), salt);
  const widths = new Int32Array(order.length);
  for (let cell = 0; cell < cells; cell++) widths[cellKeys[cell]!]!++;

  const list = new Float64Array(order.length + 2 * cells);
  const ranks = new Int32Array(order.length);
  const next = new Int32Array(order.length);
  const groups = new Int32Array(SIZE_CLASSES);
  const lengths = new Int32Array(SIZE_CLASSES);
  for (let rank = 0, at = 0; rank < order.length; rank++) {
    const key = order[rank]!;
    ranks[key] = rank;
    list[at] = widths[key]!;
    next[key] = at + 1;
    at += 1 + 2 * widths[key]!;
    groups[classes[key]!]!++;
    lengths[classes[key]!]! += 1 + 2 * widths[key]!;
  }
  const byTag = sortIntoBuckets(cellTags.subarray(0, cells), strata).items;
  for (let index = 0; index < cells; index++) {
    const cell = byTag[index]!;
    list[next[cellKeys[cell]!]!++] = cellTags[cell]!;
    list[next[cellKeys[cell]!]!++] = cellCounts[cell]!;
  }
  let start = 0;
  return {
    ranks,
    classes: Array.from(lengths, (length, index) => ({
      groups: groups[index]!,
      list: list.subarray(start, (start += length)),
    })),
  };
}
