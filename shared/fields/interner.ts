import { copyBytes, quickHash, sameBytes, viewOf, withRoom } from '../base/fast-bytes.js';

/** A hash table that gives each distinct byte string an id, counting from 0, without making an object for any. */
export class Interner {
  size = 0;
  /** Key `id` is `bytes[offsets[id]]` up to `bytes[offsets[id + 1]]`. */
  offsets = new Uint32Array(33);
  bytes: Buffer = Buffer.allocUnsafeSlow(256);
  view = viewOf(this.bytes);
  /** Pairs of a hash and an id plus one, which is 0 where the slot is free. */
  private slots = new Int32Array(128);
  private filledSlots = 0;

  /** The id of `source[start, end)`. It is `size - 1` if the string is new. */
  intern(source: DataView, start: number, end: number): number {
    const hash = quickHash(source, start, end);
    const slot = this.probe(hash, source, start, end);
    const id = this.slots[slot + 1]! - 1;
    if (id >= 0) return id;
    this.slots[slot] = hash;
    this.slots[slot + 1] = this.append(source, start, end) + 1;
    if (4 * ++this.filledSlots === this.slots.length) this.growSlots();
    return this.size - 1;
  }

  /** Gives a new id to a string that will not come again. It is not entered in the table, which is far cheaper. */
  append(source: DataView, start: number, end: number): number {
    const used = this.byteLength;
    if (used + end - start > this.bytes.length) {
      const bytes = Buffer.allocUnsafeSlow(Math.max(used + end - start, this.bytes.length * 2));
      this.bytes.copy(bytes, 0, 0, used);
      this.view = viewOf((this.bytes = bytes));
    }
    copyBytes(source, start, end, this.view, used);
    if (++this.size === this.offsets.length) this.offsets = withRoom(this.offsets, this.size + 1);
    this.offsets[this.size] = used + end - start;
    return this.size - 1;
  }

  /** The id, or -1. */
  find(source: DataView, start: number, end: number): number {
    return this.slots[this.probe(quickHash(source, start, end), source, start, end) + 1]! - 1;
  }

  /** Valid until the next `intern`. */
  key(id: number): Buffer {
    return this.bytes.subarray(this.offsets[id], this.offsets[id + 1]);
  }

  get byteLength(): number {
    return this.offsets[this.size]!;
  }

  clear(): void {
    this.size = this.filledSlots = 0;
    this.slots.fill(0);
  }

  private probe(hash: number, source: DataView, start: number, end: number): number {
    const { slots, offsets } = this;
    const mask = slots.length - 2;
    for (let slot = hash & mask; ; slot = (slot + 2) & mask) {
      const id = slots[slot + 1]! - 1;
      if (id < 0) return slot;
      if (slots[slot] !== hash) continue;
      const stored = offsets[id]!;
      if (offsets[id + 1]! - stored === end - start && sameBytes(this.view, stored, source, start, end - start))
        return slot;
    }
  }

  private growSlots(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(old.length * 2));
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from]! & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from]!;
      slots[slot + 1] = old[from + 1]!;
    }
  }
}
