import { numbers } from '../base/concurrency.js';
import { at, shorten, type Fault } from '../base/errors.js';
import type { JobRecord, Message } from '../job/job-state.js';
import type { ObjectStore } from '../ports.js';
import { sendShards, type Dispatcher } from './dispatch.js';
import { isLeased } from './lease.js';

/** What moves a job from stage to stage. Anything that it does may be interrupted, and may be repeated. */
export interface Engine extends Dispatcher {
  store: ObjectStore;
  /** Called with the whole fault, its value included, before the job is marked failed. Gives the fault to record. */
  onFailure?(job: JobRecord, fault: Fault): Promise<Fault>;
}

/** A job's record must stay far below Firestore's 1 MiB, whatever a file is called. */
const FAULT_TEXT_CHARS = 2000;

export function endedMessage(job: JobRecord): Message {
  return { formatVersion: 1, kind: 'ended', role: 'finalizer', jobId: job.id, attempt: job.attempt };
}

/** Whether the job still has the state, attempt and stage that it was seen with. */
export function isAt(current: JobRecord | undefined, seen: JobRecord): current is JobRecord {
  return current?.state === seen.state && current.attempt === seen.attempt && current.step === seen.step;
}

/**
 * The first unfinished shard of each chain (see dispatch.ts), unless it is running. If all shards are done this gives
 * the last, whose message then ends the stage.
 */
export async function idleShards(engine: Engine, job: JobRecord): Promise<number[]> {
  const { shards } = at(job.stages, 0);
  const listed = await engine.progress.listShards({ jobId: job.id, step: job.step });
  const records = new Map(listed.map((record) => [record.shard, record]));
  const pending = [...numbers(0, Math.min(job.workers, shards))].flatMap((shard) => {
    while (records.get(shard)?.state === 'done') shard += job.workers;
    return shard < shards ? [shard] : [];
  });
  if (pending.length === 0) return [shards - 1];
  return pending.filter((shard) => !isLeased(records.get(shard), job.attempt, engine.now()));
}

/**
 * Publishes the messages that follow from the job's latest change, unless that has been done: the first shards of its
 * stage, or the news that it has ended.
 */
export async function release(engine: Engine, job: JobRecord): Promise<void> {
  if (job.released) return;
  if (job.state === 'running') await sendShards(engine, job, await idleShards(engine, job));
  else await engine.queue.publish([endedMessage(job)]);
  await engine.progress.updateJob(job.id, (current) =>
    isAt(current, job) ? { ...current, released: true } : undefined,
  );
}

/**
 * Stores what `change` gives, if anything, and publishes the messages that follow. If several callers race, only the
 * winner publishes, or duplicates would multiply from stage to stage.
 */
export async function changeJob(
  engine: Engine,
  jobId: string,
  change: (current: JobRecord | undefined) => JobRecord | undefined,
): Promise<JobRecord | undefined> {
  const updatedAtMs = engine.now();
  let changed: JobRecord | undefined;
  const job = await engine.progress.updateJob(jobId, (current) => {
    changed = change(current);
    const ending = changed?.state === 'running' ? {} : { endedAtMs: updatedAtMs };
    return changed && { ...changed, ...ending, updatedAtMs, released: false };
  });
  if (job && changed) await release(engine, job);
  return job;
}

/** Changes the job, unless someone else has since it was seen. */
export async function moveOn(engine: Engine, seen: JobRecord, change: Partial<JobRecord>): Promise<void> {
  await changeJob(engine, seen.id, (current) => (isAt(current, seen) ? { ...current, ...change } : undefined));
}

/** Calls `onFailure`, and gives the fault as the job's record holds it: shortened, and without its value. */
export async function reportFault(engine: Engine, job: JobRecord, fault: Fault): Promise<Fault> {
  const { code, file, place, problem, remedy } = (await engine.onFailure?.(job, fault)) ?? fault;
  const short = (text: string) => shorten(text, FAULT_TEXT_CHARS);
  return {
    ...(code !== undefined && { code }),
    ...(file !== undefined && { file: short(file) }),
    ...(place && { place }),
    problem: short(problem),
    remedy: short(remedy),
  };
}

export async function failJob(engine: Engine, seen: JobRecord, fault: Fault): Promise<void> {
  // A late shard fails for reasons that no longer matter, such as that the working files are gone.
  if (!isAt(await engine.progress.getJob(seen.id), seen)) return;
  await moveOn(engine, seen, { state: 'failed', fault: await reportFault(engine, seen, fault) });
}

export function cancelJob(engine: Engine, jobId: string): Promise<JobRecord | undefined> {
  return changeJob(engine, jobId, (job) => (job?.state === 'running' ? { ...job, state: 'cancelled' } : undefined));
}
