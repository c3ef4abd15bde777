import { at } from '../../base/errors.js';
import type { JobSpec } from '../../job/spec.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { fanOut, single, type StageHandler } from '../../stage/stage.js';
import { SPLITS } from '../assign/assigner.js';
import { PLAN, TALLY } from '../survey/scratch-files.js';
import { Chunker, type ChunkingState } from './chunking.js';
import { COUNT_TASKS, countShard, shardCountsFile } from './count-splits.js';
import { schedulePlacing } from './files/place.js';
import { CHUNK_PLAN, COUNTS, isInParts, type ChunkPlan } from './scratch-files.js';
import { scheduleShuffle } from './shuffle/plan.js';
import { scheduleWriting } from './write-round.js';
import { scheduleChunks } from './write.js';

/** Fewer records than this are counted in less time than a fan-out takes to start. */
const FAN_OUT_FROM_RECORDS = 500_000;

function recordsPerChunk(job: JobSpec, plan: ChunkPlan): number | undefined {
  if (plan.layout !== 'single') return job.settings.chunkRecords ?? plan.chunkRecords;
  return isInParts(job, plan) ? undefined : Infinity;
}

/** Adds up what the assignment gives, however it was made, and schedules the stages that write it. */
export const arrange: StageHandler<{ isCounted?: boolean } | undefined> = async (context) => {
  const { job, scratch, params } = context;
  const [{ shardBytes }, { shards, strata, records }, plan, splits] = await Promise.all([
    scratch.get(PLAN),
    scratch.get(TALLY),
    scratch.get(CHUNK_PLAN),
    scratch.get(SPLITS),
  ]);
  const countTasks = shards.map((shard) => ({ shard, splitCount: splits.length, shardBytes }));
  if (records >= FAN_OUT_FROM_RECORDS && !params?.isCounted) {
    await scratch.putList(COUNT_TASKS, countTasks);
    return [fanOut('count-splits', shards.length), single('arrange', { isCounted: true })];
  }

  const saved = await resume<{ cells: number[]; chunking: ChunkingState }>(context);
  const cells = saved?.cells ?? new Array<number>(strata.length * splits.length).fill(0);
  const chunker = new Chunker(recordsPerChunk(job, plan), saved?.chunking);
  const rows = new Map(strata.map(({ key }, stratum) => [JSON.stringify(key), stratum * splits.length]));
  const continuation = await walk(context, {
    count: shards.length,
    load: (index) =>
      params?.isCounted ? scratch.get(shardCountsFile(index)) : countShard(scratch, at(countTasks, index)),
    visit(counts, index) {
      for (const [key, bySplit] of counts.strata) {
        const row = rows.get(key);
        if (row !== undefined) bySplit.forEach((count, split) => (cells[row + split]! += count));
      }
      let position = at(shards, index).firstPosition;
      for (const block of job.settings.indicesOnly ? [] : counts.blocks) {
        chunker.add(block, position, counts.seekable);
        position += block.count;
      }
    },
    save: () => ({ cells, chunking: chunker.state }),
  });
  if (continuation) return continuation;

  await scratch.put(COUNTS, { splits, cells });
  if (job.settings.indicesOnly) return scheduleWriting(scratch, 'write', []);
  const schedule = plan.files ? schedulePlacing : job.settings.shuffle ? scheduleShuffle : scheduleChunks;
  return schedule(context, { ...chunker.state, plan, splits, shards, shardBytes });
};
