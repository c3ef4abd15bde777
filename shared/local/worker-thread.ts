import { parentPort, workerData } from 'node:worker_threads';
import { OutageError, ShardsplitError, UsageError, type Fault } from '../base/errors.js';
import { runShard, type ShardOutcome, type ShardTask } from '../engine/run-shard.js';
import { createLocalStore } from './store.js';

export interface ThreadData {
  partialFolder: string;
  /** The bytes done by all threads. It is shared memory, since a busy thread cannot send messages. */
  bytesDone: BigInt64Array;
}

/** An error loses its class on the way between threads, so ours are sent as plain data. */
export type ThreadReply =
  { outcome: ShardOutcome } | { fault: Fault; isUsage: boolean } | { outage: string } | { error: unknown };

const { partialFolder, bytesDone } = workerData as ThreadData;
const store = createLocalStore(partialFolder);

async function replyTo(task: ShardTask): Promise<ThreadReply> {
  try {
    return { outcome: await runShard(store, task, { advance: (bytes) => Atomics.add(bytesDone, 0, BigInt(bytes)) }) };
  } catch (error) {
    if (error instanceof OutageError) return { outage: error.message };
    return error instanceof ShardsplitError ? { fault: error.fault, isUsage: error instanceof UsageError } : { error };
  }
}

parentPort?.on('message', (task: ShardTask) => void replyTo(task).then((reply) => parentPort?.postMessage(reply)));
parentPort?.postMessage('ready');
