import { numbers } from '../base/concurrency.js';
import { at, shorten, type Fault } from '../base/errors.js';
import type { JobRecord, Message } from '../job/job-state.js';
import type { ObjectStore, ProgressStore, Queue } from '../ports.js';
import { isHeld } from './lease.js';

/** What moves a job from stage to stage. Each step of it may be cut short, and may be repeated. */
export interface Engine {
  store: ObjectStore;
  queue: Queue;
  progress: ProgressStore;
  now(): number;
  /** Called with the whole fault, its value included, before the job is marked failed. Gives the fault to record. */
  onFailure?(job: JobRecord, fault: Fault): Promise<Fault>;
}

/** A job's record must stay far below Firestore's 1 MiB, whatever a file is called. */
const FAULT_TEXT_CHARS = 2000;

export function shardMessage(job: JobRecord, shard: number): Message {
  const { role } = at(job.stages, 0);
  return { formatVersion: 1, kind: 'shard', role, jobId: job.id, attempt: job.attempt, step: job.step, shard };
}

export function endedMessage(job: JobRecord): Message {
  return { formatVersion: 1, kind: 'ended', role: 'finalizer', jobId: job.id, attempt: job.attempt };
}

/** Whether the job is still where it was seen. */
export function isAt(current: JobRecord | undefined, seen: JobRecord): current is JobRecord {
  return current?.state === seen.state && current.attempt === seen.attempt && current.step === seen.step;
}

/**
 * Shards run in `workers` lanes, each releasing the next of its lane as it ends. This gives the first unfinished shard
 * of each lane that nobody is running. If all are done it gives the last, whose message then ends the stage.
 */
export async function idleShards(engine: Engine, job: JobRecord): Promise<number[]> {
  const { shards } = at(job.stages, 0);
  const listed = await engine.progress.listShards({ jobId: job.id, step: job.step });
  const records = new Map(listed.map((record) => [record.shard, record]));
  const fronts = [...numbers(0, Math.min(job.workers, shards))].flatMap((shard) => {
    while (records.get(shard)?.state === 'done') shard += job.workers;
    return shard < shards ? [shard] : [];
  });
  if (fronts.length === 0) return [shards - 1];
  return fronts.filter((shard) => !isHeld(records.get(shard), job.attempt, engine.now()));
}

/** Publishes what the job's latest change calls for, unless that has been done: a wave, or the news of its end. */
export async function release(engine: Engine, job: JobRecord): Promise<void> {
  if (job.released) return;
  const wave = job.state === 'running' && (await idleShards(engine, job)).map((shard) => shardMessage(job, shard));
  await engine.queue.publish(wave || [endedMessage(job)]);
  await engine.progress.updateJob(job.id, (current) =>
    isAt(current, job) ? { ...current, released: true } : undefined,
  );
}

/**
 * Stores what `change` gives, if anything, and releases what follows. Of several rivals only the winner publishes,
 * or duplicates would multiply from stage to stage.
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

/** Changes the job only if it is still where it was seen. */
export async function moveOn(engine: Engine, seen: JobRecord, change: Partial<JobRecord>): Promise<void> {
  await changeJob(engine, seen.id, (current) => (isAt(current, seen) ? { ...current, ...change } : undefined));
}

/** Makes the fault known, and gives it as a job's record may hold it. */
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
