import { ShardsplitError, type Fault } from '../base/errors.js';
import { reportFault, type Engine } from '../engine/engine.js';
import type { PreparedJob } from '../engine/prepare.js';
import { beginAttempt, isStarted, nextAttempt, startJob, type StartOptions } from '../engine/start.js';
import { isOutdated, type Origin } from '../job/job-state.js';
import { OutputFolder } from '../output/folder.js';
import { defaultOut, scratchRoot, type Cloud } from './cloud.js';
import { clearErrorFile, jobEngine } from './error-file.js';
import { cleanUpOutput } from './clean-up.js';
import { logWarnings } from './warnings.js';

/** What a failure is recorded under if the job cannot even be planned. */
export interface Candidate {
  id: string;
  out?: string;
  origin: Origin;
}

function startOptions({ deployment }: Cloud, origin: Origin, workers = Infinity): StartOptions {
  const limited = Math.min(workers, deployment.maxWorkers);
  return { scratchRoot: scratchRoot(deployment), workers: limited, isOnlyRunner: false, origin };
}

/** Records a refused start as a failed attempt, so that it shows wherever failures do. Gives the job's id. */
export async function recordRefusal(cloud: Cloud, { id, out, origin }: Candidate, fault: Fault): Promise<string> {
  const engine = jobEngine(cloud, id);
  const options = startOptions(cloud, origin);
  const before = await cloud.progress.getJob(id);
  if (before && isStarted(before, options)) return id;
  const job = nextAttempt(engine, { id, out: out ?? defaultOut(cloud.deployment, id) }, before, options);
  await beginAttempt(engine, { ...job, state: 'failed', fault: await reportFault(engine, job, fault) });
  return id;
}

/** The job that holds the folder, if it is a failed one of the same manifest, as after an input has been repaired. */
async function predecessorOf({ store, progress }: Engine, out: string, origin: Origin): Promise<string | undefined> {
  const claimant = await new OutputFolder(store, out).claimant();
  const job = claimant === undefined ? undefined : await progress.getJob(claimant);
  return job?.state === 'failed' && job.origin?.manifest === origin.manifest ? claimant : undefined;
}

/** Starts or resumes the job, or leaves it be if it is running or done. Gives its id. */
export async function launch(
  cloud: Cloud,
  prepared: PreparedJob,
  origin: Origin,
  warnings: string[] = [],
): Promise<string> {
  const { id, out, settings } = prepared.spec;
  const engine = jobEngine(cloud, id);
  const options = { ...startOptions(cloud, origin, settings.workers), warnings };
  let job;
  try {
    job = await startJob(engine, prepared, { ...options, predecessor: await predecessorOf(engine, out, origin) });
  } catch (error) {
    if (!(error instanceof ShardsplitError)) throw error;
    return recordRefusal(cloud, { id, out, origin }, error.fault);
  }

  const fields = { job: id, attempt: job?.attempt, file: origin.manifest };
  if (job?.origin?.request === origin.request) {
    cloud.log('job_started', `Job ${id} has started`, fields);
    logWarnings(cloud, job, warnings);
  } else cloud.log('job_unchanged', `Job ${id} is already ${job?.state ?? 'done'}`, fields);

  job ??= await cloud.progress.getJob(id).then((before) => {
    if (before?.state === 'done' || (before?.state === 'running' && !isOutdated(before))) return before;
    // The output is whole though the record says otherwise: it has expired, or a cancel came during the commit.
    const done = nextAttempt(engine, { id, out }, before, options);
    return beginAttempt(engine, { ...done, state: 'done', stages: [], settled: !before });
  });
  if (job?.state === 'running') await clearErrorFile(cloud, job);
  else await cleanUpOutput(cloud, id);
  return id;
}
