// The steps of a shuffle between its fan-outs. runs.ts explains the whole.
import { sum } from '../../../base/collections.js';
import { at } from '../../../base/errors.js';
import type { Stage } from '../../../job/job-state.js';
import { resume, walk } from '../../../stage/checkpoints.js';
import type { Stored } from '../../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../../stage/stage.js';
import { declareChunks } from '../chunk-files.js';
import { CHUNKS_PER_TASK, type ChunkSpan } from '../chunking.js';
import { blockSpan } from '../copy-blocks.js';
import { scheduleWriting, totalBytes, type Arrangement } from '../write-round.js';
import { SLOTS, runFile, runIndexFile, sizesFor, type Level, type Sizes } from './runs.js';
import { SCATTER_TASKS, levelAfter, type Merge } from './scatter.js';
import { SHUFFLED_TASKS, storeInputPages, type ShuffledTask } from './write.js';

/** Reading a bucket from this few runs is never worth another pass over the data. */
const FEW_RUNS = 8;
const MOST_RUNS_MERGED = 128;

type ChunkGroup = Pick<ShuffledTask, 'chunks' | 'bytes'>;
const CHUNK_GROUPS: Stored<{ groups: ChunkGroup[]; shardBytes: number }> = 'shuffle/chunks.json';

/** A shuffled split has as many chunks as it would otherwise, but any record may be in any, so they are evened out. */
function shuffledChunks(chunks: readonly ChunkSpan[], keepsCounts: boolean): ChunkSpan[] {
  const [records, bytes] = [sum(chunks.map((chunk) => chunk.records)), totalBytes(chunks)];
  const startOf = (number: number) =>
    keepsCounts ? (chunks[number]?.start ?? records) : Math.round((records / chunks.length) * number);
  return chunks.map((chunk, number) => {
    const [start, end] = [startOf(number), startOf(number + 1)];
    return { ...chunk, start, records: end - start, bytes: Math.round((bytes / records) * (end - start)) };
  });
}

/** Each split has a share of the slots as of the records, and at least one. */
function splitSlotsFor(records: readonly number[]): number[] {
  const slotsPerRecord = (SLOTS - records.length) / sum(records);
  let end = 0;
  return [0, ...records.map((count) => (end += Math.max(1, Math.floor(count * slotsPerRecord))))];
}

export async function scheduleShuffle(context: StageContext, arrangement: Arrangement): Promise<Stage[]> {
  const { job, scratch } = context;
  const { plan, segments, shards, shardBytes } = arrangement;
  const keepsCounts = plan.layout !== 'single' && (job.settings.chunkRecords ?? plan.chunkRecords) !== undefined;
  const bySplit = arrangement.splits.map((_, split) =>
    shuffledChunks(
      arrangement.chunks.filter((chunk) => chunk.split === split),
      keepsCounts,
    ),
  );
  const nameOf = await declareChunks(context, arrangement, bySplit.flat());

  const groups: ChunkGroup[] = [];
  for (const chunk of bySplit.flat()) {
    const last = groups.at(-1);
    const group =
      last && last.bytes + chunk.bytes <= shardBytes && last.chunks.length < CHUNKS_PER_TASK
        ? last
        : { chunks: [], bytes: 0 };
    if (group !== last) groups.push(group);
    group.chunks.push({ file: nameOf(chunk), split: chunk.split, start: chunk.start, records: chunk.records });
    group.bytes += chunk.bytes;
  }
  if (groups.length === 0) return scheduleWriting(scratch, 'write-shuffled', []);
  await scratch.put(CHUNK_GROUPS, { groups, shardBytes });

  const splitSlots = splitSlotsFor(bySplit.map((chunks) => sum(chunks.map(({ records }) => records))));
  const tasks = segments.map(({ firstBlock, lastBlock, bytes }) => ({
    ...blockSpan(shards, firstBlock, lastBlock),
    bytes,
    splitSlots,
  }));
  await scratch.putList(SCATTER_TASKS, tasks);
  const params: Level = { level: 0, partitions: 1, runs: tasks.length };
  return [fanOut('scatter', tasks.length, { bytes: totalBytes(tasks), params }), single('plan-shuffle', params)];
}

/** Of all the buckets of a level, in order. */
export interface BucketSizes {
  records: number[];
  bytes: number[];
}

/** Undefined if the write tasks can read this level as it is. */
export function nextMerge(
  level: Level,
  { records, bytes }: BucketSizes,
  sizes: Sizes,
  work: { tasks: number; shardBytes: number },
): Merge | undefined {
  const total = sum(bytes);
  const canBeFiner = level.partitions * sizes.buckets < SLOTS;
  const isTooLarge = canBeFiner && bytes.some((size, bucket) => size > sizes.bufferBytes && at(records, bucket) > 2);
  const loadBytes = Math.min(sizes.bufferBytes, total / work.tasks);
  if (!isTooLarge && level.runs <= Math.max(FEW_RUNS, loadBytes / sizes.readBytes)) return undefined;

  const fanIn = Math.ceil(level.runs / Math.ceil(level.runs / MOST_RUNS_MERGED));
  const groupBytes = (total / level.partitions / level.runs) * fanIn;
  const tasksPerGroup = groupBytes / Math.max(work.shardBytes, 2 * sizes.bufferBytes);
  const wanted = 2 ** Math.ceil(Math.log2(Math.max(tasksPerGroup, isTooLarge ? 2 : 1)));
  return { ...level, fanIn, fanOut: Math.min(wanted, sizes.buckets, SLOTS / level.partitions) };
}

/** The chunks are consecutive records of the sorted whole, so each group of them lies in consecutive buckets. */
function findBuckets(groups: readonly ChunkGroup[], level: Level, { records, bytes }: BucketSizes): ShuffledTask[] {
  let [bucket, bucketStart, position] = [0, 0, 0];
  const advanceTo = (record: number) => {
    while (bucketStart + at(records, bucket) <= record) bucketStart += at(records, bucket++);
  };
  return groups.map((group) => {
    advanceTo(position);
    const [firstBucket, skip] = [bucket, position - bucketStart];
    position += sum(group.chunks.map((chunk) => chunk.records));
    advanceTo(position - 1);
    return { ...group, level, firstBucket, skip, bucketBytes: bytes.slice(firstBucket, bucket + 1) };
  });
}

/** Measures the buckets of a level, and schedules either a merge or the writing. */
export const planShuffle: StageHandler<Level> = async (context) => {
  const { job, scratch, params: level } = context;
  const sizes = sizesFor(job);
  const zeros = () => new Array<number>(level.partitions * sizes.buckets).fill(0);
  const found = (await resume<BucketSizes>(context)) ?? { records: zeros(), bytes: zeros() };
  const partitionOf = (number: number) => Math.floor(number / level.runs);
  const continuation = await walk(context, {
    count: level.partitions * level.runs,
    load: (number) => scratch.get(runIndexFile(runFile(level, partitionOf(number), number % level.runs))),
    visit({ records, spills }, number) {
      const first = partitionOf(number) * sizes.buckets;
      records.forEach((count, bucket) => {
        found.records[first + bucket]! += count;
        for (const starts of spills) found.bytes[first + bucket]! += starts[bucket + 1]! - starts[bucket]!;
      });
    },
    save: () => found,
  });
  if (continuation) return continuation;

  const { groups, shardBytes } = await scratch.get(CHUNK_GROUPS);
  const merge = nextMerge(level, found, sizes, { tasks: groups.length, shardBytes });
  if (merge) {
    const next = levelAfter(merge);
    return [fanOut('merge-runs', next.partitions * next.runs, { params: merge }), single('plan-shuffle', next)];
  }
  const tasks = findBuckets(groups, level, found);
  await Promise.all([scratch.putList(SHUFFLED_TASKS, tasks), storeInputPages(scratch)]);
  return scheduleWriting(scratch, 'write-shuffled', tasks);
};
