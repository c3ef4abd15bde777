import { numbers } from '../../base/concurrency.js';
import type { Stratum } from '../methods/strata.js';
import type { Scratch, Stored, StoredList } from '../../stage/scratch.js';
import type { PlacedShard } from './scratch-files.js';
import type { FieldRef } from './field-plan.js';

/** `surveyed`: before any lookup. `final`: after lookups have dropped records and given strata. */
export type Phase = 'surveyed' | 'final';

/** The part of a tally that every worker needs. */
export interface Statistics {
  phase: Phase;
  shards: number;
  records: number;
  /** The size of each key column. */
  keyColumnBytes: number[];
  /** Of each key column, as `seeTimes` gives them. */
  seenTimes?: number[];
  strata: Stratum[];
}

const statisticsFile = (phase: Phase): Stored<Statistics> => `statistics-${phase}.json`;
const shardList = (phase: Phase): StoredList<PlacedShard> => `shards-${phase}.list`;

export async function putStatistics(
  scratch: Scratch,
  phase: Phase,
  {
    shards,
    records,
    keyColumnBytes,
    seenTimes,
    strata,
  }: Omit<Statistics, 'phase' | 'shards'> & { shards: PlacedShard[] },
): Promise<Statistics> {
  const statistics = { phase, shards: shards.length, records, keyColumnBytes, seenTimes, strata };
  await Promise.all([scratch.put(statisticsFile(phase), statistics), scratch.putList(shardList(phase), shards)]);
  return statistics;
}

export function getStatistics(scratch: Scratch, phase: Phase): Promise<Statistics> {
  return scratch.get(statisticsFile(phase));
}

export function getShard(scratch: Scratch, { phase }: Statistics, shard: number): Promise<PlacedShard> {
  return scratch.getItem(shardList(phase), shard);
}

export async function* eachShard(scratch: Scratch, statistics: Statistics): AsyncGenerator<PlacedShard, void> {
  for (const shard of numbers(0, statistics.shards)) yield await getShard(scratch, statistics, shard);
}

/** A key's overhead in a hash table. It also serves as a guess at the size of a derived key. */
const ENTRY_BYTES = 40;

/** The memory that these fields would take if every record had a key of its own. */
export function heldBytes({ records, keyColumnBytes }: Statistics, fields: readonly FieldRef[]): number {
  const bytesOf = ({ derivation, column }: FieldRef) =>
    derivation === undefined ? (keyColumnBytes[column] ?? 0) : records * ENTRY_BYTES;
  return fields.reduce((sum, field) => sum + bytesOf(field), records * ENTRY_BYTES);
}
