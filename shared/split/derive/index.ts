// Which keyed stages a job needs, and with how many shards. Nothing here changes a result.
import { MiB } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import type { Stage } from '../../job/job-state.js';
import type { JobSpec } from '../../job/spec.js';
import type { Plan } from '../survey/scratch-files.js';
import { fanOut, single } from '../../stage/stage.js';
import { heldBytes, type Census } from '../survey/statistics.js';
import type { FieldRef } from '../survey/field-plan.js';
import type { ShuffleSize } from '../exchange/exchange.js';
import { keptColumns, type Table } from './table-file.js';

/** A partition's number is stored in two bytes. */
const MAX_PARTITIONS = 65_536;
/** Keys that fit in this much memory are not shuffled. */
const UNSHUFFLED_BYTES = 32 * MiB;
/** A small `--shard-size` gives small partitions too, up to this many. */
const SMALL_PARTITIONS = 16;

function sizeShuffle({ timeLimited }: JobSpec, { shardBytes }: Plan, senders: number, held: number): ShuffleSize {
  // On one machine, workers share the memory and small tables stay in the processor's cache. In the cloud each worker
  // has its own, and every pair of a sender and a partition costs requests.
  const [partitionBytes, bufferBytes] = timeLimited ? [96 * MiB, 64 * MiB] : [12 * MiB, 8 * MiB];
  const forShardSize = Math.min(SMALL_PARTITIONS, Math.ceil(held / shardBytes));
  const needed = Math.min(MAX_PARTITIONS, Math.max(1, forShardSize, Math.ceil(held / partitionBytes)));
  return {
    senders,
    partitions: held <= Math.min(UNSHUFFLED_BYTES, shardBytes) ? 0 : needed,
    blockBytes: Math.min(MiB, shardBytes, Math.ceil(bufferBytes / needed)),
  };
}

export function sizeLookup(job: JobSpec, plan: Plan, census: Census, table: Table): ShuffleSize {
  return sizeShuffle(job, plan, census.shards, heldBytes(table.census, keptColumns(table)));
}

export function sizeTally(job: JobSpec, plan: Plan, census: Census, key: readonly FieldRef[]): ShuffleSize {
  return sizeShuffle(job, plan, census.shards, heldBytes(census, key));
}

/** From the surveys to the final tally. A stage without shards is passed over. */
export function additionStages(job: JobSpec, plan: Plan, census: Census, tables: readonly Table[]): Stage[] {
  const { shards } = census;
  const stages = plan.fields.additions.flatMap(({ kind, key }, subject) => {
    const stage = (name: string, count: number) => fanOut(name, count, { subject });
    if (kind === 'count') {
      const { partitions } = sizeTally(job, plan, census, key);
      if (partitions === 0) return [stage('count', 1)];
      return [stage('send-counts', shards), stage('sum-counts', partitions), stage('add-counts', shards)];
    }
    const table = at(tables, subject);
    const { partitions } = sizeLookup(job, plan, census, table);
    const senders = partitions > 0 ? shards + table.census.shards : 0;
    return [stage('send-lookup', senders), stage('match-lookup', partitions), stage('join-lookup', shards)];
  });
  return [...stages, fanOut('classify', plan.fields.lateStrata ? shards : 0), single('retally')];
}

/** From the final tally to a split for every record, in a job with `--group` or `--split-from`. */
export function keyedAssignmentStages(job: JobSpec, plan: Plan, census: Census): Stage[] {
  const { group, splitFrom } = plan.fields;
  const { shards } = census;
  const assigning = [
    ...(splitFrom ? [fanOut('find-splits', shards), single('name-splits')] : []),
    ...(splitFrom || job.settings.stable ? [fanOut('assign-by-key', shards)] : []),
    ...(job.indicesFile ? [single('apply-indices')] : []),
  ];
  if (!group) return assigning;
  const { partitions } = sizeTally(job, plan, census, group);
  const send = fanOut('send-groups', partitions > 0 ? shards : 0);
  if (assigning.length > 0) return [...assigning, send, fanOut('check-groups', Math.max(1, partitions))];
  if (partitions === 0) return [fanOut('group', 1)];
  const placing = [fanOut('list-groups', partitions), single('balance-groups'), fanOut('place-groups', partitions)];
  return [send, ...placing, fanOut('assign-groups', shards)];
}
