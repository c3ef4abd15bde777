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

/** The index of the last item that `isBefore` holds for, or -1. It holds for a prefix of the items. */
export function lastWhere<T>(items: ArrayLike<T>, isBefore: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle]!)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
