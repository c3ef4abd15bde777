import { joinUri } from '../base/uri.js';
import { attemptSchema, type JobRecord } from '../job/job-state.js';
import { claimOutput } from '../output/claim.js';
import { OutputPlace } from '../output/folder.js';
import { INPUTS, SPEC } from '../stage/job-files.js';
import { Scratch, isLostScratch } from '../stage/scratch.js';
import { jobKindOf } from './registry.js';
import { cancelJob, changeJob, release, type Engine } from './engine.js';
import type { PreparedJob } from './prepare.js';

export interface StartOptions extends Pick<JobRecord, 'workers' | 'origin'> {
  /** The job keeps its working files below this folder. */
  scratchRoot: string;
  /** Nothing else can be running this job, so shards that are marked as running have died. */
  isOnlyRunner: boolean;
}

/** The record of the attempt after `before`. It stands where that one stood, so that it can go on from there. */
export function nextAttempt(
  engine: Engine,
  { id, out }: Pick<JobRecord, 'id' | 'out'>,
  before: JobRecord | undefined,
  { scratchRoot, workers, origin }: StartOptions,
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
    workers,
    startedAtMs: now,
    updatedAtMs: now,
    workerMs: 0,
    peakMemoryBytes: 0,
    settled: false,
    ...(origin && { origin }),
  };
}

/** Stores an attempt, unless a rival got there first. The one before it is kept until its end has been seen to. */
export function beginAttempt(engine: Engine, job: JobRecord): Promise<JobRecord | undefined> {
  return changeJob(engine, job.id, (current) => {
    if ((current?.attempt ?? 0) !== job.attempt - 1) return undefined;
    const unsettled = current && current.state !== 'running' && !current.settled ? [attemptSchema.parse(current)] : [];
    return { ...job, earlier: [...(current?.earlier ?? []), ...unsettled] };
  });
}

/** Whether a start has nothing to add: the job is under way, or this very request has been acted on. */
export function isStarted(job: JobRecord, { isOnlyRunner, origin }: StartOptions): boolean {
  return !isOnlyRunner && (job.state === 'running' || (!!origin && job.origin?.request === origin.request));
}

/** After a failure a user may change a setting that is no part of the job's id, such as a request's timeout. */
async function renewSpec(scratch: Scratch, store: Engine['store'], spec: PreparedJob['spec']): Promise<void> {
  const changeable = ({ settings }: typeof spec) => JSON.stringify(jobKindOf(settings).changeableSettings?.(settings));
  if (!(await scratch.has(SPEC)) || changeable(await scratch.get(SPEC)) === changeable(spec)) return;
  await store.remove(joinUri(scratch.folder, SPEC));
  await scratch.put(SPEC, spec);
}

/** Starts a job, or resumes it. Gives undefined if its output is already whole. */
export async function startJob(engine: Engine, { spec, files }: PreparedJob, options: StartOptions) {
  const { store, progress } = engine;
  // Read before the output is touched, so that a rival start that overtakes this one makes it lose.
  const before = await progress.getJob(spec.id);
  if (before && isStarted(before, options)) {
    await release(engine, before);
    return before;
  }

  const kind = jobKindOf(spec.settings);
  const place = new OutputPlace(store, spec.out);
  const outcome = await claimOutput(place, {
    jobId: spec.id,
    overwrite: spec.settings.overwrite ?? false,
    names: kind.outputNames(spec.settings),
    inputs: [...files, ...spec.lookupFiles.flat(), spec.indicesFile ?? []].flat().map(({ uri }) => uri),
    isRunning: async (jobId) => !options.isOnlyRunner && (await progress.getJob(jobId))?.state === 'running',
    cancel: (jobId) => cancelJob(engine, jobId),
  });
  if (outcome === 'done') {
    await place.release(spec.id);
    return undefined;
  }

  const job = nextAttempt(engine, spec, before, options);
  if (outcome === 'held' && job.stages.length > 0 && !isLostScratch(before?.fault)) {
    await renewSpec(new Scratch(store, job.scratch), store, spec);
    return beginAttempt(engine, job);
  }
  const scratch = new Scratch(store, joinUri(options.scratchRoot, spec.id, String(job.attempt)));
  await Promise.all([scratch.put(SPEC, spec), scratch.put(INPUTS, files)]);
  return beginAttempt(engine, {
    ...job,
    step: before ? before.step + 1 : 0,
    stages: kind.firstStages(spec.settings),
    scratch: scratch.folder,
  });
}
