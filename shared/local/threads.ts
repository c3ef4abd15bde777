import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { InputError, OutageError, UsageError } from '../base/errors.js';
import type { ShardOutcome, ShardTask } from '../engine/run-shard.js';
import { withUsualFlags } from './v8-tuning.js';
import type { ThreadData, ThreadReply } from './worker-thread.js';

/** V8 would let each thread's garbage grow to tens of MB. Our hot paths make little, so this costs no time. */
const YOUNG_GENERATION_MB = 8;

/** A thread refuses some of Node's flags, such as --input-type, so it gets only those for profiling, with their values. */
const THREAD_FLAGS = process.execArgv.filter((word, index, words) =>
  /^--(cpu-prof|heap-prof|enable-source-maps)/.test(word.startsWith('-') ? word : (words[index - 1] ?? '')),
);

/** Runs each shard on an idle thread, and starts one if there is none. The caller bounds how many run at once. */
export class ThreadPool {
  private readonly all: Worker[] = [];
  private readonly idle: Promise<Worker>[] = [];

  /** Starts `early` threads at once, so that they load their code while the job is planned. */
  constructor(
    private readonly data: ThreadData,
    early: number,
  ) {
    for (let thread = 0; thread < early; thread++) this.idle.push(this.start());
  }

  /** After an abort the thread is still at work, until `close`. */
  async run(task: ShardTask, signal: AbortSignal): Promise<ShardOutcome> {
    const started = this.idle.pop() ?? this.start();
    const thread = await started;
    signal.throwIfAborted();
    thread.postMessage(task);
    const [reply] = (await once(thread, 'message', { signal })) as [ThreadReply];
    this.idle.push(started);
    if ('outcome' in reply) return reply.outcome;
    if ('outage' in reply) throw new OutageError(reply.outage);
    throw 'error' in reply ? reply.error : new (reply.isUsage ? UsageError : InputError)(reply.fault);
  }

  /** Ends the threads. A later `run` starts new ones. */
  async close(): Promise<void> {
    this.idle.length = 0;
    await Promise.all(this.all.splice(0).map((thread) => thread.terminate()));
  }

  /** Gives the thread once it has loaded its code. */
  private start(): Promise<Worker> {
    const started = withUsualFlags(() => {
      const thread = new Worker(new URL('./worker-thread.js', import.meta.url), {
        workerData: this.data,
        execArgv: THREAD_FLAGS,
        resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
      });
      thread.on('error', () => this.idle.includes(started) && void this.idle.splice(this.idle.indexOf(started), 1));
      this.all.push(thread);
      return new Promise<Worker>((resolve, reject) => {
        thread.once('message', () => resolve(thread)).once('error', reject);
        thread.once('exit', () => reject(new Error('a thread ended as it started')));
      });
    });
    started.catch(() => undefined); // It is thrown to the shard that takes the thread, if any does.
    return started;
  }
}
