import { ReusedBuffer } from '../../base/byte-builder.js';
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

/** Fills `hashes` and each key's class, counted from the highest. Gives the rank at which each class starts. */
function hashAndClassify(keys: Interner, sizes: Float64Array, salt: number, hashes: Int32Array, classes: Int32Array) {
  const { view, offsets, size } = keys;
  const classStarts = new Int32Array(SIZE_CLASSES + 1);
  for (let key = 0; key < size; key++) {
    // With its top bit flipped, a hash keeps its order as a signed number, which V8 handles faster.
    hashes[key] = hashKey(view, offsets[key]!, offsets[key + 1]!, salt) ^ (1 << 31);
    classStarts[(classes[key] = SIZE_CLASSES - 1 - sizeClass(sizes[key]!)) + 1]!++;
  }
  return addUp(classStarts);
}

function addUp(counts: Int32Array): Int32Array {
  for (let index = 0, sum = 0; index < counts.length; index++) counts[index] = sum = (sum + counts[index]!) | 0;
  return counts;
}

function rangeOf(hashes: Int32Array): { least: number; most: number } {
  let least = hashes[0] ?? 0;
  let most = least;
  for (let key = 1; key < hashes.length; key++) {
    if (hashes[key]! < least) least = hashes[key]!;
    if (hashes[key]! > most) most = hashes[key]!;
  }
  return { least, most };
}

/**
 * Hashes are spread evenly, so with a bucket for each key of a class, a counting sort leaves little to do. Turns each
 * key's class into its bucket, and counts the keys of bucket `b` at `counts[b + 1]`.
 */
function chooseBuckets(hashes: Int32Array, classes: Int32Array, classStarts: Int32Array, counts: Int32Array): void {
  const { least, most } = rangeOf(hashes);
  const scale = 1 / (most - least + 2);
  for (let key = 0; key < hashes.length; key++) {
    const start = classStarts[classes[key]!]!;
    const bucket = start + (((hashes[key]! - least) * scale * (classStarts[classes[key]! + 1]! - start)) | 0);
    classes[key] = bucket;
    counts[bucket + 1]!++;
  }
}

/** Fills `sorted` with pairs of a hash and its key, bucket by bucket. */
function scatter(hashes: Int32Array, buckets: Int32Array, starts: Int32Array, sorted: Int32Array): void {
  for (let key = 0; key < hashes.length; key++) {
    const to = 2 * starts[buckets[key]!]!++;
    sorted[to] = hashes[key]!;
    sorted[to + 1] = key;
  }
}

/** An insertion sort of nearly sorted pairs, by hash and then by key. */
function finishSort(keys: Interner, sorted: Int32Array): void {
  for (let from = 2; from < sorted.length; from += 2) {
    const hash = sorted[from]!;
    const key = sorted[from + 1]!;
    let to = from;
    for (; to > 0 && sorted[to - 2]! >= hash; to -= 2) {
      if (sorted[to - 2] === hash && keys.key(sorted[to - 1]!).compare(keys.key(key)) < 0) break;
      sorted[to] = sorted[to - 2]!;
      sorted[to + 1] = sorted[to - 1]!;
    }
    sorted[to] = hash;
    sorted[to + 1] = key;
  }
}

function invert(sorted: Int32Array, ranks: Int32Array): Int32Array {
  for (let rank = 0; rank < ranks.length; rank++) ranks[sorted[2 * rank + 1]!] = rank;
  return ranks;
}

/** The usual case, where no group has two strata, and so each cell has its key's number. */
function layOutOneCellEach({ cellTags, cellCounts }: KeyCounter, ranks: Int32Array, list: GroupList): void {
  for (let key = 0; key < ranks.length; key++) {
    const at = 3 * ranks[key]!;
    list[at] = 1;
    list[at + 1] = cellTags[key]!;
    list[at + 2] = cellCounts[key]!;
  }
}

/** Gives where each rank's group starts in the list. */
function layOut(
  { cells, cellKeys, cellTags, cellCounts }: KeyCounter,
  ranks: Int32Array,
  list: GroupList,
  strata: number,
) {
  const starts = new Int32Array(ranks.length + 1);
  for (let cell = 0; cell < cells; cell++) starts[ranks[cellKeys[cell]!]! + 1]! += 2;
  for (let rank = 0; rank < ranks.length; rank++) starts[rank + 1]! += starts[rank]! + 1;
  list.fill(0);
  const byTag = sortIntoBuckets(cellTags.subarray(0, cells), strata).items;
  for (let index = 0; index < cells; index++) {
    const cell = byTag[index]!;
    const start = starts[ranks[cellKeys[cell]!]!]!;
    const at = start + 1 + 2 * list[start]!++;
    list[at] = cellTags[cell]!;
    list[at + 1] = cellCounts[cell]!;
  }
  return starts;
}

/**
 * Lays out counted groups, whose tags are strata, as the balancer takes them: by size class, by hash, and by key. The
 * result lies in `memory`.
 */
export function listGroups(
  counter: KeyCounter,
  strata: number,
  salt: number,
  memory = new ReusedBuffer(),
): ListedGroups {
  const { keys, cells } = counter;
  const { size } = keys;
  // The sort works in the place of the list, which has six words or more for each key.
  const listWords = 2 * (size + 2 * cells);
  const words = new Int32Array(memory.ofLength(4 * (listWords + size + 1)).buffer, 0, listWords + size + 1);
  const area = (first: number, count = 1) => words.subarray(first * size, (first + count) * size);
  const [hashes, buckets, sorted] = [area(0), area(1), area(2, 2)];
  const counts = words.subarray(listWords).fill(0);

  const classStarts = hashAndClassify(keys, counter.totals(), salt, hashes, buckets);
  chooseBuckets(hashes, buckets, classStarts, counts);
  scatter(hashes, buckets, addUp(counts), sorted);
  classStarts.subarray(1).forEach((end, index) => finishSort(keys, sorted.subarray(2 * classStarts[index]!, 2 * end)));
  const ranks = invert(sorted, counts.subarray(0, size));
  const list = new Float64Array(words.buffer, 0, listWords / 2);
  let starts: Int32Array | undefined;
  if (cells === size) layOutOneCellEach(counter, ranks, list);
  else starts = layOut(counter, ranks, list, strata);
  const startOf = (rank: number) => starts?.[rank] ?? 3 * rank;
  return {
    ranks,
    classes: Array.from(classStarts.subarray(1), (end, index) => {
      const first = classStarts[index]!;
      return { groups: end - first, list: list.subarray(startOf(first), startOf(end)) };
    }),
  };
}
