import { ShardsplitError, describeFault } from '../base/errors.js';
import { plural } from '../base/wording.js';
import { endedMessage } from '../engine/engine.js';
import { describeError } from '../engine/lease.js';
import { removeAllBelow } from '../engine/stores.js';
import { manifestBaseSchema } from '../job/manifest.js';
import type { Attempt, JobRecord } from '../job/job-state.js';
import { MANIFEST_FILE } from '../output/names.js';
import { OutputFolder } from '../output/folder.js';
import { RESULT, SPEC, Scratch } from '../stage/scratch.js';
import { cleanUpOutput } from './clean-up.js';
import { jobStore, type Cloud } from './cloud.js';
import { faultFields } from './log.js';
import { loadPredictions, loadSummary, type EndedAttempt } from './rows.js';
import { logWarnings } from './warnings.js';

export function attemptsToFinalize(job: JobRecord): Attempt[] {
  return [...(job.earlier ?? []), ...(job.state === 'running' || job.settled ? [] : [job])];
}

/** A retry may move the attempt to the job's `earlier` ones at any time, so both places are searched. */
async function amend({ progress }: Cloud, { id, attempt }: EndedAttempt, change: Partial<Attempt>): Promise<void> {
  await progress.updateJob(id, (job) => {
    if (!job || job.attempt === attempt) return job && !job.settled ? { ...job, ...change } : undefined;
    const amended = job.earlier?.map((each) => (each.attempt === attempt ? { ...each, ...change } : each));
    return { ...job, earlier: amended?.filter(({ settled }) => !settled) ?? [] };
  });
}

function logEnd({ log }: Cloud, job: EndedAttempt): void {
  const { id, attempt, state, fault, peakMemoryBytes, startedAtMs, endedAtMs = startedAtMs } = job;
  const fields = { job: id, attempt, durationMs: endedAtMs - startedAtMs, peakMemoryBytes };
  if (fault) log('job_failed', `Job ${id} failed: ${describeFault(fault)}`, { ...fields, ...faultFields(fault) });
  else log(state === 'done' ? 'job_done' : 'job_cancelled', `Job ${id} is ${state}`, fields);
}

/** Loads the rows of an attempt that is done. False if time ran out. */
async function loadResults(cloud: Cloud, job: EndedAttempt & Pick<JobRecord, 'warnings'>): Promise<boolean> {
  const { warehouse, clock, timing } = cloud;
  const startedAtMs = clock.now();
  const store = jobStore(cloud, job.id);
  const scratch = new Scratch(store, job.scratch);
  const found = await new OutputFolder(store, job.out).read(MANIFEST_FILE, manifestBaseSchema);
  const published = found?.jobId === job.id ? found : undefined;
  const unlogged = published?.warnings.filter((warning) => !job.warnings?.includes(warning)).length;
  if (unlogged && !job.loadFailure) {
    logWarnings(cloud, job, [`Its data gave ${plural(unlogged, 'warning')}. See "shardsplit status ${job.id}".`]);
  }
  // Another job may have replaced the output during a BigQuery outage. The manifest in scratch is used then.
  const kept = !published && (await scratch.has(RESULT)) ? ((await scratch.get(RESULT)) as object) : undefined;
  await loadSummary(warehouse, job, published ?? kept);
  const settings = published && (await scratch.has(SPEC)) ? (await scratch.get(SPEC)).settings : undefined;
  const timeIsUp = () => clock.now() - startedAtMs >= timing.checkpointMs;
  return !settings?.predict || loadPredictions({ warehouse, store, timeIsUp }, job, settings);
}

/** The sweep tries again. To refuse the message instead would slow the whole subscription, and so other jobs. */
async function recordLoadFailure(cloud: Cloud, job: EndedAttempt, error: unknown): Promise<void> {
  const { clock, timing, log } = cloud;
  const loadFailure = { reason: describeError(error), sinceMs: job.loadFailure?.sinceMs ?? clock.now() };
  const limitMs = error instanceof ShardsplitError ? timing.refusedLoadMs : timing.failedLoadMs;
  const settled = clock.now() - loadFailure.sinceMs >= limitMs;
  const fields = { job: job.id, attempt: job.attempt, problem: loadFailure.reason };
  const outlook = settled ? 'could not be loaded into BigQuery' : 'are not in BigQuery yet, and wait for the sweep';
  log(settled ? 'load_failed' : 'request_failed', `The rows of ${job.id} ${outlook}: ${loadFailure.reason}`, fields);
  await amend(cloud, job, { loadFailure, settled });
}

/** False if time ran out. */
async function finalizeAttempt(cloud: Cloud, job: EndedAttempt): Promise<boolean> {
  try {
    if (job.state !== 'done') await loadSummary(cloud.warehouse, job);
    else if (!(await loadResults(cloud, job))) return false;
  } catch (error) {
    await recordLoadFailure(cloud, job, error);
    return true;
  }
  // A retry needs the working files of a job that failed. The bucket's lifecycle rule removes those.
  if (job.state === 'done') await removeAllBelow(jobStore(cloud, job.id), job.scratch);
  await amend(cloud, job, { settled: true, loadFailure: undefined });
  cloud.log('job_settled', `The rows of ${job.id} are in BigQuery`, { job: job.id, attempt: job.attempt });
  return true;
}

/** For each attempt that has ended: logs it, loads its rows into BigQuery and removes its working files. */
export async function finalize(cloud: Cloud, jobId: string): Promise<void> {
  const job = await cloud.progress.getJob(jobId);
  if (!job) return;
  const attempts = attemptsToFinalize(job).map((attempt) => ({ ...attempt, id: jobId }));
  for (const attempt of attempts.filter(({ logged }) => !logged)) {
    logEnd(cloud, attempt);
    await amend(cloud, attempt, { logged: true });
  }
  if (attempts.length > 0) await cleanUpOutput(cloud, jobId);
  for (const attempt of attempts) {
    if (!(await finalizeAttempt(cloud, attempt))) return cloud.queue.publish([endedMessage(job)]);
  }
}

/** Has the finalizer load the rows of a job for which that has failed. */
export async function reloadRows({ progress, queue }: Pick<Cloud, 'progress' | 'queue'>, jobId: string): Promise<void> {
  const job = await progress.updateJob(
    jobId,
    (job) => job?.loadFailure && { ...job, settled: false, loadFailure: undefined },
  );
  if (job) await queue.publish([endedMessage(job)]);
}
