// What the fan-outs that write the output have in common, whatever the layout.
import { mapAll } from '../../base/concurrency.js';
import type { Stage } from '../../job/job-state.js';
import { JobOutput } from '../../output/job-output.js';
import type { Round } from '../../stage/commit.js';
import type { Scratch } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageHandler, type StageName } from '../../stage/stage.js';
import type { NamedSplit } from '../assign/assigner.js';
import type { PlacedShard } from '../survey/scratch-files.js';
import type { ChunkingState } from './chunking.js';
import { COMMIT, WRITING, receiptsFile, type ChunkPlan, type Written } from './scratch-files.js';

/** What `arrange` has worked out, for a layout to make its tasks from. */
export interface Arrangement extends ChunkingState {
  plan: ChunkPlan;
  splits: NamedSplit[];
  shards: PlacedShard[];
  shardBytes: number;
}

export const totalBytes = (items: readonly { bytes: number }[]): number =>
  items.reduce((sum, { bytes }) => sum + bytes, 0);

export async function scheduleWriting(
  scratch: Scratch,
  stage: StageName<Round>,
  tasks: readonly { bytes: number }[],
): Promise<Stage[]> {
  await scratch.put(WRITING, { stage, tasks: tasks.length });
  const params = { round: 0 };
  return [fanOut(stage, tasks.length, { bytes: totalBytes(tasks), params }), single(COMMIT, params)];
}

async function isIntact(output: JobOutput, { chunks, files }: Written): Promise<boolean> {
  const intact = await mapAll([...chunks, ...files], async (receipt) =>
    output.matches(await output.stat(receipt.file), receipt),
  );
  return intact.every(Boolean);
}

/** In a later round, a task writes again only if one of its files is damaged. */
export function writeStage(
  write: (context: StageContext, output: JobOutput) => Promise<Partial<Written>>,
): StageHandler<Round> {
  return async (context) => {
    const { scratch, shard, params } = context;
    const output = new JobOutput(context.store, context.job);
    const [earlier] = await Promise.all([
      params.round > 0 ? scratch.get(receiptsFile(params.round - 1, shard)) : undefined,
      output.assertHeld(),
    ]);
    const written = earlier && (await isIntact(output, earlier)) ? earlier : await write(context, output);
    await scratch.put(receiptsFile(params.round, shard), { chunks: [], files: [], placed: [], ...written });
    return undefined;
  };
}
