// The stages of one `--count`. Their subject is its number among the additions.
import { at } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
import { PLAN, type PlacedShard } from '../survey/scratch-files.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { AddedWriter } from '../survey/derived-file.js';
import { getCensus, getShard } from '../survey/statistics.js';
import { KeyTally, type AnsweredBlock } from '../exchange/key-tally.js';
import { sizeTally } from './index.js';
import { readFields } from '../survey/key-columns.js';
import { Shuffle } from '../exchange/exchange.js';

async function openCount({ job, scratch, stage: { subject = 0 } }: StageContext): Promise<KeyTally> {
  const [plan, census] = await Promise.all([scratch.get(PLAN), getCensus(scratch, 'surveyed')]);
  const { key } = at(plan.fields.additions, subject);
  async function* read(shard: PlacedShard) {
    for await (const block of readFields(scratch, census, shard, key)) {
      block.strata.forEach((stratum, index, strata) => (strata[index] = Math.min(stratum, 0)));
      yield block;
    }
  }
  const shuffle = new Shuffle(scratch, `added/${subject}/keys`, sizeTally(job, plan, census, key));
  return new KeyTally(scratch, census, shuffle, { read, missingAreAlone: false, salt: 0 });
}

const DIGITS = new Uint8Array(16);

function pushInteger(column: Column, value: number): void {
  let start = DIGITS.length;
  for (let rest = value; rest > 0; rest = Math.floor(rest / 10)) DIGITS[--start] = 0x30 + (rest % 10);
  column.push(value > 0 ? Kind.Integer : Kind.Null, DIGITS, start, DIGITS.length);
}

function storeCounts(
  { scratch, stage }: StageContext,
  shard: PlacedShard,
  blocks: AsyncIterable<AnsweredBlock> | Iterable<AnsweredBlock>,
): Promise<void> {
  return AddedWriter.write(scratch, { addition: stage.subject ?? 0, shard, width: 1 }, async (writer) => {
    const column = at(writer.columns, 0);
    for await (const { slots, answers } of blocks) {
      for (const slot of slots) pushInteger(column, slot < 0 ? 0 : answers[slot]!);
      await writer.endBlock(slots.length);
    }
    return undefined;
  });
}

/** The small case, in one step. */
export const count: StageHandler = async (context) => {
  const { counter, shards } = await (await openCount(context)).countAll();
  const answers = counter.totals();
  for (const { shard, blocks } of shards)
    await storeCounts(
      context,
      shard,
      blocks.map((slots) => ({ slots, answers })),
    );
  return undefined;
};

export const sendCounts: StageHandler = async (context) => {
  await (await openCount(context)).send(context.shard);
  return undefined;
};

export const sumCounts: StageHandler = async (context) => {
  const tally = await openCount(context);
  const received = await tally.receive(context.shard);
  await tally.answer(context.shard, received, received.counter.totals());
  return undefined;
};

export const addCounts: StageHandler = async (context) => {
  const tally = await openCount(context);
  await storeCounts(context, await getShard(context.scratch, tally.census, context.shard), tally.gather(context.shard));
  return undefined;
};
