import { describeFault } from '../base/errors.js';
import { describeError } from '../engine/lease.js';
import { removeAllBelow } from '../engine/start.js';
import { manifestBaseSchema } from '../job/manifest.js';
import type { Attempt, JobRecord } from '../job/job-state.js';
import { MANIFEST_FILE } from '../output/names.js';
import { OutputPlace } from '../output/folder.js';
import type { ObjectStore } from '../ports.js';
import { RESULT, SPEC } from '../stage/job-files.js';
import { Scratch } from '../stage/scratch.js';
import { jobStore, type Cloud } from './cloud.js';
import { faultFields } from './log.js';
import { loadPredictions, loadSummary, type EndedAttempt } from './rows.js';
import { cleanUpOutput } from './clean-up.js';

export function attemptsToFinalize(job: JobRecord): Attempt[] {
  return [...(job.earlier ?? []), ...(job.state === 'running' || job.settled ? [] : [job])];
}

/** A retry may move the attempt to the job's `earlier` ones at any time, so both places are searched. */
async function mark({ progress }: Cloud, { id, attempt }: EndedAttempt, flag: 'logged' | 'settled'): Promise<void> {
  await progress.updateJob(id, (job) => {
    if (!job || job.attempt === attempt) return job && { ...job, [flag]: true };
    const marked = job.earlier?.map((each) => (each.attempt === attempt ? { ...each, [flag]: true } : each));
    return { ...job, earlier: marked?.filter(({ settled }) => !settled) ?? [] };
  });
}

function logEnd({ log }: Cloud, job: EndedAttempt): void {
  const { id, attempt, state, fault, peakMemoryBytes, startedAtMs, endedAtMs = startedAtMs } = job;
  const fields = { job: id, attempt, durationMs: endedAtMs - startedAtMs, peakMemoryBytes };
  if (fault) log('job_failed', `Job ${id} failed: ${describeFault(fault)}`, { ...fields, ...faultFields(fault) });
  else log(state === 'done' ? 'job_done' : 'job_cancelled', `Job ${id} is ${state}`, fields);
}

/** Another job may have replaced the output during a BigQuery outage. The manifest in scratch is used then. */
async function loadResults({ warehouse }: Cloud, store: ObjectStore, job: EndedAttempt): Promise<void> {
  const scratch = new Scratch(store, job.scratch);
  const found = await new OutputPlace(store, job.out).read(MANIFEST_FILE, manifestBaseSchema);
  const published = found?.jobId === job.id ? found : undefined;
  const kept = !published && (await scratch.has(RESULT)) ? ((await scratch.get(RESULT)) as object) : undefined;
  await loadSummary(warehouse, job, published ?? kept);
  const settings = published && (await scratch.has(SPEC)) ? (await scratch.get(SPEC)).settings : undefined;
  if (settings?.predict) await loadPredictions(warehouse, store, job, settings);
}

async function finalizeAttempt(cloud: Cloud, job: EndedAttempt): Promise<void> {
  const store = jobStore(cloud, job.id);
  const fields = { job: job.id, attempt: job.attempt };
  try {
    if (job.state === 'done') await loadResults(cloud, store, job);
    else await loadSummary(cloud.warehouse, job);
  } catch (error) {
    // Refusing the message would slow the whole subscription, and with it other jobs' chunks.
    const reason = describeError(error);
    cloud.log(
      'request_failed',
      `The rows of ${job.id} are not in BigQuery yet, and wait for the sweep: ${reason}`,
      fields,
    );
    return;
  }
  // A retry needs the working files of a job that failed. The bucket's lifecycle rule removes those.
  if (job.state === 'done') await removeAllBelow(store, job.scratch);
  await mark(cloud, job, 'settled');
  cloud.log('job_settled', `The rows of ${job.id} are in BigQuery`, fields);
}

/** For each attempt that has ended: logs it, loads its rows into BigQuery and removes its working files. */
export async function finalize(cloud: Cloud, jobId: string): Promise<void> {
  const job = await cloud.progress.getJob(jobId);
  const attempts = (job ? attemptsToFinalize(job) : []).map((attempt) => ({ ...attempt, id: jobId }));
  for (const attempt of attempts.filter(({ logged }) => !logged)) {
    logEnd(cloud, attempt);
    await mark(cloud, attempt, 'logged');
  }
  if (attempts.length > 0) await cleanUpOutput(cloud, jobId);
  for (const attempt of attempts) await finalizeAttempt(cloud, attempt);
}
