import { setMaxListeners } from 'node:events';
import { availableParallelism } from 'node:os';
import { MiB } from '../base/bytes.js';
import { ShardsplitError } from '../base/errors.js';
import { deliverShard, type Runner } from '../engine/deliver.js';
import type { Engine } from '../engine/engine.js';
import type { PreparedJob } from '../engine/prepare.js';
import { runShard, type ShardTask } from '../engine/run-shard.js';
import type { Progress, RunOptions } from '../job/progress.js';
import { collectGarbage } from './v8-tuning.js';
import type { LocalQueue } from './queue.js';
import { ThreadPool } from './threads.js';

/** Below this, starting threads takes longer than the job. */
const THREADS_FROM_BYTES = 8 * MiB;
/** From this many files, the single-shard stages need the memory that idle threads would hold. */
const MANY_FILES = 20_000;
const PROGRESS_EVERY_MS = 100;

/** Runs a job's shards on this machine until it ends. Throws what made it fail. */
export async function runShards(
  engine: Engine & { queue: LocalQueue },
  job: PreparedJob,
  partialFolder: string,
  options: RunOptions,
): Promise<void> {
  const { spec } = job;
  const workers = spec.settings.workers ?? availableParallelism();
  const hasManyFiles = job.files.length >= MANY_FILES;
  // The list of files is in scratch by now, so it is emptied here to free its memory.
  const bytes = [...job.files.splice(0), ...spec.lookupFiles.flat()].reduce((sum, file) => sum + file.bytes, 0);
  const bytesDone = new BigInt64Array(new SharedArrayBuffer(8));
  const early = hasManyFiles ? 0 : Math.min(workers, 2);
  const threads = bytes >= THREADS_FROM_BYTES ? new ThreadPool({ partialFolder, bytesDone }, early) : undefined;
  const callbackFailed = new AbortController();
  const signal = AbortSignal.any([callbackFailed.signal, ...(options.signal ? [options.signal] : [])]);
  setMaxListeners(workers, signal);

  const run = async (task: ShardTask) => {
    signal.throwIfAborted();
    if (hasManyFiles && task.stage.role === 'worker' && task.shard === 0) collectGarbage();
    if (threads && task.stage.role === 'worker') return threads.run(task, signal);
    // Single-shard stages run on the main thread, which has already loaded their code.
    if (hasManyFiles) await threads?.close();
    return runShard(engine.store, task, { advance: (more) => Atomics.add(bytesDone, 0, BigInt(more)) });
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
  const show = () => {
    if (!shown || signal.aborted) return;
    try {
      options.onProgress?.({ ...shown, bytesDone: Number(Atomics.load(bytesDone, 0)) });
    } catch (error) {
      callbackFailed.abort(error);
    }
  };
  const timer = setInterval(show, PROGRESS_EVERY_MS);
  try {
    await engine.queue.drain(workers, async (message) => {
      if (message.kind !== 'shard' || failure) return;
      const [stage] = (await engine.progress.getJob(spec.id))?.stages ?? [];
      if (stage && shown?.step !== message.step) {
        show();
        shown = { step: message.step, stage: stage.name, shards: stage.shards, shardsDone: 0, bytes: stage.bytes };
        // A resumed stage starts from what earlier runs finished.
        const done = await engine.progress.countDone(message);
        shown.shardsDone += done.shards;
        Atomics.store(bytesDone, 0, BigInt(done.bytes));
        show();
      }
      const current = shown;
      await deliverShard(engine, runner, message);
      if (current) current.shardsDone = Math.min(current.shards, current.shardsDone + 1);
    });
  } catch (error) {
    signal.throwIfAborted();
    throw failure ?? error;
  } finally {
    clearInterval(timer);
    await threads?.close();
  }
  if (failure) throw failure;
}
