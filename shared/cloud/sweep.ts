import { mapAll } from '../base/concurrency.js';
import { at } from '../base/errors.js';
import { formatDuration, plural } from '../base/wording.js';
import { endedMessage, failJob, idleShards, isAt, release, shardMessage } from '../engine/engine.js';
import { describeError } from '../engine/lease.js';
import type { JobRecord } from '../job/job-state.js';
import type { Cloud } from './cloud.js';
import { jobEngine } from './job-engine.js';
import { unsettledAttempts } from './settle.js';
import { tidy } from './tidy.js';

/** Only the latest jobs get a last look, as each costs a read in every sweep. */
const JOBS_TIDIED = 50;

/** How long no shard has ended. It costs one count, so a healthy job's shards are never listed. */
async function stillForMs({ progress, clock }: Cloud, job: JobRecord): Promise<number> {
  const nowMs = clock.now();
  const { shards: done } = await progress.countDone({ jobId: job.id, step: job.step });
  const seen = job.swept?.step === job.step ? job.swept : { done: 0, atMs: job.updatedAtMs };
  if (done === seen.done) return nowMs - seen.atMs;
  const swept = { step: job.step, done, atMs: nowMs };
  await progress.updateJob(job.id, (current) => (isAt(current, job) ? { ...current, swept } : undefined));
  return 0;
}

async function sweepJob(cloud: Cloud, job: JobRecord): Promise<void> {
  const { queue, timing } = cloud;
  const isOverdue = ({ endedAtMs = 0 }) => cloud.clock.now() - endedAtMs >= timing.stallMs;
  if (unsettledAttempts(job).some(isOverdue)) await queue.publish([endedMessage(job)]);
  if (job.state !== 'running') return;

  const engine = jobEngine(cloud, job.id);
  const stillMs = await stillForMs(cloud, job);
  if (stillMs < timing.stallMs) return;
  if (!job.released) return release(engine, job);
  const idle = await idleShards(engine, job);
  if (idle.length === 0) return;
  const stage = at(job.stages, 0).name;
  const problem = `no shard of the ${stage} stage has ended for ${formatDuration(stillMs)}`;
  if (stillMs >= timing.giveUpMs) {
    const remedy = "Look for the cause in the functions' logs and the dead letters, then retry the job.";
    return failJob(engine, job, { problem, remedy });
  }
  const message = `In ${job.id} ${problem}: publishing ${plural(idle.length, 'shard')} again`;
  cloud.log('job_stalled', message, { job: job.id, attempt: job.attempt, stage });
  await queue.publish(idle.map((shard) => shardMessage(job, shard)));
}

async function tidyLast(cloud: Cloud, job: JobRecord): Promise<void> {
  if (job.tidied || cloud.clock.now() - (job.endedAtMs ?? Infinity) < cloud.timing.lateMs) return;
  await tidy(cloud, job.id);
  await cloud.progress.updateJob(job.id, (current) => (isAt(current, job) ? { ...current, tidied: true } : undefined));
}

/** Publishes again what was lost, dead-lettered or put off, and fails the jobs that this does not help. */
export async function sweep(cloud: Cloud): Promise<void> {
  const visit = (jobs: JobRecord[], see: typeof sweepJob) =>
    mapAll(jobs, (job) =>
      see(cloud, job).catch((error: unknown) => {
        cloud.log('request_failed', `${job.id} waits for the next sweep: ${describeError(error)}`, { job: job.id });
      }),
    );
  await visit(await cloud.progress.listJobs({ unsettled: true }), sweepJob);
  await visit(await cloud.progress.listJobs({ limit: JOBS_TIDIED }), tidyLast);
}
