import { mapAll } from '../base/concurrency.js';
import { absoluteUri, isCloudUri, joinUri } from '../base/uri.js';
import { SCRATCH_VERSION, attemptSchema, isOutdated, type JobRecord } from '../job/job-state.js';
import { claimOutput } from '../output/claim.js';
import { OutputFolder } from '../output/folder.js';
import { SPEC, Scratch, isLostScratch } from '../stage/scratch.js';
import { jobKindOf } from './registry.js';
import { cancelJob, changeJob, release, type Engine } from './engine.js';
import { filesReadBy, type PreparedJob } from './prepare.js';
import { billed, removeAllBelow } from './stores.js';
import { TABLES_FOLDER, storeJob, withoutFiles } from './table-sources.js';

export interface StartOptions extends Pick<JobRecord, 'workers' | 'origin' | 'warnings'> {
  /** The job keeps its working files below this folder. */
  scratchRoot: string;
  /** Nothing else can be running this job, so shards that are marked as running have died. */
  isOnlyRunner: boolean;
  /** A failed job whose unfinished output this one may replace. */
  predecessor?: string;
}

/** The record of the attempt after `before`. It keeps that one's stage and working files, so that it can resume. */
export function nextAttempt(
  engine: Engine,
  { id, out }: Pick<JobRecord, 'id' | 'out'>,
  before: JobRecord | undefined,
  { scratchRoot, workers, origin, warnings }: StartOptions,
): JobRecord {
  const attempt = (before?.attempt ?? 0) + 1;
  const now = engine.now();
  return {
    formatVersion: 1,
    id,
    state: 'running',
    attempt,
    step: before?.step ?? 0,
    stages: before?.stages ?? [],
    out,
    scratch: before?.scratch ?? joinUri(scratchRoot, id, String(attempt)),
    scratchVersion: before ? before.scratchVersion : SCRATCH_VERSION,
    finishedStages: before?.finishedStages,
    workers,
    startedAtMs: now,
    updatedAtMs: now,
    workerMs: 0,
    peakMemoryBytes: 0,
    settled: false,
    ...(origin && { origin }),
    ...(warnings?.length && { warnings }),
  };
}

/** Stores an attempt, unless another start was faster. The one before it is kept until it has been finalized. */
export function beginAttempt(engine: Engine, job: JobRecord): Promise<JobRecord | undefined> {
  return changeJob(engine, job.id, (current) => {
    if ((current?.attempt ?? 0) !== job.attempt - 1) return undefined;
    const interrupted = current?.state === 'running' && { state: 'cancelled', endedAtMs: job.startedAtMs };
    const previous = current && !current.settled ? [attemptSchema.parse({ ...current, ...interrupted })] : [];
    return { ...job, earlier: [...(current?.earlier ?? []), ...previous] };
  });
}

/** Whether there is nothing to start: the job is under way, or this same request has already been handled. */
export function isStarted(job: JobRecord, { isOnlyRunner, origin }: StartOptions): boolean {
  const isUnderWay = job.state === 'running' && !isOutdated(job);
  return !isOnlyRunner && (isUnderWay || (!!origin && job.origin?.request === origin.request));
}

/** Whether a job that `startJob` gave continues the work of an earlier attempt. */
export const isResumed = (job: JobRecord): boolean => job.finishedStages !== undefined;

/** Removes what earlier attempts wrote to the output folder, so that their chunks never mix with the new ones. */
async function clearOutput(engine: Engine, output: OutputFolder, job: JobRecord, inputs: readonly string[]) {
  const kept = new Set(inputs.map(absoluteUri));
  const written = [...(await output.writtenFiles())].filter(
    ([, { tag, uri }]) => (tag === job.id || !isCloudUri(uri)) && !kept.has(absoluteUri(uri)),
  );
  // Checked after the listing, since the files may belong to a new attempt that another process has just started.
  if (((await engine.progress.getJob(job.id))?.attempt ?? 0) >= job.attempt) return;
  await mapAll(written, ([, file]) => output.store.remove(file.uri, file.version));
}

/** After a failure a user may change a setting that is no part of the job's id, such as a request's timeout. */
async function renewSpec(scratch: Scratch, store: Engine['store'], spec: PreparedJob['spec']): Promise<void> {
  const changeable = ({ settings }: Pick<typeof spec, 'settings'>) =>
    JSON.stringify([
      jobKindOf(settings).changeableSettings?.(settings),
      settings.billingProject,
      settings.stagingBucket,
    ]);
  if (!(await scratch.has(SPEC)) || changeable(await scratch.get(SPEC)) === changeable(spec)) return;
  await store.remove(joinUri(scratch.folder, SPEC));
  await scratch.put(SPEC, withoutFiles(spec));
}

/** Starts a job, or resumes it. Gives undefined if its output is already whole. */
export async function startJob(engine: Engine, { spec, files }: PreparedJob, options: StartOptions) {
  const { progress } = engine;
  const store = billed(engine.store, spec.settings);
  // Read before the output is touched, so that `beginAttempt` notices if another process starts the job meanwhile.
  const before = await progress.getJob(spec.id);
  if (before && isStarted(before, options)) {
    await release(engine, before);
    return before;
  }

  const kind = jobKindOf(spec.settings);
  const output = new OutputFolder(store, spec.out);
  const inputs = Array.from(filesReadBy({ spec, files }), ({ uri }) => uri);
  const outcome = await claimOutput(output, {
    jobId: spec.id,
    overwrite: spec.settings.overwrite ?? false,
    names: kind.outputNames(spec.settings),
    inputs,
    predecessor: options.predecessor,
    isRunning: async (jobId) => !options.isOnlyRunner && (await progress.getJob(jobId))?.state === 'running',
    cancel: (jobId) => cancelJob(engine, jobId),
  });
  if (outcome === 'done') {
    await output.release(spec.id);
    return undefined;
  }

  const job = { ...nextAttempt(engine, spec, before, options), claimed: true };
  if (outcome === 'held' && job.stages.length > 0 && !isOutdated(job) && !isLostScratch(before?.fault)) {
    const kept = new Scratch(store, job.scratch);
    for (const folder of [kept, kept.within(TABLES_FOLDER)]) await renewSpec(folder, store, spec);
    return beginAttempt(engine, { ...job, finishedStages: job.finishedStages ?? [] });
  }
  if (outcome === 'held') await clearOutput(engine, output, job, inputs);
  const scratch = new Scratch(store, joinUri(options.scratchRoot, spec.id, String(job.attempt)));
  const preparation = await storeJob(scratch, { spec, files }, job.startedAtMs);
  const started = await beginAttempt(engine, {
    ...job,
    step: before ? before.step + 1 : 0,
    stages: [...preparation, ...kind.firstStages(spec.settings)],
    finishedStages: undefined,
    scratch: scratch.folder,
    scratchVersion: SCRATCH_VERSION,
  });
  if (before && before.state !== 'done' && isOutdated(before)) await removeAllBelow(store, before.scratch);
  return started;
}
