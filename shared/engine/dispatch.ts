// Gets shards to workers, and shares a deployment's workers between its jobs.
//
// A stage's shards form `job.workers` chains: when shard N ends, shard N + workers is sent. Each chain is given to one
// slot, which stands for one worker. A slot publishes only the first of its shards, and the next shard of a chain joins
// at the back. So no more shards are out than there are workers, and the jobs in a slot take turns. Each slot is a
// record of its own, so shards that end together do not contend.

import { createHash } from 'node:crypto';
import { mapAll } from '../base/concurrency.js';
import { at } from '../base/errors.js';
import { MESSAGE_VERSION, type JobRecord, type ShardMessage } from '../job/job-state.js';
import type { ProgressStore, Queue } from '../ports.js';
import { isLeased } from './lease.js';

const SLOTS_AT_ONCE = 64;

export interface Dispatcher {
  queue: Queue;
  progress: ProgressStore;
  now(): number;
  /** How many workers all jobs share. Without it, every shard is published at once. */
  slots?: number;
}

export function shardMessage({ slots }: Dispatcher, job: JobRecord, shard: number): ShardMessage {
  const { role } = at(job.stages, 0);
  const { id: jobId, attempt, step } = job;
  const message = { formatVersion: MESSAGE_VERSION, kind: 'shard', role, jobId, attempt, step, shard } as const;
  if (slots === undefined || role !== 'worker') return message;
  // Each job begins at another slot, so that small jobs seldom wait for each other.
  const firstSlot = createHash('sha256').update(jobId).digest().readUInt32BE();
  return { ...message, slot: (firstSlot + (shard % job.workers)) % slots };
}

const isSame = (a: ShardMessage, b?: ShardMessage) =>
  a.jobId === b?.jobId && a.attempt === b.attempt && a.step === b.step && a.shard === b.shard;

/**
 * Takes the shard that has ended out of a slot, and adds the next. It is safe to repeat. Gives the messages to publish.
 */
async function updateSlot(
  dispatcher: Dispatcher,
  slot: number,
  { ended, next }: Record<string, ShardMessage | undefined>,
) {
  const { progress } = dispatcher;
  let before: ShardMessage[] = [];
  let isRepeat = false as boolean;
  const after = await progress.updateSlot(slot, (record) => {
    before = record?.shards ?? [];
    const kept = before.filter((shard) => !isSame(shard, ended));
    const added = next && !kept.some((shard) => isSame(shard, next)) ? [next] : [];
    isRepeat = kept.length === before.length && added.length === 0;
    return isRepeat ? undefined : { shards: [...kept, ...added] };
  });
  const [first] = after?.shards ?? [];
  if (!first) return [];
  if (!isRepeat) return isSame(first, before[0]) ? [] : [first];
  // Whoever made this change before may have died without publishing, or the message may have been lost.
  const record = await progress.updateShard({ jobId: first.jobId, step: first.step }, first.shard, () => undefined);
  return isLeased(record, first.attempt, dispatcher.now()) ? [] : [first];
}

/** Publishes the shards, or leaves them to wait for their slots. Gives the number of messages that it published. */
export async function sendShards(dispatcher: Dispatcher, job: JobRecord, shards: readonly number[]): Promise<number> {
  const enqueue = async (next: ShardMessage) =>
    next.slot === undefined ? [next] : updateSlot(dispatcher, next.slot, { next });
  const messages = shards.map((shard) => shardMessage(dispatcher, job, shard));
  const due = (await mapAll(messages, enqueue, SLOTS_AT_ONCE)).flat();
  await dispatcher.queue.publish(due);
  return due.length;
}

/** Frees the slot of a shard that has ended or is no longer wanted, and sends the next shard of its chain. */
export async function endShard(dispatcher: Dispatcher, ended: ShardMessage, next?: ShardMessage): Promise<void> {
  const slot = ended.slot ?? next?.slot;
  const due =
    slot === undefined
      ? [next ?? []].flat()
      : await updateSlot(dispatcher, slot, { ended, next: next && { ...next, slot } });
  await dispatcher.queue.publish(due);
}
