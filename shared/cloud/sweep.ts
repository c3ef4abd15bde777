import { mapAll } from '../base/concurrency.js';
import { at } from '../base/errors.js';
import { formatDuration, plural } from '../base/wording.js';
import { requestRestart } from '../engine/deliver.js';
import { sendShards } from '../engine/dispatch.js';
import { endedMessage, failJob, idleShards, isAt, release } from '../engine/engine.js';
import { describeError } from '../engine/lease.js';
import { isOutdated, type JobRecord } from '../job/job-state.js';
import type { Cloud } from './cloud.js';
import { jobEngine } from './error-file.js';
import { attemptsToFinalize } from './finalize.js';
import { cleanUpOutput } from './clean-up.js';

/** Only the latest jobs are checked for late writes, as each costs a read in every sweep. */
const JOBS_CLEANED_UP = 50;

/** How long no shard has ended. It costs one count, so a healthy job's shards are never listed. */
async function stalledForMs({ progress, clock }: Cloud, job: JobRecord): Promise<number> {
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
  if (attemptsToFinalize(job).some(isOverdue)) await queue.publish([endedMessage(job)]);
  if (job.state !== 'running') return;

  const engine = jobEngine(cloud, job.id);
  if (isOutdated(job)) {
    await requestRestart(engine, job);
    return;
  }
  const stalledMs = await stalledForMs(cloud, job);
  if (stalledMs < timing.stallMs) return;
  if (!job.released) return release(engine, job);
  const published = await sendShards(engine, job, await idleShards(engine, job));
  if (published === 0) return; // Its shards are running, or wait for workers that are running other jobs.
  const stage = at(job.stages, 0).name;
  const problem = `no shard of the ${stage} stage has ended for ${formatDuration(stalledMs)}`;
  if (stalledMs >= timing.giveUpMs) {
    const remedy = "Look for the cause in the functions' logs and the dead letters, then retry the job.";
    return failJob(engine, job, { problem, remedy });
  }
  const message = `In ${job.id} ${problem}: published ${plural(published, 'shard')} again`;
  cloud.log('job_stalled', message, { job: job.id, attempt: job.attempt, stage });
}

async function cleanUpLateWrites(cloud: Cloud, job: JobRecord): Promise<void> {
  if (job.tidied || cloud.clock.now() - (job.endedAtMs ?? Infinity) < cloud.timing.lateMs) return;
  await cleanUpOutput(cloud, job.id);
  await cloud.progress.updateJob(job.id, (current) => (isAt(current, job) ? { ...current, tidied: true } : undefined));
}

/** Publishes again the messages that were lost or dead-lettered, and fails the jobs that stay stalled. */
export async function sweep(cloud: Cloud): Promise<void> {
  const visit = (jobs: JobRecord[], see: typeof sweepJob) =>
    mapAll(jobs, (job) =>
      see(cloud, job).catch((error: unknown) => {
        cloud.log('request_failed', `${job.id} waits for the next sweep: ${describeError(error)}`, { job: job.id });
      }),
    );
  await visit(await cloud.progress.listJobs({ unsettled: true }), sweepJob);
  await visit(await cloud.progress.listJobs({ limit: JOBS_CLEANED_UP }), cleanUpLateWrites);
}
