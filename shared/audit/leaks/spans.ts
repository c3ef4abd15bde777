// With `--time`: finds the first and last time of each split.
import { mapAll, numbers } from '../../base/concurrency.js';
import { findScale, shardTimes, widen, type TimeScale } from '../../split/assign/time/read-times.js';
import { getShard, getStatistics } from '../../split/survey/statistics.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageHandler } from '../../stage/stage.js';
import { openAudit } from './open-audit.js';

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
  const { statistics, names, read, splitOf } = await openAudit(context);
  const spans: Spans = names.map(() => null);
  const times = shardTimes(scratch, await scratch.get(SCALE), shard);
  try {
    for await (const block of read(await getShard(scratch, statistics, shard), [])) {
      spans[splitOf(block)] =
        widen(spans[splitOf(block)] ?? undefined, (await times.next()).value as Float64Array) ?? null;
    }
  } finally {
    await times.return();
  }
  await scratch.put(spansFile(shard), spans);
  return undefined;
};

export const mergeSpans: StageHandler = async (context) => {
  const { statistics, names } = await openAudit(context);
  const shards = await mapAll(numbers(0, statistics.shards), (shard) => context.scratch.get(spansFile(shard)));
  await context.scratch.put(
    SPANS,
    names.map(
      (_, split) =>
        widen(
          undefined,
          shards.flatMap((spans) => spans[split] ?? []),
        ) ?? null,
    ),
  );
  return [];
};
