import { availableParallelism } from 'node:os';
import path from 'node:path';
import { MiB } from '../base/bytes.js';
import { InputError, ShardsplitError, UsageError, assert } from '../base/errors.js';
import { readJson } from '../base/files.js';
import { absoluteUri, nameOf, nameWithin } from '../base/uri.js';
import { deliverShard, type Runner } from '../engine/deliver.js';
import type { Engine } from '../engine/engine.js';
import { prepareJob, type PreparedJob } from '../engine/prepare.js';
import type { Progress } from '../engine/progress-view.js';
import { startJob } from '../engine/start.js';
import { cleanUri } from '../inputs/input-manifest.js';
import { requireFile } from '../inputs/resolve.js';
import type { JobRecord } from '../job/job-state.js';
import type { Settings } from '../job/settings.js';
import { JobOutput } from '../output/job-output.js';
import { MANIFEST_FILE } from '../output/names.js';
import { RESULT } from '../stage/job-files.js';
import { runShard, type ShardTask } from '../engine/run-shard.js';
import { Scratch } from '../stage/scratch.js';
import { JournalProgressStore } from '../adapters/disk/journal.js';
import { LocalQueue } from './queue.js';
import { createLocalStore } from './store.js';
import { ThreadPool } from './threads.js';
import { Workspace } from './workspace.js';

/** Below this, starting threads takes longer than the job. */
const THREADS_FROM_BYTES = 8 * MiB;
/** From this many files, the single-shard stages need the memory that idle threads would hold. */
const MANY_FILES = 20_000;
const PROGRESS_EVERY_MS = 100;

export interface RunHooks {
  onProgress?(progress: Progress): void;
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

/** Runs a job's shards on this machine until it ends. Throws what made it fail. */
async function runShards(
  engine: Engine & { queue: LocalQueue },
  job: PreparedJob,
  workspace: Workspace,
  hooks: RunHooks,
) {
  const { spec } = job;
  const workers = spec.settings.workers ?? availableParallelism();
  const hasManyFiles = job.files.length >= MANY_FILES;
  // The list of files is in scratch by now, so it is emptied here to free its memory.
  const bytes = [...job.files.splice(0), ...spec.lookupFiles.flat()].reduce((sum, file) => sum + file.bytes, 0);
  const bytesDone = new BigInt64Array(new SharedArrayBuffer(8));
  const threadData = { partialFolder: workspace.partialFolder, bytesDone };
  const threads =
    bytes >= THREADS_FROM_BYTES ? new ThreadPool(threadData, hasManyFiles ? 0 : Math.min(workers, 2)) : undefined;
  const advance = (more: number) => Atomics.add(bytesDone, 0, BigInt(more));

  const run = async (task: ShardTask) => {
    if (threads && task.stage.role === 'worker') return threads.run(task);
    // Single-shard stages run on the main thread, which has already loaded their code.
    if (hasManyFiles) await threads?.close();
    return runShard(engine.store, task, { advance });
  };
  let failure: ShardsplitError | undefined;
  const runner: Runner = {
    leaseMs: 0,
    run: (task) =>
      run(task).catch((error: unknown) => {
        if (error instanceof ShardsplitError) failure ??= error;
        throw error;
      }),
  };

  let shown: Omit<Progress, 'bytesDone'> | undefined;
  const show = () => shown && hooks.onProgress?.({ ...shown, bytesDone: Number(Atomics.load(bytesDone, 0)) });
  const timer = setInterval(show, PROGRESS_EVERY_MS);
  try {
    await engine.queue.drain(workers, async (message) => {
      if (message.kind !== 'shard' || failure) return;
      const [stage] = (await engine.progress.getJob(spec.id))?.stages ?? [];
      if (stage && shown?.step !== message.step) {
        show();
        shown = { step: message.step, stage: stage.name, shards: stage.shards, shardsDone: 0, bytes: stage.bytes };
        Atomics.store(bytesDone, 0, BigInt((await engine.progress.countDone(message)).bytes));
        show();
      }
      const current = shown;
      await deliverShard(engine, runner, message);
      if (current) current.shardsDone++;
    });
  } catch (error) {
    throw failure ?? error;
  } finally {
    clearInterval(timer);
    await threads?.close();
  }
  if (failure) throw failure;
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
    if (started && started.attempt > 1) hooks.onResume?.();
    if (started) await runShards(engine, job, workspace, hooks);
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
  const workspace = new Workspace(out, job.spec.id);
  return runIn(workspace, job, hooks).finally(() => workspace.close());
}
