// The two fan-outs that write runs: from the input, and from other runs.
import { mapAhead, numbers } from '../../../base/concurrency.js';
import { assert } from '../../../base/errors.js';
import { NOT_WRITTEN, type PackedRecords } from '../../../formats/format.js';
import { loadFormat } from '../../../formats/registry.js';
import { DEFAULT_SEED } from '../../../job/ratios.js';
import type { StoredList } from '../../../stage/scratch.js';
import { meter, type StageHandler } from '../../../stage/stage.js';
import { Ranks } from '../../methods/ranks.js';
import { EXCLUDED } from '../../methods/shares.js';
import { copyBlocks, type RoutedPart } from '../copy-blocks.js';
import { CHUNK_PLAN, type BlockSpan } from '../scratch-files.js';
import { HEADER_BYTES, type RecordBuffer } from './record-buffer.js';
import { openRun, readRun, runFile, sizesFor, writeRun, type Level } from './runs.js';

export interface ScatterTask extends BlockSpan {
  bytes: number;
  /** Where each split's slots start, and where the last one's end. */
  splitSlots: number[];
}
export const SCATTER_TASKS: StoredList<ScatterTask> = 'scatter-tasks.list';

/** Gives each packed record its slot and rank. A format may pack records long after they were routed, but in order. */
class Ranker {
  private readonly routed: { splits: Uint8Array; position: number; next: number }[] = [];
  private readonly ranks: Ranks;
  private readonly splitSlots: Float64Array;

  constructor(seed: number, splitSlots: readonly number[]) {
    this.ranks = new Ranks(seed);
    this.splitSlots = Float64Array.from(splitSlots);
  }

  get isDone(): boolean {
    return this.routed.every(({ splits, next }) => splits.subarray(next).every((split) => split === EXCLUDED));
  }

  route(splits: Uint8Array, position: number, from: number, routes: Uint8Array): RoutedPart<never> {
    let some = false;
    for (let index = from; index < splits.length; index++) {
      const isWritten = splits[index] !== EXCLUDED;
      routes[index] = isWritten ? 0 : NOT_WRITTEN;
      some ||= isWritten;
    }
    if (some) this.routed.push({ splits, position, next: from });
    return { to: splits.length, chunks: some ? [] : undefined };
  }

  add(records: PackedRecords, buffer: RecordBuffer): void {
    const { ranks, splitSlots } = this;
    const { halves } = ranks;
    for (let record = buffer.addPacked(records), end = buffer.count; record < end;) {
      const block = this.routed[0];
      assert(block, 'a format packs only the records that it was given');
      const { splits, position } = block;
      let index = block.next;
      for (; index < splits.length && record < end; index++) {
        const split = splits[index]!;
        if (split === EXCLUDED) continue;
        ranks.draw(position + index);
        const slots = splitSlots[split + 1]! - splitSlots[split]!;
        buffer.setKey(
          record++,
          splitSlots[split]! + Math.floor((halves[0]! / 2 ** 32) * slots),
          halves[0]!,
          halves[1]!,
        );
      }
      block.next = index;
      if (index === splits.length) this.routed.shift();
    }
  }
}

/** Packs the records of one segment of the input into a run. */
export const scatter: StageHandler<Level> = async (context) => {
  const { job, scratch, shard, params } = context;
  const [task, plan] = await Promise.all([scratch.getItem(SCATTER_TASKS, shard), scratch.get(CHUNK_PLAN)]);
  const packer = (await loadFormat(plan.format)).packer(plan.schema);
  const ranker = new Ranker(job.settings.seed ?? DEFAULT_SEED, task.splitSlots);
  const progress = meter(context, task.bytes);
  await writeRun(scratch, sizesFor(job), { level: params, partition: 0, run: shard }, async (run) => {
    const emit = async (records: PackedRecords) => {
      await run.makeRoom(records.bytes.length + HEADER_BYTES * records.ends.length);
      ranker.add(records, run.buffer);
      progress.add(records.bytes.length);
    };
    await copyBlocks(context, task, plan, {
      route: ranker.route.bind(ranker),
      openPiece: (piece) => packer.openPiece(piece, emit),
    });
    assert(ranker.isDone, 'a format packs every record that it was given');
  });
  progress.finish();
};

/** Each group of `fanIn` runs of a level becomes `fanOut` runs, which divide its slots among them. */
export type Merge = Level & Record<'fanIn' | 'fanOut', number>;

export function levelAfter({ level, partitions, runs, fanIn, fanOut }: Merge): Level {
  return { level: level + 1, partitions: partitions * fanOut, runs: Math.ceil(runs / fanIn) };
}

const RUNS_OPENED_AHEAD = 16;

/** Makes one run of the next level. */
export const mergeRuns: StageHandler<Merge> = async ({ job, scratch, shard, params }) => {
  const { fanIn, fanOut, runs } = params;
  const [sizes, level] = [sizesFor(job), levelAfter(params)];
  const [partition, run] = [shard % level.partitions, Math.floor(shard / level.partitions)];
  const buckets = sizes.buckets / fanOut;
  const firstBucket = (partition % fanOut) * buckets;
  const open = (number: number) => openRun(scratch, runFile(params, Math.floor(partition / fanOut), number));
  await writeRun(scratch, sizes, { level, partition, run }, async (writer) => {
    const merged = numbers(run * fanIn, Math.min(runs, (run + 1) * fanIn));
    for await (const source of mapAhead(merged, RUNS_OPENED_AHEAD, open)) {
      await readRun(source, firstBucket, firstBucket + buckets, writer);
    }
  });
};
