import { mapAll, numbers } from '../../../base/concurrency.js';
import { assert, at } from '../../../base/errors.js';
import { loadFormat } from '../../../formats/registry.js';
import type { InputFile } from '../../../job/spec.js';
import type { FileVersion } from '../../../ports.js';
import { INPUTS, type Scratch, type StoredList } from '../../../stage/scratch.js';
import { meter, type StageContext } from '../../../stage/stage.js';
import { ChunkFile } from '../chunk-files.js';
import { CHUNK_PLAN, type PlannedChunk, type WrittenChunk } from '../scratch-files.js';
import { writeStage } from '../write-round.js';
import { RecordBuffer } from './record-buffer.js';
import { openRun, readRun, runFile, sizesFor, slotsPerBucket, type Level, type OpenRun } from './runs.js';

/** If every writer read the whole list of inputs, the bytes read would grow with the square of a job's size. */
const INPUT_PAGES: StoredList<InputFile[]> = 'shuffle/inputs.list';
const INPUTS_PER_PAGE = 64;

export async function storeInputPages(scratch: Scratch): Promise<void> {
  const inputs = await scratch.get(INPUTS);
  const pageAt = (page: number) => inputs.slice(page * INPUTS_PER_PAGE, (page + 1) * INPUTS_PER_PAGE);
  await scratch.putList(INPUT_PAGES, Array.from(numbers(0, Math.ceil(inputs.length / INPUTS_PER_PAGE)), pageAt));
}

export interface ShuffledTask {
  /** One after another, they hold consecutive records of the sorted whole. */
  chunks: PlannedChunk[];
  bytes: number;
  level: Level;
  /** Counted over all partitions. Its first `skip` records belong to the task before. */
  firstBucket: number;
  skip: number;
  /** Of each bucket that the task reads. */
  bucketBytes: number[];
}
export const SHUFFLED_TASKS: StoredList<ShuffledTask> = 'shuffle/write-tasks.list';

/** Fills the buffer again and again with as many of the task's buckets as fit, sorted. */
async function* loadBuckets(
  { job, scratch }: StageContext,
  { level, firstBucket, bucketBytes }: ShuffledTask,
  buffer: RecordBuffer,
) {
  const sizes = sizesFor(job);
  const slots = slotsPerBucket(level, sizes);
  const bytesOf = (bucket: number) => bucketBytes[bucket - firstBucket] ?? Infinity;
  let opened: { partition: number; runs: OpenRun[] } | undefined;
  for (let from = firstBucket, to = from; from < firstBucket + bucketBytes.length; from = to) {
    let bytes = bytesOf(to++);
    while (to % sizes.buckets !== 0 && bytes + bytesOf(to) <= sizes.bufferBytes) bytes += bytesOf(to++);
    if (bytes === 0) continue;
    const partition = Math.floor(from / sizes.buckets);
    if (opened?.partition !== partition) {
      opened = {
        partition,
        runs: await mapAll(numbers(0, level.runs), (run) => openRun(scratch, runFile(level, partition, run))),
      };
    }
    buffer.clear();
    const first = partition * sizes.buckets;
    for (const run of opened.runs) await readRun(run, from - first, to - first, { buffer });
    buffer.sort(from * slots, (to - from) * slots);
    yield;
  }
}

/** Sorts a task's records, a few buckets at a time, and has the format make chunks of them. */
export const writeShuffled = writeStage(async (context, output) => {
  const { job, scratch, store, shard } = context;
  const [task, plan] = await Promise.all([scratch.getItem(SHUFFLED_TASKS, shard), scratch.get(CHUNK_PLAN)]);
  const packer = (await loadFormat(plan.format)).packer(plan.schema);
  const progress = meter(context, task.bytes);
  const inputPages: Promise<InputFile[]>[] = [];
  const openInput = (file: FileVersion) => store.open(file);
  const inputAt = async (index: number) => {
    const page = Math.floor(index / INPUTS_PER_PAGE);
    return openInput(at(await (inputPages[page] ??= scratch.getItem(INPUT_PAGES, page)), index % INPUTS_PER_PAGE));
  };

  const chunks: WrittenChunk[] = [];
  await RecordBuffer.borrow(sizesFor(job).bufferBytes, async (buffer) => {
    const loads = loadBuckets(context, task, buffer);
    let next = task.skip;
    for (const planned of task.chunks) {
      const file = new ChunkFile(output, plan, planned, progress.add);
      const writer = packer.openChunk(file, openInput, planned.records, inputAt);
      try {
        for (let left = planned.records; left > 0;) {
          while (next >= buffer.count) {
            next -= buffer.count;
            assert(!(await loads.next()).done, 'the buckets hold the records that were planned');
          }
          const count = Math.min(left, buffer.count - next);
          for (const records of buffer.gather(next, next + count, 'packed')) await writer.append(records);
          next += count;
          left -= count;
        }
        await writer.finish();
        chunks.push(await file.finish());
      } finally {
        writer.abort?.();
        await file.abort();
      }
    }
  });
  progress.finish();
  return { chunks };
});
