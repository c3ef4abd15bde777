import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { InputError, OutageError, UsageError } from '../base/errors.js';
import type { ShardOutcome, ShardTask } from '../engine/run-shard.js';
import { liftLimitForThreadStart } from './heap-growth.js';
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
  private readonly idle: Worker[] = [];

  /** Starts `early` threads at once, so that they load their code while the job is planned. */
  constructor(
    private readonly data: ThreadData,
    early: number,
  ) {
    for (let thread = 0; thread < early; thread++) this.idle.push(this.start());
  }

  /** After an abort the thread is still at work, until `close`. */
  async run(task: ShardTask, signal: AbortSignal): Promise<ShardOutcome> {
    const thread = this.idle.pop() ?? this.start();
    thread.postMessage(task);
    const [reply] = (await once(thread, 'message', { signal })) as [ThreadReply];
    this.idle.push(thread);
    if ('outcome' in reply) return reply.outcome;
    if ('outage' in reply) throw new OutageError(reply.outage);
    throw 'error' in reply ? reply.error : new (reply.isUsage ? UsageError : InputError)(reply.fault);
  }

  /** Ends the threads. A later `run` starts new ones. */
  async close(): Promise<void> {
    this.idle.length = 0;
    await Promise.all(this.all.splice(0).map((thread) => thread.terminate()));
  }

  private start(): Worker {
    liftLimitForThreadStart();
    const thread = new Worker(new URL('./worker-thread.js', import.meta.url), {
      workerData: this.data,
      execArgv: THREAD_FLAGS,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    });
    thread.on('error', () => this.idle.includes(thread) && this.idle.splice(this.idle.indexOf(thread), 1));
    this.all.push(thread);
    return thread;
  }
}
