import type { ByteReader } from '../../../base/byte-reader.js';
import { KiB } from '../../../base/bytes.js';
import { assert } from '../../../base/errors.js';
import { compileKernel } from '../../../base/wasm.js';
import type { PackedRecords } from '../../../formats/format.js';
import { KERNEL_BASE64 } from './kernel/binary.js';

/** kernel.wat describes headers and entries. */
export const HEADER_BYTES = 16;
const ENTRY_BYTES = 20;

/** Small enough to stay in the processor's cache until it is written. */
const PIECE_BYTES = 256 * KiB;
const PIECE_RECORDS = PIECE_BYTES / HEADER_BYTES;

/** The kernel copies this many bytes at a time, and so may read and write past the end of a record. */
const OVERRUN_BYTES = 64;
const MOST_BUCKETS = 1024;

// Where things lie in the kernel's memory. The piece is at 0, and the parts that vary in size follow these.
const ENDS = PIECE_BYTES + OVERRUN_BYTES;
const SIZES = ENDS + 4 * PIECE_RECORDS;
const BINS = SIZES + 4 * MOST_BUCKETS;

const newKernel = compileKernel<'readHeaders' | 'distribute' | 'finishSort' | 'gather'>(KERNEL_BASE64);

/** It has room for the most records that `capacity` stored bytes can hold. Only the pages that get used cost anything. */
function newMemory(capacity: number) {
  const records = Math.ceil(capacity / HEADER_BYTES);
  const order = BINS + 4 * Math.max(records, MOST_BUCKETS);
  const entries = order + 4 * records;
  const bytes = entries + ENTRY_BYTES * records;
  const kernel = newKernel(bytes + capacity + OVERRUN_BYTES);
  return { kernel, words: new Uint32Array(kernel.bytes.buffer), capacity, order, entries, bytes };
}

const spareBuffers: RecordBuffer[] = [];

/** Packed records in memory, and an order of them. No record costs an object. */
export class RecordBuffer {
  count = 0;
  /** What the records would take in a run. */
  storedBytes = 0;
  private filled = 0;
  private memory: ReturnType<typeof newMemory>;

  private constructor(capacity: number) {
    this.memory = newMemory(capacity);
  }

  /** One task after another works in the same memory. */
  static async borrow<T>(capacity: number, use: (buffer: RecordBuffer) => Promise<T>): Promise<T> {
    const buffer = spareBuffers.pop() ?? new RecordBuffer(capacity);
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

  /** Copies in records whose slots and ranks `setKey` will then give. Gives the number of the first. */
  addPacked({ bytes, ends }: PackedRecords): number {
    const length = ends[ends.length - 1] ?? 0;
    this.reserve(length + HEADER_BYTES * ends.length);
    const { words, entries } = this.memory;
    const { filled } = this;
    for (let record = 0, start = 0, at = (entries + ENTRY_BYTES * this.count) >>> 2; record < ends.length; at += 5) {
      const end = ends[record++]!;
      words[at + 3] = end - start;
      words[at + 4] = filled + start;
      start = end;
    }
    this.append(bytes.subarray(0, length));
    return (this.count += ends.length) - ends.length;
  }

  setKey(record: number, slot: number, rankHigh: number, rankLow: number): void {
    const { words, entries } = this.memory;
    const at = (entries >>> 2) + 5 * record;
    words[at] = slot;
    words[at + 1] = rankHigh;
    words[at + 2] = rankLow;
  }

  /** Adds whole records from a run. */
  async addStored(reader: ByteReader, length: number): Promise<void> {
    this.reserve(length);
    const { kernel, bytes, entries } = this.memory;
    const start = bytes + this.filled;
    const found = await reader.pipe(length, (piece) => this.append(piece));
    assert(found === length, 'a run is as long as its index says');
    this.count =
      (kernel.readHeaders(start, start + length, bytes, entries + ENTRY_BYTES * this.count) - entries) / ENTRY_BYTES;
  }

  /** Gives the records and the stored bytes of each bucket. */
  orderByBucket(firstSlot: number, slotsPerBucket: number, buckets: number): { records: number; bytes: number }[] {
    assert(buckets <= MOST_BUCKETS, 'the kernel has a word for each bucket');
    const { words, order } = this.memory;
    const sizes = words.subarray(SIZES / 4, SIZES / 4 + buckets).fill(0);
    this.distribute(firstSlot, slotsPerBucket * buckets, buckets, SIZES);
    const ends = words.subarray(BINS / 4);
    return Array.from(sizes, (bytes, bucket) => ({
      records: (ends[bucket]! - (ends[bucket - 1] ?? order)) / 4,
      bytes,
    }));
  }

  /** Orders by slot and rank. Slots are spread evenly, so a bin for each record leaves little to sort. */
  sort(firstSlot: number, slots: number): void {
    const { kernel, order } = this.memory;
    this.distribute(firstSlot, slots, this.count, 0);
    kernel.finishSort(order, order + 4 * this.count);
  }

  /** The records `[from, to)` of the order, as a run stores them or as they were packed. Each piece reuses the memory. */
  *gather(from: number, to: number, as: 'stored' | 'packed'): Generator<PackedRecords, void> {
    const header = as === 'stored' ? HEADER_BYTES : 0;
    const { kernel, words, order, bytes } = this.memory;
    while (from < to) {
      const end = Math.min(to, from + PIECE_RECORDS);
      const count = kernel.gather(order + 4 * from, order + 4 * end, bytes, header, PIECE_BYTES, ENDS);
      const ends = words.subarray(ENDS / 4, ENDS / 4 + count);
      if (count > 0) yield { bytes: kernel.bytes.subarray(0, ends[count - 1]), ends };
      else {
        // A record that is larger than a piece is given where it lies. The kernel has copied its header.
        const [length = 0, start = 0] = words.subarray(words[order / 4 + from]! / 4 + 3);
        if (header > 0) yield { bytes: kernel.bytes.subarray(0, header), ends: Uint32Array.of(header) };
        yield { bytes: kernel.bytes.subarray(bytes + start, bytes + start + length), ends: Uint32Array.of(length) };
      }
      from += count || 1;
    }
  }

  /** Counts more stored bytes. Only very large records outgrow the memory that the buffer began with. */
  private reserve(storedBytes: number): void {
    const old = this.memory;
    if ((this.storedBytes += storedBytes) <= old.capacity) return;
    const { kernel, bytes, entries } = (this.memory = newMemory(Math.ceil(1.25 * this.storedBytes)));
    old.kernel.bytes.copy(kernel.bytes, bytes, old.bytes, old.bytes + this.filled);
    old.kernel.bytes.copy(kernel.bytes, entries, old.entries, old.entries + ENTRY_BYTES * this.count);
  }

  private append(piece: Uint8Array): void {
    this.memory.kernel.bytes.set(piece, this.memory.bytes + this.filled);
    this.filled += piece.length;
  }

  private distribute(firstSlot: number, slots: number, bins: number, sizes: number): void {
    assert(this.count > 0, 'there are records to order');
    const { kernel, words, entries, order } = this.memory;
    words.fill(0, BINS / 4, BINS / 4 + bins);
    const entriesEnd = entries + ENTRY_BYTES * this.count;
    kernel.distribute(entries, entriesEnd, firstSlot, (bins * 2 ** 32) / slots, BINS, BINS + 4 * bins, order, sizes);
  }
}
