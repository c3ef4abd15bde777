// The stages of one `--count`.
import { at } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
import { PLAN, type PlacedShard } from '../survey/scratch-files.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { DerivedWriter } from '../survey/derived-file.js';
import { getStatistics, getShard } from '../survey/statistics.js';
import { KeyTally, type ResultBlock } from '../exchange/key-tally.js';
import { keyExchange, type DerivationParams } from './table-file.js';
import { readFields } from '../survey/key-columns.js';

async function openCount(context: StageContext<DerivationParams>): Promise<KeyTally> {
  const { scratch } = context;
  const { derivation } = context.params;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'surveyed')]);
  const { key } = at(plan.fields.derivations, derivation);
  async function* read(shard: PlacedShard) {
    for await (const block of readFields(scratch, statistics, shard, key)) {
      block.strata.forEach((stratum, index, strata) => (strata[index] = Math.min(stratum, 0)));
      yield block;
    }
  }
  const exchange = keyExchange(context, plan, statistics, derivation);
  return new KeyTally(scratch, statistics, exchange, { read, missingAreAlone: false, salt: 0 });
}

const DIGITS = new Uint8Array(16);

function pushInteger(column: Column, value: number): void {
  let start = DIGITS.length;
  for (let rest = value; rest > 0; rest = Math.floor(rest / 10)) DIGITS[--start] = 0x30 + (rest % 10);
  column.push(value > 0 ? Kind.Integer : Kind.Null, DIGITS, start, DIGITS.length);
}

function storeCounts(
  { scratch, params }: StageContext<DerivationParams>,
  shard: PlacedShard,
  blocks: AsyncIterable<ResultBlock> | Iterable<ResultBlock>,
): Promise<void> {
  return DerivedWriter.write(scratch, { ...params, shard, width: 1 }, async (writer) => {
    const column = at(writer.columns, 0);
    for await (const { slots, results } of blocks) {
      for (const slot of slots) pushInteger(column, slot < 0 ? 0 : results[slot]!);
      await writer.endBlock(slots.length);
    }
    return undefined;
  });
}

/** Counts in one step, without the exchange, when all the keys fit in memory. */
export const count: StageHandler<DerivationParams> = async (context) => {
  const { counter, shards } = await (await openCount(context)).countAll();
  const results = counter.totals();
  for (const { shard, blocks } of shards)
    await storeCounts(
      context,
      shard,
      blocks.map((slots) => ({ slots, results })),
    );
};

export const mapCounts: StageHandler<DerivationParams> = async (context) => {
  await (await openCount(context)).map(context.shard);
};

export const reduceCounts: StageHandler<DerivationParams> = async (context) => {
  const tally = await openCount(context);
  const received = await tally.reduce(context.shard);
  await tally.writeResults(context.shard, received, received.counter.totals());
};

export const joinCounts: StageHandler<DerivationParams> = async (context) => {
  const tally = await openCount(context);
  await storeCounts(
    context,
    await getShard(context.scratch, tally.statistics, context.shard),
    tally.readResults(context.shard),
  );
};
