/** Evicts the least recently used. The largest entry is not counted, so that one huge page does not evict all others. */
export class Cache<Key, Value> {
  private readonly entries = new Map<Key, { value: Value; bytes: number }>();
  private bytes = 0;
  private largest = 0;

  constructor(private readonly budgetBytes: number) {}

  has(key: Key): boolean {
    return this.entries.has(key);
  }

  get(key: Key): Value | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    this.entries.delete(key);
    this.entries.set(key, entry);
    return entry.value;
  }

  /** The key must be new. */
  add(key: Key, value: Value, bytes: number): void {
    this.entries.set(key, { value, bytes });
    this.bytes += bytes;
    this.largest = Math.max(this.largest, bytes);
    for (const [oldest, entry] of this.entries) {
      if (this.bytes <= this.budgetBytes + this.largest) break;
      this.bytes -= entry.bytes;
      this.entries.delete(oldest);
    }
  }
}

export function sumOf<T>(items: Iterable<T>, amount: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += amount(item);
  return total;
}

export const sum = (values: Iterable<number>): number => sumOf(values, (value) => value);

/**
 * Lends a large table or buffer to one task after another, since fresh memory costs page faults and full garbage
 * collections. Tasks that overlap each get their own, and one that is idle may be collected.
 */
export function lender<T extends object>(make: () => T): <R>(use: (item: T) => Promise<R>) => Promise<R> {
  let idle: WeakRef<T> | undefined;
  return async (use) => {
    const item = idle?.deref() ?? make();
    idle = undefined;
    const result = await use(item);
    idle = new WeakRef(item);
    return result;
  };
}

/** A binary search for the last item that satisfies `isBefore`, or -1. The items that satisfy it must come first. */
export function lastWhere<T>(items: ArrayLike<T>, isBefore: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle]!)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** A stable counting sort. The items of bucket `b` are `items[starts[b]]` up to `items[starts[b + 1]]`. */
export function sortIntoBuckets(bucketOfItem: Int32Array, buckets: number): { starts: Int32Array; items: Int32Array } {
  const starts = new Int32Array(buckets + 1);
  for (let item = 0; item < bucketOfItem.length; item++) starts[bucketOfItem[item]! + 1]!++;
  for (let bucket = 0; bucket < buckets; bucket++) starts[bucket + 1]! += starts[bucket]!;
  const next = starts.slice();
  const items = new Int32Array(bucketOfItem.length);
  for (let item = 0; item < bucketOfItem.length; item++) items[next[bucketOfItem[item]!]!++] = item;
  return { starts, items };
}
