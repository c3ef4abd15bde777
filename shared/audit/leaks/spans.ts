// With `--time`: finds the first and last time of each split.
import { mapAll, numbers } from '../../base/concurrency.js';
import { at } from '../../base/errors.js';
import { findScale, shardTimes, spanOf, type TimeScale } from '../../split/assign/time/read-times.js';
import { usualRank } from '../../job/split-names.js';
import { getShard, getStatistics } from '../../split/survey/statistics.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageHandler } from '../../stage/stage.js';
import { SORTED_NAMES, SPLIT_NAMES, openAudit } from './open-audit.js';

export const SCALE: Stored<TimeScale> = 'audit/scale.json';

/** Per split. Null for one without records. */
type Spans = ([first: number, last: number] | null)[];
export const SPANS: Stored<Spans> = 'audit/spans.json';
const spansFile = (shard: number): Stored<Spans> => `audit/spans-${shard}.json`;

export const storeScale: StageHandler = async (context) => {
  const { shards } = await getStatistics(context.scratch, 'final');
  await context.scratch.put(SCALE, await findScale(context, shards));
  return [];
};

export const measureSpans: StageHandler = async (context) => {
  const { scratch, shard } = context;
  const { statistics, names, read, splitOf } = await openAudit(context, SORTED_NAMES);
  const spans: Spans = names.map(() => null);
  const times = shardTimes(scratch, await scratch.get(SCALE), shard);
  try {
    for await (const block of read(await getShard(scratch, statistics, shard), [])) {
      const split = splitOf(block);
      spans[split] = spanOf((await times.next()).value as Float64Array, spans[split] ?? undefined) ?? null;
    }
  } finally {
    await times.return();
  }
  await scratch.put(spansFile(shard), spans);
};

/**
 * Orders the splits, which come sorted by name. A name such as `calib` implies no place, so that split goes by its
 * first time. The usual names keep their order and training stays first, as that order is what the audit checks.
 */
function orderByTime(names: readonly string[], spans: Spans): number[] {
  const isUsual = (split: number) => usualRank(at(names, split)) < Infinity;
  const startOf = (split: number) =>
    /^train(ing)?$/i.test(at(names, split)) ? -Infinity : (spans[split]?.[0] ?? Infinity);
  let usual = 0;
  return [...names.keys()]
    .sort((a, b) => startOf(a) - startOf(b) || 0)
    .map((split) => (isUsual(split) ? usual++ : split));
}

export const mergeSpans: StageHandler = async (context) => {
  const { statistics, names } = await openAudit(context, SORTED_NAMES);
  const shards = await mapAll(numbers(0, statistics.shards), (shard) => context.scratch.get(spansFile(shard)));
  const spans = names.map((_, split) => spanOf(shards.flatMap((each) => each[split] ?? [])) ?? null);
  const order = orderByTime(names, spans);
  await context.scratch.put(
    SPLIT_NAMES,
    order.map((split) => at(names, split)),
  );
  await context.scratch.put(
    SPANS,
    order.map((split) => spans[split] ?? null),
  );
  return [];
};
