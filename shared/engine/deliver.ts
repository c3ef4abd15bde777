import { ShardsplitError, at } from '../base/errors.js';
import type { JobRecord, ShardMessage } from '../job/job-state.js';
import type { ShardOutcome, ShardTask } from './run-shard.js';
import { failJob, moveOn, release, shardMessage, type Engine } from './engine.js';
import { withLease, type LeaseResult, type Renew } from './lease.js';

export interface Runner {
  /** Calls `runShard`, here or on another thread. */
  run(task: ShardTask, job: JobRecord, renew: Renew): Promise<ShardOutcome>;
  /** A shard that has neither ended nor renewed its lease for this long is taken for dead. */
  leaseMs: number;
}

/**
 * `later`: the message must come again. A passing fault is thrown, which means the same.
 * `stale`: the job has moved on or ended without it.
 */
export type Delivery = 'handled' | 'stale' | 'later';

/** Releases the next shard of the lane. Only a lane's last shard counts the stage, so counts do not grow with shards. */
async function passOn(engine: Engine, job: JobRecord, shard: number, isRepeat: boolean): Promise<void> {
  const { progress } = engine;
  const step = { jobId: job.id, step: job.step };
  const { shards } = at(job.stages, 0);
  const next = shard + job.workers;
  if (next < shards) {
    // A duplicate ends here, instead of following the lane to its end.
    if (isRepeat && (await progress.updateShard(step, next, () => undefined))?.attempt === job.attempt) return;
    return engine.queue.publish([shardMessage(job, next)]);
  }
  if ((await progress.countDone(step)).shards < shards) return;

  const records = await progress.listShards(step);
  const following = [...records.flatMap((record) => record.next ?? []), ...job.stages.slice(1)];
  const stages = following.filter((stage) => stage.shards > 0);
  await moveOn(engine, job, {
    state: stages.length > 0 ? 'running' : 'done',
    step: job.step + 1,
    stages,
    workerMs: records.reduce((sum, record) => sum + record.workerMs, job.workerMs),
    peakMemoryBytes: records.reduce((peak, record) => Math.max(peak, record.peakMemoryBytes), job.peakMemoryBytes),
  });
}

/** Runs the shard that a message names, unless that is done or in hand, and sees to what follows it. */
export async function deliverShard(engine: Engine, runner: Runner, message: ShardMessage): Promise<Delivery> {
  const { jobId, attempt, step, shard } = message;
  const job = await engine.progress.getJob(jobId);
  if (job?.state !== 'running' || job.attempt !== attempt || job.step !== step) {
    // The handler that moved the job on may have died before it published.
    if (job) await release(engine, job);
    return 'stale';
  }

  const stage = at(job.stages, 0);
  const usage = { elapsedMs: engine.now() - job.startedAtMs, peakMemoryBytes: job.peakMemoryBytes };
  const task = { scratch: job.scratch, stage, shard, usage };
  let result: LeaseResult;
  try {
    const key = { jobId, step, shard, attempt };
    result = await withLease(engine, key, runner.leaseMs, (renew) => runner.run(task, job, renew));
  } catch (error) {
    if (!(error instanceof ShardsplitError)) throw error;
    await failJob(engine, job, error.fault);
    return 'handled';
  }
  // The holder may yet die, and then this message may be the only one left to finish the shard.
  if (result.outcome === 'busy') return 'later';
  if (result.outcome === 'spent') {
    const problem = `shard ${shard} of the ${stage.name} stage ${result.reason}`;
    await failJob(engine, job, { problem, remedy: 'Retry the job, with a smaller shard size if it fails again.' });
  } else await passOn(engine, job, shard, result.outcome === 'done');
  return 'handled';
}
