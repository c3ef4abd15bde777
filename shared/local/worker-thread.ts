import { parentPort, workerData } from 'node:worker_threads';
import { OutageError, ShardsplitError, UsageError, type Fault } from '../base/errors.js';
import { runShard, type ShardOutcome, type ShardTask } from '../engine/run-shard.js';
import { createLocalStore } from './store.js';

export interface ThreadData {
  partialFolder: string;
  /** One counter, of the bytes done by all threads. Shared, as a busy thread sends no messages. */
  bytesDone: BigInt64Array;
}

export type ThreadReply =
  { outcome: ShardOutcome } | { fault: Fault; isUsage: boolean } | { outage: string } | { error: unknown };

const { partialFolder, bytesDone } = workerData as ThreadData;
const store = createLocalStore(partialFolder);

async function answer(task: ShardTask): Promise<ThreadReply> {
  try {
    return { outcome: await runShard(store, task, { advance: (bytes) => Atomics.add(bytesDone, 0, BigInt(bytes)) }) };
  } catch (error) {
    if (error instanceof OutageError) return { outage: error.message };
    return error instanceof ShardsplitError ? { fault: error.fault, isUsage: error instanceof UsageError } : { error };
  }
}

parentPort?.on('message', (task: ShardTask) => void answer(task).then((reply) => parentPort?.postMessage(reply)));
