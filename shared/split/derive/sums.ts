// The stages of one `--sum` or `--mean`. Each block is added up by key first, so a very frequent key costs little.
import { asBuffer } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { quickHash, viewOf } from '../../base/fast-bytes.js';
import { Column, Kind } from '../../fields/column.js';
import { Interner } from '../../fields/interner.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { Unpacker, type Packer } from '../exchange/packing.js';
import { numbersOf } from '../exchange/runs.js';
import { BadValue } from '../methods/keys.js';
import { NumberReader } from '../methods/numbers.js';
import { DecimalSums } from '../methods/sums.js';
import { DerivedWriter } from '../survey/derived-file.js';
import type { FieldRef } from '../survey/field-plan.js';
import { blame, readFields, spellingOf, withoutForm, type FieldBlock } from '../survey/key-columns.js';
import { PLAN } from '../survey/scratch-files.js';
import { getShard, getStatistics } from '../survey/statistics.js';
import { keyExchange, type DerivationParams } from './table-file.js';

async function openSums(context: StageContext<DerivationParams>) {
  const { scratch } = context;
  const { derivation } = context.params;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'surveyed')]);
  const { kind, key, value } = at(plan.fields.derivations, derivation);
  const exchange = keyExchange(context, plan, statistics, derivation);
  return { kind, key, value: value!, statistics, exchange };
}

/** Packed numbers are unsigned, so a partial sum has one of these tags before its digits. `Text` is for a BigInt. */
const Digits = { Positive: 0, Negative: 1, Text: 2 } as const;

function packSum(out: Packer, sums: DecimalSums, key: number): void {
  const digits = sums.digits(key);
  out.number(sums.counts[key]!);
  out.number(Math.abs(sums.exponents[key]!));
  if (typeof digits === 'number') {
    out.number(digits < 0 ? Digits.Negative : Digits.Positive);
    out.number(Math.abs(digits));
  } else {
    const text = Buffer.from(`${digits}`);
    out.number(Digits.Text);
    out.string(viewOf(text), 0, text.length);
  }
}

function unpackSum(entries: Unpacker, block: Buffer, key: number, sums?: DecimalSums): void {
  const count = entries.number();
  const exponent = 0 - entries.number();
  const tag = entries.number();
  const digits =
    tag === Digits.Text
      ? BigInt(block.toString('latin1', entries.string(), entries.position))
      : entries.number() * (tag === Digits.Negative ? -1 : 1);
  sums?.add(key, digits, exponent, count);
}

/** Adds up one block by key. `slots` has the id of each record's key, or -1 for a record that is in no split. */
async function addUp({ scratch }: StageContext, block: FieldBlock, value: FieldRef, keys: Interner) {
  const width = block.columns.length - 1;
  const column = at(block.columns, width);
  const reader = new NumberReader(spellingOf(value, block));
  const sums = new DecimalSums();
  const slots = new Int32Array(block.count).fill(-1);
  for (let index = 0; index < block.count; index++) {
    if (block.strata[index]! < 0) continue;
    block.buildKey(index, width);
    const key = (slots[index] = keys.intern(block.key.view, 0, block.key.length));
    let isNumber = false;
    try {
      isNumber = reader.readExact(column, index);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      if (!value.reading?.skipsBadValues) throw await blame(scratch, block, value, column, index, error);
    }
    // A sum of floats is a float even if they are all whole. Adding 0 with a negative exponent marks it as one.
    if (isNumber && column.kinds[index] === Kind.Float) sums.add(key, 0, -1, 0);
    if (isNumber) sums.add(key, reader.digits, reader.exponent, 1);
    else sums.add(key, 0, 0, 0);
  }
  return { sums, slots };
}

export const mapSums: StageHandler<DerivationParams> = async (context) => {
  const { scratch } = context;
  const { key, value, statistics, exchange } = await openSums(context);
  const shard = await getShard(scratch, statistics, context.shard);
  const keys = new Interner();
  await exchange.map(context.shard, async (run) => {
    for await (const block of readFields(scratch, statistics, shard, [...key, withoutForm(value)])) {
      keys.clear();
      const { sums, slots } = await addUp(context, block, value, keys);
      // The routing index of a block: its size, each record's key, and each key's partition.
      const routes = new Int32Array(1 + block.count + keys.size);
      routes[0] = block.count;
      routes.set(slots, 1);
      for (let slot = 0; slot < keys.size; slot++) {
        const [start, end] = [keys.offsets[slot]!, keys.offsets[slot + 1]!];
        const partition = (routes[1 + block.count + slot] = exchange.partitionOf(quickHash(keys.view, start, end)));
        run.section(partition).string(keys.view, start, end);
        packSum(run.section(partition), sums, slot);
      }
      await run.put(exchange.routingSection, asBuffer(routes));
      await run.flushFull();
    }
  });
};

/** Reads its partition twice: to add up the partial sums, and then to give each of them its key's result. */
export const reduceSums: StageHandler<DerivationParams> = async (context) => {
  const { kind, exchange } = await openSums(context);
  const [keys, sums, results] = [new Interner(), new DecimalSums(), new Column()];
  for await (const { block } of exchange.read(context.shard)) {
    for (const entries = new Unpacker(block); !entries.isDone;) {
      unpackSum(entries, block, keys.intern(entries.view, entries.string(), entries.position), sums);
    }
  }
  for (let key = 0; key < keys.size; key++) {
    if (sums.counts[key] === 0) results.pushText(Kind.Null);
    else {
      const { text, isInteger } = kind === 'sum' ? sums.sum(key) : { text: `${sums.mean(key)}`, isInteger: false };
      results.pushText(isInteger ? Kind.Integer : Kind.Float, text);
    }
  }
  await exchange.reduce(context.shard, exchange.read(context.shard), async (block, run, mapper) => {
    const out = run.section(mapper);
    for (const entries = new Unpacker(block); !entries.isDone;) {
      const key = keys.find(entries.view, entries.string(), entries.position);
      unpackSum(entries, block, key);
      out.number(results.kinds[key]!);
      out.string(results.view, results.offsets[key]!, results.offsets[key + 1]!);
      if (run.isFull(mapper)) await run.flush(mapper);
    }
  });
};

export const joinSums: StageHandler<DerivationParams> = async (context) => {
  const { scratch, params } = context;
  const { statistics, exchange } = await openSums(context);
  const [shard, cursors] = await Promise.all([
    getShard(scratch, statistics, context.shard),
    exchange.results(context.shard),
  ]);
  await DerivedWriter.write(scratch, { ...params, shard, width: 1 }, async (writer) => {
    const [column, results] = [at(writer.columns, 0), new Column()];
    let hasFloats = false;
    for await (const stored of exchange.routing(context.shard)) {
      const routes = numbersOf(Int32Array, stored);
      const count = at(routes, 0);
      results.truncate();
      for (const partition of routes.subarray(1 + count)) {
        const cursor = cursors[partition]!;
        if (cursor.isDone) await cursor.refill();
        const kind = cursor.number() as Kind;
        hasFloats ||= kind === Kind.Float;
        results.pushViewed(kind, cursor.view, cursor.string(), cursor.position);
      }
      for (let record = 1; record <= count; record++) {
        if (routes[record]! < 0) column.pushText(Kind.Null);
        else column.pushFrom(results, routes[record]!);
      }
      await writer.endBlock(count);
    }
    return { matched: 0, unmatched: 0, hasLists: false, hasFloats };
  });
  return undefined;
};
