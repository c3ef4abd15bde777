// The shuffle is an external distribution sort of packed records, by split and then by rank.
//
// Each record has a 32-bit slot that grows with that order and is spread evenly, so that equal ranges of slots, the
// buckets, hold equal shares. A run is a scratch file that covers some buckets. It is written a spill at a time, each
// spill being what memory held, ordered by bucket. Every segment of the input is scattered into a run that covers all
// slots. While a bucket is too large for memory, or lies in too many runs, groups of runs are merged into runs that
// each cover fewer slots with finer buckets. The write tasks then load a few buckets at a time and sort them.
import { ByteReader } from '../../../base/byte-reader.js';
import { KiB, MiB, type ByteSource } from '../../../base/bytes.js';
import type { JobSpec } from '../../../job/spec.js';
import type { AddBlock, Scratch, Stored } from '../../../stage/scratch.js';
import { RecordBuffer } from './record-buffer.js';

export const SLOTS = 2 ** 32;

export interface Sizes {
  /** What a task holds in memory. */
  bufferBytes: number;
  /** A read that is smaller than this costs more for being a request than for its bytes. */
  readBytes: number;
  /** The buckets of a run. */
  buckets: number;
}

/** A function has its memory to itself and pays for each request. Local threads share memory, and reads are cheap. */
const CLOUD_SIZES: Sizes = { bufferBytes: 64 * MiB, buckets: 128, readBytes: 512 * KiB };
const LOCAL_SIZES: Sizes = { bufferBytes: 8 * MiB, buckets: 512, readBytes: 32 * KiB };

export const sizesFor = ({ timeLimited }: JobSpec): Sizes => (timeLimited ? CLOUD_SIZES : LOCAL_SIZES);

/** The runs after `level` merges: the slots are cut into `partitions` equal ranges, and each has `runs` runs. */
export type Level = Record<'level' | 'partitions' | 'runs', number>;

export interface RunIndex {
  /** Per spill: where each bucket starts in the file, and where the last one ends. */
  spills: number[][];
  /** Per bucket. */
  records: number[];
}

export const runFile = ({ level }: Level, partition: number, run: number): string =>
  `shuffle/${level}/${partition}-${run}`;
export const runIndexFile = (file: string): Stored<RunIndex> => `${file}.json`;

export function slotsPerBucket({ partitions }: Level, { buckets }: Sizes): number {
  return Math.max(1, SLOTS / partitions / buckets);
}

export interface RunWriter {
  buffer: RecordBuffer;
  /** Spills the buffer if this many more bytes would not fit. */
  makeRoom(bytes: number): Promise<void>;
}

/** Stores the records that `fill` adds to the buffer, which must all belong to the partition. */
export async function writeRun(
  scratch: Scratch,
  sizes: Sizes,
  { level, partition, run }: { level: Level; partition: number; run: number },
  fill: (writer: RunWriter) => Promise<void>,
): Promise<void> {
  const file = runFile(level, partition, run);
  const index: RunIndex = { spills: [], records: new Array<number>(sizes.buckets).fill(0) };
  await RecordBuffer.borrow(sizes.bufferBytes, (buffer) => {
    let position = 0;
    const spill = async (add: AddBlock) => {
      if (buffer.count === 0) return;
      const firstSlot = (partition * SLOTS) / level.partitions;
      const buckets = buffer.orderByBucket(firstSlot, slotsPerBucket(level, sizes), sizes.buckets);
      buckets.forEach(({ records }, bucket) => (index.records[bucket]! += records));
      index.spills.push([position, ...buckets.map(({ bytes }) => (position += bytes))]);
      for (const piece of buffer.gather(0, buffer.count, 'stored')) await add(piece.bytes);
      buffer.clear();
    };
    return scratch.putBlocks(file, async (add) => {
      const makeRoom = async (bytes: number) => {
        if (buffer.storedBytes + bytes > sizes.bufferBytes) await spill(add);
      };
      await fill({ buffer, makeRoom });
      await spill(add);
    });
  });
  await scratch.put(runIndexFile(file), index);
}

export interface OpenRun {
  source: ByteSource;
  index: RunIndex;
}

export async function openRun(scratch: Scratch, file: string): Promise<OpenRun> {
  const [source, index] = await Promise.all([scratch.open(file), scratch.get(runIndexFile(file))]);
  return { source, index };
}

/** Adds the records of a run's buckets `[from, to)` to the buffer. */
export async function readRun(
  { source, index }: OpenRun,
  from: number,
  to: number,
  target: Partial<RunWriter> & Pick<RunWriter, 'buffer'>,
) {
  const ranges = index.spills
    .map((starts) => ({ start: starts[from]!, end: starts[to]! }))
    .filter(({ start, end }) => start < end);
  if (ranges.length === 0) return;
  const reader = new ByteReader(source.scan(ranges));
  try {
    for (const { start, end } of ranges) {
      await target.makeRoom?.(end - start);
      await target.buffer.addStored(reader, end - start);
    }
  } finally {
    await reader.close();
  }
}
