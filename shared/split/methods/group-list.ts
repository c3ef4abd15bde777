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
  // One native sort of 64-bit numbers: 6 bits of class, 32 of hash and 26 of the key's number.
  const packed = new BigUint64Array(size);
  const words = new Uint32Array(packed.buffer);
  for (let key = 0; key < size; key++) {
    classes[key] = SIZE_CLASSES - 1 - sizeClass(sizes[key]!);
    const hash = hashKey(view, offsets[key]!, offsets[key + 1]!, salt);
    words[2 * key] = (hash << 26) | key;
    words[2 * key + 1] = (classes[key]! << 26) | (hash >>> 6);
  }
  packed.sort();
  const order = new Int32Array(size);
  for (let rank = 0, tiedFrom = 0; rank < size; rank++) {
    order[rank] = words[2 * rank]! & (2 ** 26 - 1);
    const next = 2 * rank + 2;
    if (rank + 1 < size && words[next + 1] === words[next - 1] && (words[next]! ^ words[next - 2]!) >>> 26 === 0)
      continue;
    if (rank > tiedFrom) order.subarray(tiedFrom, rank + 1).sort((a, b) => keys.key(a).compare(keys.key(b)));
    tiedFrom = rank + 1;
  }
  return { order, classes };
}

/** The counter's cells by rising tag. */
function cellsByTag({ cells, cellTags }: KeyCounter, tags: number): Int32Array {
  const starts = new Int32Array(tags + 1);
  for (let cell = 0; cell < cells; cell++) starts[cellTags[cell]! + 1]!++;
  for (let tag = 0; tag < tags; tag++) starts[tag + 1]! += starts[tag]!;
  const sorted = new Int32Array(cells);
  for (let cell = 0; cell < cells; cell++) sorted[starts[cellTags[cell]!]!++] = cell;
  return sorted;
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
  for (const cell of cellsByTag(counter, strata)) {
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
