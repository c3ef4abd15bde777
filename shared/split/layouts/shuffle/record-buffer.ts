import type { ByteReader } from '../../../base/byte-reader.js';
import { KiB } from '../../../base/bytes.js';
import { assert } from '../../../base/errors.js';
import { copyBytes, viewOf, withRoom } from '../../../base/fast-bytes.js';
import type { PackedRecords } from '../../../formats/format.js';

/** In a run, a record follows four 32-bit numbers: its slot, the two halves of its rank, and its length. */
export const HEADER_BYTES = 16;

// An entry in memory has those four, and where the record's bytes start.
const [SLOT, HIGH, LOW, LENGTH, START, ENTRY] = [0, 1, 2, 3, 4, 5];

/** Small enough to stay in the processor's cache until it is written. */
const PIECE_BYTES = 256 * KiB;

const spareBuffers: RecordBuffer[] = [];

/** Packed records in memory, and an order of them. No record costs an object. */
export class RecordBuffer {
  count = 0;
  /** What the records would take in a run. */
  storedBytes = 0;
  private filled = 0;
  private bytes: Uint8Array;
  private entries = new Uint32Array(1024 * ENTRY);
  private order = new Uint32Array(1024);
  private binStarts = new Uint32Array(1024);
  private piece = new Uint8Array(PIECE_BYTES);
  private readonly ends = new Uint32Array(PIECE_BYTES / HEADER_BYTES);

  private constructor(bytes: number) {
    this.bytes = Buffer.allocUnsafeSlow(bytes);
  }

  /** One task after another works in the same memory. */
  static async borrow<T>(bytes: number, use: (buffer: RecordBuffer) => Promise<T>): Promise<T> {
    const buffer = spareBuffers.pop() ?? new RecordBuffer(bytes);
    try {
      return await use(buffer);
    } finally {
      buffer.clear();
      spareBuffers.push(buffer);
    }
  }

  clear(): void {
    this.count = this.filled = this.storedBytes = 0;
  }

  /** Copies in the bytes of records that `addEntry` will then describe. Says where they start. */
  addBytes(bytes: Uint8Array): number {
    this.bytes = withRoom(this.bytes, this.filled + bytes.length);
    this.bytes.set(bytes, this.filled);
    return (this.filled += bytes.length) - bytes.length;
  }

  addEntry(slot: number, high: number, low: number, length: number, start: number): void {
    const at = this.count++ * ENTRY;
    if (at === this.entries.length) this.entries = withRoom(this.entries, at + ENTRY);
    const { entries } = this;
    entries[at + SLOT] = slot;
    entries[at + HIGH] = high;
    entries[at + LOW] = low;
    entries[at + LENGTH] = length;
    entries[at + START] = start;
    this.storedBytes += HEADER_BYTES + length;
  }

  /** Adds whole records from a run. */
  async addStored(reader: ByteReader, length: number): Promise<void> {
    const start = this.filled;
    const found = await reader.pipe(length, (piece) => void this.addBytes(piece));
    assert(found === length, 'a run is as long as its index says');
    this.readHeaders(start);
  }

  /** A counting sort. Gives the records and the stored bytes of each bucket. */
  orderByBucket(firstSlot: number, slotsPerBucket: number, buckets: number) {
    const { entries, count } = this;
    const [records, bytes] = [new Uint32Array(buckets), new Float64Array(buckets)];
    const scale = 1 / slotsPerBucket;
    for (let at = 0; at < count * ENTRY; at += ENTRY) {
      const bucket = ((entries[at + SLOT]! - firstSlot) * scale) | 0;
      records[bucket]!++;
      bytes[bucket]! += HEADER_BYTES + entries[at + LENGTH]!;
    }
    this.distribute(firstSlot, scale, buckets);
    return { records, bytes };
  }

  /** Orders by slot and rank. Slots are even, so with as many bins as records little is left for the insertion sort. */
  sort(firstSlot: number, slots: number): void {
    const { entries, count } = this;
    this.distribute(firstSlot, count / slots, count + 1);
    const { order } = this;
    for (let sorted = 1; sorted < count; sorted++) {
      const entry = order[sorted]!;
      let to = sorted;
      for (; to > 0; to--) {
        const other = order[to - 1]!;
        const difference =
          entries[entry + SLOT]! - entries[other + SLOT]! ||
          entries[entry + HIGH]! - entries[other + HIGH]! ||
          entries[entry + LOW]! - entries[other + LOW]!;
        if (difference > 0) break;
        order[to] = other;
      }
      order[to] = entry;
    }
  }

  /** The records `[from, to)` of the order, as a run stores them or as they were packed. Each piece reuses the memory. */
  *gather(from: number, to: number, as: 'stored' | 'packed'): Generator<PackedRecords, void> {
    const header = as === 'stored' ? HEADER_BYTES : 0;
    while (from < to) {
      this.piece = withRoom(this.piece, header + this.entries[this.order[from]! + LENGTH]!);
      const count = this.fillPiece(from, Math.min(to, from + this.ends.length), header);
      yield { bytes: this.piece.subarray(0, this.ends[count - 1]), ends: this.ends.subarray(0, count) };
      from += count;
    }
  }

  private readHeaders(start: number): void {
    const view = viewOf(this.bytes);
    for (let at = start; at < this.filled;) {
      const length = view.getUint32(at + 4 * LENGTH, true);
      const [slot, high, low] = [
        view.getUint32(at, true),
        view.getUint32(at + 4 * HIGH, true),
        view.getUint32(at + 4 * LOW, true),
      ];
      this.addEntry(slot, high, low, length, at + HEADER_BYTES);
      at += HEADER_BYTES + length;
    }
  }

  private distribute(firstSlot: number, binsPerSlot: number, bins: number): void {
    const { entries, count } = this;
    const order = (this.order = withRoom(this.order, count));
    const starts = (this.binStarts = withRoom(this.binStarts, bins + 1)).fill(0, 0, bins + 1);
    for (let at = 0; at < count * ENTRY; at += ENTRY)
      starts[(((entries[at + SLOT]! - firstSlot) * binsPerSlot) | 0) + 1]!++;
    for (let bin = 1; bin < bins; bin++) starts[bin]! += starts[bin - 1]!;
    for (let at = 0; at < count * ENTRY; at += ENTRY)
      order[starts[((entries[at + SLOT]! - firstSlot) * binsPerSlot) | 0]!++] = at;
  }

  /** Says how many records fitted. */
  private fillPiece(from: number, to: number, header: number): number {
    const { entries, order, ends } = this;
    const [source, target] = [viewOf(this.bytes), viewOf(this.piece)];
    let filled = 0;
    for (let index = from; index < to; index++) {
      const entry = order[index]!;
      const start = entries[entry + START]!;
      const length = entries[entry + LENGTH]!;
      if (filled + header + length > PIECE_BYTES && index > from) return index - from;
      for (let word = 0; 4 * word < header; word++) target.setUint32(filled + 4 * word, entries[entry + word]!, true);
      copyBytes(source, start, start + length, target, filled + header);
      ends[index - from] = filled += header + length;
    }
    return to - from;
  }
}
