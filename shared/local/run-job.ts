import path from 'node:path';
import { InputError, ShardsplitError, UsageError, assert } from '../base/errors.js';
import { readJson } from '../base/files.js';
import { absoluteUri, nameOf, nameWithin } from '../base/uri.js';
import { prepareJob, type PreparedJob } from '../engine/prepare.js';
import { isResumed, startJob } from '../engine/start.js';
import { cleanUri } from '../inputs/clean-uri.js';
import { requireFile } from '../inputs/resolve.js';
import type { JobRecord } from '../job/job-state.js';
import type { RunOptions } from '../job/progress.js';
import type { Settings } from '../job/settings.js';
import { JobOutput } from '../output/job-output.js';
import { MANIFEST_FILE } from '../output/names.js';
import { RESULT, Scratch } from '../stage/scratch.js';
import { JournalProgressStore } from '../adapters/disk/journal.js';
import { LocalQueue } from './queue.js';
import { runShards } from './run-shards.js';
import { createLocalStore } from './store.js';
import { Workspace } from './workspace.js';

export interface RunHooks extends RunOptions {
  onResume?(): void;
}

export interface RunResult {
  /** The contents of manifest.json, as the job's kind defines them. */
  manifest: unknown;
  wasDone: boolean;
}

function jobNameOf({ manifest, inputs = [] }: Settings): string {
  const [first = ''] = (manifest ?? inputs[0] ?? '').split(/[*?[{]/);
  return nameOf(absoluteUri(first)).replace(/(\.\w+)+$/, '');
}

/** Whether a failed job can usefully be resumed: yes after a full disk, no if bad data stopped it before any chunk. */
async function isWorthKeeping(output: JobOutput, workspace: Workspace, error: unknown): Promise<boolean> {
  if (!(error instanceof ShardsplitError)) return true;
  const { file } = error.fault;
  if (file !== undefined && nameWithin(workspace.root, file) !== undefined) return true;
  return (await output.declared()).size > 0;
}

async function runIn(workspace: Workspace, job: PreparedJob, hooks: RunHooks): Promise<RunResult> {
  const { spec } = job;
  const store = createLocalStore(workspace.partialFolder);
  const output = new JobOutput(store, spec);
  const progress = await JournalProgressStore.open(path.join(workspace.jobFolder, 'journal.jsonl'));
  const engine = { store, progress, queue: new LocalQueue(), now: Date.now };
  let started: JobRecord | undefined;
  try {
    // Every shard of a stage is queued at once, so that a free thread always finds one. `drain` limits how many run.
    started = await startJob(engine, job, { scratchRoot: workspace.jobFolder, workers: 2 ** 31, isOnlyRunner: true });
    if (started && isResumed(started)) hooks.onResume?.();
    if (started) await runShards(engine, job, workspace.partialFolder, hooks);
  } catch (error) {
    if (!(await isWorthKeeping(output, workspace, error).catch(() => true))) {
      await output.release(spec.id);
      workspace.discard('own');
    } else if (!(await progress.getJob(spec.id))) workspace.discard('own');
    throw error;
  }

  const ended = await progress.getJob(spec.id);
  if (started && ended?.fault) throw new InputError(ended.fault);
  assert(!started || ended?.state === 'done', 'a job has ended when its queue is empty');
  const manifest =
    started && spec.settings.indicesOnly
      ? await new Scratch(store, started.scratch).get(RESULT)
      : await readJson(store, await requireFile(store, output.uri(MANIFEST_FILE)));
  workspace.discard('all');
  return { manifest, wasDone: !started };
}

/** Runs a job on this machine, or resumes it. `settings` are from `parseSettings`. */
export async function runJob(given: Settings, hooks: RunHooks = {}): Promise<RunResult> {
  if (given.out === undefined) {
    throw new UsageError({ problem: '--out is missing', remedy: 'Name a folder or a gs:// prefix for the output.' });
  }
  const out = cleanUri(given.out).replace(/(?<=[^/])\/+$/, '');
  const request = { name: jobNameOf(given), settings: { ...given, out }, outFor: () => out, timeLimited: false };
  const job = await prepareJob(createLocalStore(), request);
  hooks.signal?.throwIfAborted();
  const workspace = new Workspace(out, job.spec.id);
  return runIn(workspace, job, hooks).finally(() => workspace.close());
}
