// The stages of a plain or stratified split. On one machine, a single sampler walks the records in order. In the cloud
// that would pass every record through one function, so workers do it side by side: see methods/draw-trace.ts.
import { mapAll, numbers } from '../../base/concurrency.js';
import { at } from '../../base/errors.js';
import { DEFAULT_SEED } from '../../job/ratios.js';
import { resume, walk } from '../../stage/checkpoints.js';
import type { Scratch, Stored, StoredList } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import { DrawTracer, followTraces, quotasOf, thresholdsOf, type Trace } from '../methods/draw-trace.js';
import { checkQuotasFit } from '../methods/quotas.js';
import { Sampler } from '../methods/sampler.js';
import { dropLeftOver } from '../methods/shares.js';
import { getSummary, outlineFile } from '../survey/outline.js';
import { TALLY, assignmentFile, surveyFile, type PlacedShard } from '../survey/scratch-files.js';
import { getShard, getStatistics } from '../survey/statistics.js';
import { StrataTable } from '../survey/strata-blocks.js';
import { askedShares } from './assigner.js';

/** With fewer records, or fewer in a shard for each quota, the further stages would cost more than they save. */
export const FAN_OUT_FROM = { records: 2 ** 16, perQuota: 64 };
/** The serial steps take this many shards at a time. */
const BATCH_SHARDS = 32;

/** Shards of up to this many records are read and stored side by side, since their requests take all the time. */
const SMALL_SHARD_RECORDS = 2 ** 12;

const FIRST_THRESHOLDS: Stored<number[]> = 'draws/first.json';
/** At the start of each shard of a batch: each stratum's records that are left, and the thresholds. */
const leftFile = (batch: number): StoredList<number[]> => `draws/left-${batch}.list`;
const thresholdsFile = (batch: number): StoredList<number[]> => `draws/thresholds-${batch}.list`;
const tracesFile = (shard: number): Stored<Trace[]> => `draws/traces-${shard}.json`;

const itemOf = (scratch: Scratch, file: typeof leftFile, shard: number) =>
  scratch.getItem(file(Math.floor(shard / BATCH_SHARDS)), shard % BATCH_SHARDS);

type StrataBlock = [strata: Int32Array, position: number];

const storeAssignment = (scratch: Scratch, shard: PlacedShard, blocks: AsyncIterable<Uint8Array> | Uint8Array[]) =>
  scratch.putBlocks(assignmentFile(shard), async (add) => {
    for await (const splits of blocks) await add(splits);
  });

async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Consecutive small shards, or one other. */
function batchShards(shards: readonly PlacedShard[]): { isSmall: boolean; shards: PlacedShard[] }[] {
  const batches: ReturnType<typeof batchShards> = [];
  for (const shard of shards) {
    const [last, isSmall] = [batches.at(-1), shard.records <= SMALL_SHARD_RECORDS];
    if (isSmall && last?.isSmall && last.shards.length < BATCH_SHARDS) last.shards.push(shard);
    else batches.push({ isSmall, shards: [shard] });
  }
  return batches;
}

async function openDraw(context: StageContext) {
  const { job, scratch } = context;
  const statistics = await getStatistics(scratch, 'final');
  const shares = askedShares(context, statistics);
  const seed = job.settings.seed ?? DEFAULT_SEED;
  const table = new StrataTable(statistics.strata);
  const sizes = statistics.strata.map(({ count }) => count);

  async function* strataOf(shard: PlacedShard): AsyncGenerator<StrataBlock> {
    let position = shard.firstPosition;
    if (shard.hasOutline) {
      yield [table.readOutline(await scratch.get(outlineFile(shard.surveyId))), position];
      return;
    }
    for await (const [{ count }, strata] of table.read(scratch, shard, await scratch.get(surveyFile(shard.surveyId)))) {
      yield [strata, position];
      position += count;
    }
  }
  type Blocks = AsyncIterable<StrataBlock> | Iterable<StrataBlock>;
  async function* splitsOf(sampler: Sampler, blocks: Blocks): AsyncGenerator<Uint8Array> {
    for await (const [strata, position] of blocks) yield dropLeftOver(shares, sampler.assign(strata, position));
  }
  const samplerAt = (thresholds: readonly number[]) => new Sampler(shares, seed, quotasOf(thresholds, shares.length));
  const batches = Math.ceil(statistics.shards / BATCH_SHARDS);
  const shardsOf = (batch: number) => [
    ...numbers(batch * BATCH_SHARDS, Math.min(statistics.shards, (batch + 1) * BATCH_SHARDS)),
  ];
  return { statistics, shares, seed, sizes, strataOf, splitsOf, samplerAt, batches, shardsOf };
}

/** Turns the strata's sizes into quotas, and gives each record its split or schedules the workers that do. */
export const allocate: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [{ statistics, shares, seed, sizes, strataOf, splitsOf }, { shards }] = await Promise.all([
    openDraw(context),
    scratch.get(TALLY),
  ]);
  checkQuotasFit(sizes.length, shares.length);
  const quotas = (await resume<number[]>(context)) ?? Sampler.quotas(shares, seed, sizes);
  const fewest = Math.max(FAN_OUT_FROM.records, FAN_OUT_FROM.perQuota * quotas.length * shards.length);
  if (job.timeLimited && shards.length > 1 && statistics.records >= fewest) {
    await scratch.put(FIRST_THRESHOLDS, thresholdsOf(quotas, shares.length));
    return [
      single('count-left'),
      fanOut('trace-draws', shards.length),
      single('follow-draws'),
      fanOut('draw', shards.length),
    ];
  }
  const sampler = new Sampler(shares, seed, quotas);
  const batches = batchShards(shards);
  return walk(context, {
    count: batches.length,
    load: async (index) => at(batches, index),
    async visit({ isSmall, shards: own }) {
      if (!isSmall) return storeAssignment(scratch, at(own, 0), splitsOf(sampler, strataOf(at(own, 0))));
      const drawn: Uint8Array[][] = [];
      for (const blocks of await mapAll(own, (shard) => collect(strataOf(shard)), BATCH_SHARDS))
        drawn.push(await collect(splitsOf(sampler, blocks)));
      await mapAll(own.entries(), ([index, shard]) => storeAssignment(scratch, shard, at(drawn, index)), BATCH_SHARDS);
    },
    save: () => sampler.unfilled(),
  });
};

export const countLeft: StageHandler = async (context) => {
  const { scratch } = context;
  const [{ statistics, sizes, batches, shardsOf }, { shards }] = await Promise.all([
    openDraw(context),
    scratch.get(TALLY),
  ]);
  const numberOf = new Map(statistics.strata.map(({ key }, stratum) => [JSON.stringify(key), stratum]));
  const left = (await resume<number[]>(context)) ?? sizes;
  return walk(context, {
    count: batches,
    load: async (batch) => shardsOf(batch),
    async visit(own, batch) {
      const strata = await mapAll(own, async (shard) => (await getSummary(scratch, at(shards, shard))).strata);
      const starts = strata.map((counted) => {
        const before = [...left];
        for (const { key, count } of counted) if (count > 0) left[numberOf.get(JSON.stringify(key))!]! -= count;
        return before;
      });
      await scratch.putList(leftFile(batch), starts);
    },
    save: () => left,
  });
};

export const traceDraws: StageHandler = async (context) => {
  const { scratch, shard } = context;
  const [{ statistics, shares, seed, strataOf }, first, left] = await Promise.all([
    openDraw(context),
    scratch.get(FIRST_THRESHOLDS),
    itemOf(scratch, leftFile, shard),
  ]);
  const tracer = new DrawTracer(seed, shares.length, first, left);
  for await (const [strata, position] of strataOf(await getShard(scratch, statistics, shard)))
    tracer.add(strata, position);
  await scratch.put(tracesFile(shard), tracer.traces);
};

export const followDraws: StageHandler = async (context) => {
  const { scratch } = context;
  const { statistics, shares, strataOf, samplerAt, batches, shardsOf } = await openDraw(context);
  let thresholds = (await resume<number[]>(context)) ?? (await scratch.get(FIRST_THRESHOLDS));
  const drawHere = async (shard: number) => {
    const sampler = samplerAt(thresholds);
    for await (const [strata, position] of strataOf(await getShard(scratch, statistics, shard)))
      sampler.assign(strata, position);
    return thresholdsOf(sampler.unfilled(), shares.length);
  };
  return walk(context, {
    count: batches,
    load: async (batch) => shardsOf(batch),
    async visit(own, batch) {
      const starts: number[][] = [];
      for (const [index, traces] of (await mapAll(own, (shard) => scratch.get(tracesFile(shard)))).entries()) {
        starts.push(thresholds);
        thresholds = followTraces(thresholds, traces) ?? (await drawHere(at(own, index)));
      }
      await scratch.putList(thresholdsFile(batch), starts);
    },
    save: () => thresholds,
  });
};

export const draw: StageHandler = async (context) => {
  const { scratch, shard } = context;
  const [{ statistics, strataOf, splitsOf, samplerAt }, thresholds] = await Promise.all([
    openDraw(context),
    itemOf(scratch, thresholdsFile, shard),
  ]);
  const placed = await getShard(scratch, statistics, shard);
  await storeAssignment(scratch, placed, splitsOf(samplerAt(thresholds), strataOf(placed)));
};
