import { z } from 'zod';
import { InputError, describeFault, type Fault } from '../base/errors.js';
import { createFile } from '../base/files.js';
import type { Engine } from '../engine/engine.js';
import { faultSchema, type JobRecord } from '../job/job-state.js';
import { ERROR_FILE } from '../output/names.js';
import { OutputFolder } from '../output/folder.js';
import type { ObjectStore } from '../ports.js';
import { defaultOut, jobStore, type Cloud } from './cloud.js';
import type { Deployment } from './deployment.js';

const reportSchema = faultSchema.extend({
  formatVersion: z.literal(1),
  jobId: z.string(),
  attempt: z.number(),
  failedAt: z.string(),
  message: z.string(),
});
type ErrorReport = z.infer<typeof reportSchema>;

/** Tries `use` in the job's output folder and then in its default folder, and gives the first answer. */
async function inEachFolder<T>(
  store: ObjectStore,
  deployment: Deployment,
  job: JobRecord,
  use: (output: OutputFolder) => Promise<T | undefined>,
): Promise<T | undefined> {
  for (const folder of new Set([job.out, defaultOut(deployment, job.id)])) {
    try {
      const answer = await use(new OutputFolder(store, folder));
      if (answer !== undefined) return answer;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return undefined;
}

/** A file without a tag is the user's own, and has no report. */
async function find(output: OutputFolder) {
  const file = await output.stat(ERROR_FILE);
  return file && { file, report: file.tag === undefined ? undefined : await output.parse(file, reportSchema) };
}

function isOf(report: ErrorReport | undefined, job: JobRecord): report is ErrorReport {
  return report?.jobId === job.id && report.attempt >= job.attempt;
}

/** When shards fail together, the first fault to be stored becomes the job's, and is returned. */
async function writeErrorFile(cloud: Cloud, job: JobRecord, fault: Fault): Promise<Fault> {
  const report: ErrorReport = {
    formatVersion: 1,
    jobId: job.id,
    attempt: job.attempt,
    failedAt: new Date(cloud.clock.now()).toISOString(),
    message: describeFault(fault),
    ...fault,
  };
  const text = `${JSON.stringify(report, null, 2)}\n`;
  const options = { tag: job.id, contentType: 'application/json' };
  const stored = await inEachFolder(jobStore(cloud, job.id), cloud.deployment, job, async (output) => {
    // Beside another job's files it would be taken for that job's failure.
    if (((await output.holder()) ?? job.id) !== job.id) return undefined;
    while (!(await createFile(output.store, output.uri(ERROR_FILE), text, options)).created) {
      const found = await find(output);
      if (!found) continue;
      if (found.file.tag === undefined) return undefined;
      if (isOf(found.report, job)) return found.report;
      await output.store.remove(found.file.uri, found.file.version);
    }
    return fault;
  });
  return stored ?? fault;
}

/** The engine with one job's rights. It writes error.json when the job fails. */
export function jobEngine(cloud: Cloud, jobId: string): Engine {
  const onFailure = (job: JobRecord, fault: Fault) => writeErrorFile(cloud, job, fault);
  const slots = cloud.deployment.maxWorkers;
  return { ...cloud, store: jobStore(cloud, jobId), now: () => cloud.clock.now(), slots, onFailure };
}

/** The fault with its value, if error.json is there and this user may read it. */
export function readErrorFile(store: ObjectStore, deployment: Deployment, job: JobRecord): Promise<Fault | undefined> {
  return inEachFolder(store, deployment, job, async (output) => {
    const report = (await find(output))?.report;
    return isOf(report, job) ? faultSchema.parse(report) : undefined;
  });
}

/** Removes an outdated error.json: one from before this attempt, or one that a shard wrote after the job was over. */
export async function clearErrorFile(cloud: Cloud, job: JobRecord): Promise<void> {
  const isOutdated = ({ jobId, attempt, failedAt }: ErrorReport) => {
    if (jobId !== job.id) return Date.parse(failedAt) < job.startedAtMs;
    return attempt < job.attempt || (attempt === job.attempt && (job.state === 'done' || job.state === 'cancelled'));
  };
  await inEachFolder(jobStore(cloud, job.id), cloud.deployment, job, async (output) => {
    const found = await find(output);
    if (found?.report && isOutdated(found.report)) await output.store.remove(found.file.uri, found.file.version);
    return undefined;
  });
}
