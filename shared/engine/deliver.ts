import { ShardsplitError, at } from '../base/errors.js';
import { MESSAGE_VERSION, isOutdated } from '../job/job-state.js';
import type { JobRecord, ShardMessage, ShardRecord, StageSummary } from '../job/job-state.js';
import { endShard, shardMessage } from './dispatch.js';
import { failJob, moveOn, release, type Engine } from './engine.js';
import { isLeased, withLease, type Lease, type LeaseResult } from './lease.js';
import type { ShardOutcome, ShardTask } from './run-shard.js';

/** Only the latest are kept, since every shard reads the job's record. */
const STAGES_SUMMARIZED = 60;

export interface Runner {
  /** Calls `runShard`, here or on another thread. */
  run(task: ShardTask, job: JobRecord, lease: Lease): Promise<ShardOutcome>;
  /** A shard that has neither ended nor renewed its lease for this long is taken for dead. */
  leaseMs: number;
}

/**
 * `later`: the message must be delivered again. A retryable error is thrown, which means the same.
 * `stale`: the job has gone on to another stage, or has ended.
 */
export type Delivery = 'handled' | 'stale' | 'later';

/** What the records of its shards say of the job's current stage. */
export function summarizeStage(job: JobRecord, records: readonly ShardRecord[], nowMs: number): StageSummary {
  const { name, shards } = at(job.stages, 0);
  const failed = records.filter(({ lastError }) => lastError !== undefined);
  const { lastError } = failed.sort((a, b) => (b.startedAtMs ?? 0) - (a.startedAtMs ?? 0))[0] ?? {};
  const tries = records.reduce((sum, record) => sum + record.tries, 0);
  return { name, shards, durationMs: nowMs - job.updatedAtMs, tries, ...(lastError && { lastError }) };
}

/**
 * Sends the next shard of the chain (see dispatch.ts). Only a chain's last shard checks whether the stage is done, as
 * counting the finished shards takes a query.
 */
async function continueAfter(engine: Engine, job: JobRecord, message: ShardMessage, isRepeat: boolean): Promise<void> {
  const { progress } = engine;
  const step = { jobId: job.id, step: job.step };
  const { shards } = at(job.stages, 0);
  const next = message.shard + job.workers;
  if (next < shards) {
    // If this message is a duplicate and the next shard has begun, stop. Otherwise the whole chain would be sent twice.
    const isBegun = isRepeat && (await progress.updateShard(step, next, () => undefined))?.attempt === job.attempt;
    return endShard(engine, message, isBegun ? undefined : shardMessage(engine, job, next));
  }
  await endShard(engine, message);
  if ((await progress.countDone(step)).shards < shards) return;

  const records = await progress.listShards(step);
  const following = [...records.flatMap((record) => record.next ?? []), ...job.stages.slice(1)];
  const stages = following.filter((stage) => stage.shards > 0);
  const finished = [...(job.finishedStages ?? []), summarizeStage(job, records, engine.now())];
  await moveOn(engine, job, {
    state: stages.length > 0 ? 'running' : 'done',
    step: job.step + 1,
    stages,
    finishedStages: finished.slice(-STAGES_SUMMARIZED),
    workerMs: records.reduce((sum, record) => sum + record.workerMs, job.workerMs),
    peakMemoryBytes: records.reduce((peak, record) => Math.max(peak, record.peakMemoryBytes), job.peakMemoryBytes),
  });
}

/** Asks for a job of an older release to be started afresh. Gives false while its workers may still write chunks. */
export async function requestRestart(engine: Engine, { id: jobId, step, attempt }: JobRecord): Promise<boolean> {
  const records = await engine.progress.listShards({ jobId, step });
  if (records.some((record) => isLeased(record, attempt, engine.now()))) return false;
  await engine.queue.publish([{ formatVersion: MESSAGE_VERSION, role: 'finalizer', kind: 'retry', jobId, attempt }]);
  return true;
}

/** Runs the shard that a message names, unless it is done or running, and starts what follows it. */
export async function deliverShard(engine: Engine, runner: Runner, message: ShardMessage): Promise<Delivery> {
  const { jobId, attempt, step, shard } = message;
  const job = await engine.progress.getJob(jobId);
  if (job?.state === 'running' && isOutdated(job)) {
    await endShard(engine, message);
    return (await requestRestart(engine, job)) ? 'handled' : 'later';
  }
  if (job?.state !== 'running' || job.attempt !== attempt || job.step !== step) {
    await endShard(engine, message);
    // The handler that last changed the job may have died before it published.
    if (job) await release(engine, job);
    return 'stale';
  }

  const stage = at(job.stages, 0);
  const usage = { elapsedMs: engine.now() - job.startedAtMs, peakMemoryBytes: job.peakMemoryBytes };
  const task = { scratch: job.scratch, stage, shard, usage };
  let result: LeaseResult;
  try {
    const key = { jobId, step, shard, attempt };
    result = await withLease(engine, key, runner.leaseMs, (lease) => runner.run(task, job, lease));
  } catch (error) {
    if (!(error instanceof ShardsplitError)) throw error;
    await failJob(engine, job, error.fault);
    await endShard(engine, message);
    return 'handled';
  }
  // The worker that holds the lease may yet die, and this message may then be the only one left to finish the shard.
  if (result.outcome === 'busy') return 'later';
  if (result.outcome === 'exhausted') {
    const { reason, remedy = 'Retry the job, with a smaller shard size if it fails again.' } = result;
    await failJob(engine, job, { problem: `shard ${shard} of the ${stage.name} stage ${reason}`, remedy });
    await endShard(engine, message);
  } else await continueAfter(engine, job, message, result.outcome === 'done');
  return 'handled';
}
