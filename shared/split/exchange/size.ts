import { MiB } from '../../base/bytes.js';
import type { JobSpec } from '../../job/spec.js';
import type { FieldRef } from '../survey/field-plan.js';
import type { Plan } from '../survey/scratch-files.js';
import { heldBytes, type Statistics } from '../survey/statistics.js';
import type { ExchangeSize } from './exchange.js';

/** A partition's number is stored in two bytes. */
const MAX_PARTITIONS = 65_536;
/** Keys that fit in this much memory, and in a shard's size, skip the exchange. It then has 0 partitions. */
const IN_MEMORY_BYTES = 32 * MiB;
/** A small `--shard-size` gives small partitions too, up to this many. */
const SMALL_PARTITIONS = 16;

/**
 * On one machine, workers share the memory and small tables stay in the processor's cache. In the cloud each worker has
 * its own, and every pair of a mapper and a partition costs requests. A simulation shrinks these with its data.
 */
export const EXCHANGE_MEMORY = {
  local: { partitionBytes: 12 * MiB, bufferBytes: 8 * MiB },
  cloud: { partitionBytes: 96 * MiB, bufferBytes: 64 * MiB },
};

/** `held` is the memory that all keys would take together. Nothing here changes a result. */
export function sizeExchange(
  { timeLimited }: JobSpec,
  { shardBytes }: Plan,
  mappers: number,
  held: number,
): ExchangeSize {
  const { partitionBytes, bufferBytes } = EXCHANGE_MEMORY[timeLimited ? 'cloud' : 'local'];
  const forShardSize = Math.min(SMALL_PARTITIONS, Math.ceil(held / shardBytes));
  const needed = Math.min(MAX_PARTITIONS, Math.max(1, forShardSize, Math.ceil(held / partitionBytes)));
  return {
    mappers,
    partitions: held <= Math.min(IN_MEMORY_BYTES, shardBytes) ? 0 : needed,
    blockBytes: Math.min(MiB, shardBytes, Math.ceil(bufferBytes / needed)),
  };
}

export function sizeKeyTally(job: JobSpec, plan: Plan, statistics: Statistics, key: readonly FieldRef[]): ExchangeSize {
  return sizeExchange(job, plan, statistics.shards, heldBytes(statistics, key));
}
