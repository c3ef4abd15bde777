// Writing chunks whose records keep the order of the input.
import { at } from '../../base/errors.js';
import { loadFormat } from '../../formats/registry.js';
import type { Stage } from '../../job/job-state.js';
import { meter, type StageContext } from '../../stage/stage.js';
import { ChunkFile, declareChunks } from './chunk-files.js';
import { ChunkRouter } from './chunk-router.js';
import { groupIntoTasks } from './chunking.js';
import { blockSpan, copyBlocks } from './copy-blocks.js';
import { CHUNK_PLAN, WRITE_TASKS, type WriteTask } from './scratch-files.js';
import { scheduleWriting, totalBytes, writeStage, type Arrangement } from './write-round.js';

export async function scheduleChunks(context: StageContext, arrangement: Arrangement): Promise<Stage[]> {
  const nameOf = await declareChunks(context, arrangement, arrangement.chunks);
  const tasks = groupIntoTasks(arrangement, arrangement.shardBytes).map((spans): WriteTask => {
    const lastBlock = spans.reduce((most, span) => Math.max(most, span.lastBlock), 0);
    const chunks = spans.map((span) => {
      const { split, start, records, firstBlock, before } = span;
      return { file: nameOf(span), split, start, records, firstBlock, before };
    });
    return { ...blockSpan(arrangement.shards, at(spans, 0).firstBlock, lastBlock), chunks, bytes: totalBytes(spans) };
  });
  await context.scratch.putList(WRITE_TASKS, tasks);
  return scheduleWriting(context.scratch, 'write', tasks);
}

/** Copies a task's records into its chunks. */
export const write = writeStage(async (context, output) => {
  const { scratch, shard } = context;
  const [task, plan] = await Promise.all([scratch.getItem(WRITE_TASKS, shard), scratch.get(CHUNK_PLAN)]);
  const writer = (await loadFormat(plan.format)).writer(plan.schema);
  const progress = meter(context, task.bytes);
  const router = new ChunkRouter(task.chunks, writer, (chunk) => new ChunkFile(output, plan, chunk, progress.add));
  try {
    await copyBlocks(context, task, plan, router);
    const chunks = await router.finish();
    progress.finish();
    return { chunks };
  } finally {
    await router.abort();
  }
});
