import { assert } from '../base/errors.js';
import type { Stage } from '../job/job-state.js';
import type { ObjectStore } from '../ports.js';
import { SPEC, Scratch } from '../stage/scratch.js';
import type { StageContext } from '../stage/stage.js';
import { STAGES } from './registry.js';
import { billed } from './stores.js';
import { EXPORT_STAGE, TABLES_FOLDER, withExportedTables } from './table-sources.js';

/** Plain JSON, so that it can go to another thread. */
export interface ShardTask extends Pick<StageContext, 'stage' | 'shard' | 'usage'> {
  scratch: string;
  /** Warnings that arose after the job began. They are listed before the job's own. */
  warnings?: string[];
}

export interface ShardOutcome {
  next?: Stage[];
  bytes: number;
  peakMemoryBytes: number;
}

export type ShardHooks = Partial<Pick<StageContext, 'timeIsUp' | 'advance'>>;

/** Runs one shard of one stage: the same call on a laptop and in a function. */
export async function runShard(store: ObjectStore, task: ShardTask, hooks: ShardHooks = {}): Promise<ShardOutcome> {
  const scratch = new Scratch(store, task.scratch);
  const load = STAGES[task.stage.name];
  assert(load, `there is a stage named ${task.stage.name}`);
  const [handler, job] = await Promise.all([
    load(),
    (task.stage.name === EXPORT_STAGE ? scratch.within(TABLES_FOLDER) : scratch).get(SPEC),
  ]);
  let bytes = 0;
  // No spreading: V8 gives each such copy a shape of its own, and would compile the stage's loops again for every shard.
  job.warnings = [...(task.warnings ?? []), ...job.warnings];
  const next = await handler({
    stage: task.stage,
    shard: task.shard,
    usage: task.usage,
    params: (task.stage.params ?? {}) as never,
    job,
    store: withExportedTables(billed(store, job.settings), scratch),
    scratch,
    timeIsUp: hooks.timeIsUp ?? (() => false),
    advance(more) {
      bytes += more;
      hooks.advance?.(more);
    },
  });
  return { ...(next && { next }), bytes, peakMemoryBytes: process.resourceUsage().maxRSS * 1024 };
}
