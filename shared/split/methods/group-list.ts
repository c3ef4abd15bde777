import { sortIntoBuckets } from '../../base/collections.js';
import type { Interner } from '../../fields/interner.js';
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

// Each pass is a function of its own, since V8 would compile a long function again at each of its loops.

function hashKeys({ view, offsets, size }: Interner, salt: number): Uint32Array {
  const hashes = new Uint32Array(size);
  for (let key = 0; key < size; key++) hashes[key] = hashKey(view, offsets[key]!, offsets[key + 1]!, salt);
  return hashes;
}

/** Each key's class, counted from the highest, and the rank at which each class starts. */
function classify(sizes: Float64Array): { classes: Uint8Array; classStarts: Int32Array } {
  const classes = new Uint8Array(sizes.length);
  const classStarts = new Int32Array(SIZE_CLASSES + 1);
  for (let key = 0; key < sizes.length; key++) {
    classStarts[(classes[key] = SIZE_CLASSES - 1 - sizeClass(sizes[key]!)) + 1]!++;
  }
  for (let index = 0; index < SIZE_CLASSES; index++) classStarts[index + 1]! += classStarts[index]!;
  return { classes, classStarts };
}

/** Hashes are spread evenly, so with a bucket for each key of a class, a counting sort leaves little to do. */
function chooseBuckets(hashes: Uint32Array, classes: Uint8Array, classStarts: Int32Array): Int32Array {
  let [least, most] = [2 ** 32, 0];
  for (let key = 0; key < hashes.length; key++) {
    if (hashes[key]! < least) least = hashes[key]!;
    if (hashes[key]! > most) most = hashes[key]!;
  }
  const buckets = new Int32Array(hashes.length);
  for (let key = 0; key < hashes.length; key++) {
    const start = classStarts[classes[key]!]!;
    buckets[key] =
      start + Math.floor(((hashes[key]! - least) / (most - least + 1)) * (classStarts[classes[key]! + 1]! - start));
  }
  return buckets;
}

/** By bucket, then by hash, then by key. */
function orderKeys(keys: Interner, hashes: Uint32Array, buckets: Int32Array): Int32Array {
  const { starts, items: order } = sortIntoBuckets(buckets, keys.size);
  for (let bucket = 0; bucket < keys.size; bucket++) {
    for (let rank = starts[bucket]! + 1; rank < starts[bucket + 1]!; rank++) {
      const key = order[rank]!;
      let to = rank;
      for (let other; to > starts[bucket]!; order[to--] = other) {
        other = order[to - 1]!;
        if ((hashes[other]! - hashes[key]! || keys.key(other).compare(keys.key(key))) < 0) break;
      }
      order[to] = key;
    }
  }
  return order;
}

function invert(order: Int32Array): Int32Array {
  const ranks = new Int32Array(order.length);
  for (let rank = 0; rank < order.length; rank++) ranks[order[rank]!] = rank;
  return ranks;
}

/** The usual case, where no group has two strata, and so each cell has its key's number. */
function layOutOneCellEach({ cellTags, cellCounts }: KeyCounter, order: Int32Array): GroupList {
  const list = new Float64Array(3 * order.length);
  for (let rank = 0; rank < order.length; rank++) {
    list[3 * rank] = 1;
    list[3 * rank + 1] = cellTags[order[rank]!]!;
    list[3 * rank + 2] = cellCounts[order[rank]!]!;
  }
  return list;
}

/** Also gives where each rank's group starts in the list. */
function layOut({ cells, cellKeys, cellTags, cellCounts }: KeyCounter, ranks: Int32Array, strata: number) {
  const starts = new Int32Array(ranks.length + 1);
  for (let cell = 0; cell < cells; cell++) starts[ranks[cellKeys[cell]!]! + 1]! += 2;
  for (let rank = 0; rank < ranks.length; rank++) starts[rank + 1]! += starts[rank]! + 1;
  const list = new Float64Array(ranks.length + 2 * cells);
  const byTag = sortIntoBuckets(cellTags.subarray(0, cells), strata).items;
  for (let index = 0; index < cells; index++) {
    const cell = byTag[index]!;
    const start = starts[ranks[cellKeys[cell]!]!]!;
    const at = start + 1 + 2 * list[start]!++;
    list[at] = cellTags[cell]!;
    list[at + 1] = cellCounts[cell]!;
  }
  return { list, starts };
}

/** Lays out counted groups, whose tags are strata, as the balancer takes them: by size class, by hash, and by key. */
export function listGroups(counter: KeyCounter, strata: number, salt: number): ListedGroups {
  const { keys } = counter;
  const hashes = hashKeys(keys, salt);
  const { classes, classStarts } = classify(counter.totals());
  const order = orderKeys(keys, hashes, chooseBuckets(hashes, classes, classStarts));
  const ranks = invert(order);
  const { list, starts } =
    counter.cells === keys.size
      ? { list: layOutOneCellEach(counter, order), starts: undefined }
      : layOut(counter, ranks, strata);
  const startOf = (rank: number) => starts?.[rank] ?? 3 * rank;
  return {
    ranks,
    classes: Array.from(classStarts.subarray(1), (end, index) => {
      const first = classStarts[index]!;
      return { groups: end - first, list: list.subarray(startOf(first), startOf(end)) };
    }),
  };
}
