// What the stages of `--balance` hand to each other, in the order that it is written.
import { asBuffer, type Range } from '../../../base/bytes.js';
import type { Scratch, Stored } from '../../../stage/scratch.js';
import { numbersOf } from '../../exchange/runs.js';
import { Transfer, type TransferSize } from '../../exchange/transfer.js';
import type { Stage } from '../../../job/job-state.js';
import { fanOut, single } from '../../../stage/stage.js';
import type { Statistics } from '../../survey/statistics.js';
import type { Outcome } from '../../methods/balance/draw.js';
import type { Key } from '../../methods/keys.js';

/** A value of one of the `--balance` fields, and how many records have it. */
export interface Value {
  field: number;
  key: Key;
  count: number;
}

export interface ShardLabels {
  /** In the order of the shard's own numbers for them. */
  values: Value[];
  /** For each block of the shard: how many labels each record has, and all of those, as narrow as `labelCount` allows. */
  blocks: { count: number; labelCount: number; lengths: Range; labels: Range }[];
}
export const shardLabelsFile = (shard: number): Stored<ShardLabels> => `balance/labels-${shard}.json`;
export const labelBlocksFile = (shard: number): string => `balance/labels-${shard}.blocks`;

/** The job's labels are numbered in this order: the total, each stratum if there are several, and each value. */
export interface Labels {
  sizes: number[];
  values: Value[];
  /** Set if the units are groups. */
  groups?: TransferSize;
}
export const LABELS: Stored<Labels> = 'balance/labels.json';

export const groupTransfer = (scratch: Scratch, size: TransferSize) => new Transfer(scratch, 'balance/groups', size);

export type Round = Record<'round', number>;

export function roundStages({ groups }: Labels, { shards }: Statistics, round: number): Stage[] {
  return [fanOut('offer-pool', groups?.readers ?? shards, { params: { round } }), single('repair-counts', { round })];
}

/** What one shard, or one partition of the groups, found in a round. */
export interface Offer {
  /** Its cells that are not empty, each followed by its count. */
  counts: Range;
  blocks: Range[];
  /** The memory that its units of each rank would take in the pool. */
  bytesPerRank: number[];
  leftOut: number;
}
export const offerFile = (round: number, task: number): Stored<Offer> => `balance/offer-${round}-${task}.json`;
export const offerBlocksFile = (round: number, task: number): string => `balance/offer-${round}-${task}.blocks`;

const outcomeFile = (round: number | 'last') => `balance/outcome-${round}`;

export async function putOutcome(
  scratch: Scratch,
  round: number | 'last',
  { odds, counts, moves }: Outcome,
): Promise<void> {
  await scratch.putBlocks(outcomeFile(round), async (add) => {
    for (const part of [Float64Array.of(odds.length, counts.length), odds, counts, moves]) await add(asBuffer(part));
  });
}

export async function getOutcome(scratch: Scratch, round: number | 'last'): Promise<Outcome> {
  const source = await scratch.open(outcomeFile(round));
  const bytes = asBuffer(await source.read(0, source.sizeBytes));
  const countsStart = 16 + 8 * bytes.readDoubleLE(0);
  const movesStart = countsStart + 8 * bytes.readDoubleLE(8);
  return {
    odds: numbersOf(Float64Array, bytes.subarray(16, countsStart)),
    counts: numbersOf(Float64Array, bytes.subarray(countsStart, movesStart)),
    moves: numbersOf(Int32Array, bytes.subarray(movesStart)),
  };
}
