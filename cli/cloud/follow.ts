import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, at } from '../../shared/base/errors.js';
import { readJson } from '../../shared/base/files.js';
import { formatDuration } from '../../shared/base/wording.js';
import { readErrorFile } from '../../shared/cloud/error-file.js';
import { answerTo, retryRequest, uploadRequest, type Upload } from '../../shared/cloud/requests.js';
import type { JobRecord, RetryMessage } from '../../shared/job/job-state.js';
import { manifestBaseSchema } from '../../shared/job/manifest.js';
import { MANIFEST_FILE } from '../../shared/output/names.js';
import { OutputFolder } from '../../shared/output/folder.js';
import type { Progress } from '../../shared/job/progress.js';
import { ProgressDisplay } from '../progress.js';
import { printManifest } from '../summary.js';
import { note, printLines, printWarnings } from '../terminal.js';
import { requireJob, type Connection } from './connection.js';
import { STUCK_AFTER_MS, findTroubles } from './trouble.js';

export interface FollowOptions {
  detach?: boolean;
  json?: boolean;
  /** Print nothing to stdout. */
  isQuiet?: boolean;
}

const POLL_MS = 500;
/** A new deployment's trigger can take a few minutes to become live. */
const ANSWER_WITHIN_MS = 600_000;
const SLOW_ANSWER_MS = 4000;

const requestOf = (request: Upload | RetryMessage) =>
  'uri' in request ? uploadRequest(request) : retryRequest(request);

export async function progressOf({ progress }: Connection, { id, step, stages }: JobRecord): Promise<Progress> {
  const { name, shards, bytes } = at(stages, 0);
  const done = await progress.countDone({ jobId: id, step });
  return { step, stage: name, shards, bytes, shardsDone: done.shards, bytesDone: done.bytes };
}

/** Throws the job's fault if it has one, with the value that only error.json holds. */
export async function throwFault({ store, deployment }: Connection, job: JobRecord): Promise<void> {
  if (job.fault) throw new InputError((await readErrorFile(store, deployment, job)) ?? job.fault);
}

/** Undefined if the job is not done, or another job has replaced its output. */
export async function manifestOf({ store }: Connection, job: JobRecord): Promise<unknown> {
  const file = job.state === 'done' ? await new OutputFolder(store, job.out).stat(MANIFEST_FILE) : undefined;
  return file?.tag === job.id ? readJson(store, file) : undefined;
}

/** Shows the job's progress until it ends, and gives its record. While it is stuck, this says why and promises no time. */
async function watch(connection: Connection, jobId: string): Promise<JobRecord> {
  const display = new ProgressDisplay();
  const told = new Set<string>();
  let seen = { mark: '', checkAtMs: 0, isStuck: false };
  try {
    for (;;) {
      const job = await requireJob(connection, jobId);
      if (job.state !== 'running') return job;
      const progress = await progressOf(connection, job);
      const mark = `${job.step} ${progress.shardsDone}`;
      // The first look is checked at once, since the job may have been stuck before we came.
      const checkAtMs = seen.mark === '' ? 0 : Date.now() + STUCK_AFTER_MS;
      if (mark !== seen.mark) seen = { mark, checkAtMs, isStuck: false };
      if (Date.now() >= seen.checkAtMs) {
        const records = await connection.progress.listShards({ jobId, step: job.step });
        const troubles = findTroubles(connection.deployment, job, records, Date.now());
        seen = { mark, checkAtMs: Date.now() + STUCK_AFTER_MS, isStuck: troubles.length > 0 };
        if (seen.isStuck) display.clear();
        printWarnings(troubles.filter(({ key }) => !told.has(key)).map(({ text }) => text));
        for (const { key } of troubles) told.add(key);
      }
      if (!seen.isStuck) display.update(progress);
      await sleep(POLL_MS);
    }
  } finally {
    display.clear();
  }
}

/** Shows the job's progress until it ends, then its summary. Throws unless it is done. */
export async function follow(connection: Connection, jobId: string, { json, isQuiet }: FollowOptions): Promise<void> {
  const job = await watch(connection, jobId);
  const manifest = await manifestOf(connection, job);
  const inManifest = manifestBaseSchema.safeParse(manifest).data?.warnings ?? [];
  printWarnings(job.warnings?.filter((warning) => !inManifest.includes(warning)) ?? []);
  await throwFault(connection, job);
  if (job.state === 'cancelled') {
    throw new InputError({ problem: `job ${jobId} was cancelled`, remedy: `"shardsplit retry ${jobId}" resumes it.` });
  }
  if (manifest !== undefined && !isQuiet) await printManifest(manifest, json);
  note(`Done in ${formatDuration((job.endedAtMs ?? job.updatedAtMs) - job.startedAtMs)}: ${job.out}`);
}

/** Waits for a function to act on an upload or a retry, and gives the id of the job that it leads to. */
async function awaitAnswer({ progress, store }: Connection, request: Upload | RetryMessage): Promise<string> {
  const sinceMs = Date.now();
  let isSlow = false;
  while (Date.now() - sinceMs < ANSWER_WITHIN_MS) {
    // Asked first, since an upload that is replaced once it has its answer is no fault.
    const isReplaced = 'uri' in request && (await store.stat(request.uri))?.version !== request.version;
    const jobId = await answerTo(progress, requestOf(request));
    if (jobId !== undefined) return jobId;
    if (isReplaced) {
      throw new InputError({
        file: request.uri,
        problem: 'it was replaced or removed before its job had started',
        remedy: 'See "shardsplit status", and give your manifest a name that nobody else uses.',
      });
    }
    await sleep(POLL_MS);
    if (isSlow || Date.now() - sinceMs < SLOW_ANSWER_MS) continue;
    isSlow = true;
    note('Waiting for the job to start. In a new deployment that can take a few minutes.');
  }
  throw new InputError({
    problem: `no function has acted on the request in ${formatDuration(ANSWER_WITHIN_MS)}`,
    remedy: 'Run "shardsplit doctor". The job may yet start: "shardsplit status" will list it.',
  });
}

/** Follows the job that an upload or a retry leads to. */
export async function followRequest(
  connection: Connection,
  request: Upload | RetryMessage,
  options: FollowOptions,
): Promise<void> {
  const jobId = await awaitAnswer(connection, request);
  const job = await requireJob(connection, jobId);
  if ('jobId' in request && request.jobId !== jobId && job.origin) {
    const { manifest, settings } = job.origin;
    const sources = `${manifest} and ${settings?.uri ?? 'the default settings'}`;
    note(`Job ${request.jobId} cannot be resumed. A job has been planned from ${sources}, as they are now.`);
  }
  const isNew = job.origin?.request === requestOf(request);
  const leave = job.state === 'running' && !options.detach ? ' Ctrl-C stops following it, and leaves it running.' : '';
  note(isNew ? `Job ${jobId}, attempt ${job.attempt}.${leave}` : `Job ${jobId} is already ${job.state}.${leave}`);
  if (!options.detach) return follow(connection, jobId, options);
  printLines([jobId]);
  await throwFault(connection, job);
}
