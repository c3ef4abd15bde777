// Gives each record the split that its time falls in, and describes the result.
import { ByteReader } from '../../../base/byte-reader.js';
import { sum, sumOf } from '../../../base/collections.js';
import { mapAll, numbers } from '../../../base/concurrency.js';
import { at } from '../../../base/errors.js';
import type { Manifest } from '../../../job/manifest.js';
import type { Stored } from '../../../stage/scratch.js';
import type { StageContext, StageHandler } from '../../../stage/stage.js';
import { EXCLUDED } from '../../methods/shares.js';
import { gapStart } from '../../methods/time-cuts.js';
import { assignmentFile } from '../../survey/scratch-files.js';
import { getShard, getStatistics } from '../../survey/statistics.js';
import { SPLITS, draftFile } from '../assigner.js';
import { CUTS, SCALE } from './cuts.js';
import { describeTime, shardTimes, spanOf } from './read-times.js';

const HISTOGRAM_STEPS = 60;

const inGapsFile = (shard: number): Stored<number> => `times/in-gaps-${shard}.json`;

/** Per split. */
type Timeline = { span?: [number, number]; counts: number[] }[];
const timelineFile = (shard: number): Stored<Timeline> => `times/timeline-${shard}.json`;

async function open({ scratch, shard }: StageContext) {
  const [statistics, scale] = await Promise.all([getStatistics(scratch, 'final'), scratch.get(SCALE)]);
  return { scale, shard: await getShard(scratch, statistics, shard), blocks: shardTimes(scratch, scale, shard) };
}

export const assignTimes: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [{ scale, shard, blocks }, { starts, hasLeftOver }] = await Promise.all([open(context), scratch.get(CUTS)]);
  const ends = Float64Array.from([...starts, null], (start) => start ?? Infinity);
  const splitCount = ends.length - Number(hasLeftOver);
  const gapStarts = ends.map((end, split) => (split + 1 < splitCount ? gapStart(end, scale.gap) : end));
  let inGaps = 0;
  await scratch.putBlocks(draftFile(job.settings, shard), async (add) => {
    for await (const times of blocks) {
      const splits = new Uint8Array(times.length).fill(EXCLUDED);
      for (let index = 0; index < times.length; index++) {
        const time = times[index]!;
        let split = 0;
        while (time >= ends[split]!) split++;
        if (time < gapStarts[split]! && split < splitCount) splits[index] = split;
        else if (time >= gapStarts[split]!) inGaps++;
      }
      await add(splits);
    }
  });
  await scratch.put(inGapsFile(context.shard), inGaps);
};

export const chartTimes: StageHandler = async (context) => {
  const { scratch } = context;
  const [{ scale, shard, blocks }, named] = await Promise.all([open(context), scratch.get(SPLITS)]);
  const counts = new Float64Array(named.length * HISTOGRAM_STEPS);
  const [firsts, lasts] = [
    new Float64Array(named.length).fill(Infinity),
    new Float64Array(named.length).fill(-Infinity),
  ];
  const [min, length] = [scale.min, scale.max - scale.min || 1];
  const assignment = new ByteReader(
    (await scratch.open(assignmentFile(shard))).scan([{ start: 0, end: shard.records }]),
  );
  try {
    for await (const times of blocks) {
      const splits = await assignment.read(times.length);
      for (let index = 0; index < times.length; index++) {
        const split = splits[index]!;
        const time = times[index]!;
        if (split === EXCLUDED) continue;
        counts[
          split * HISTOGRAM_STEPS + Math.min(HISTOGRAM_STEPS - 1, Math.floor(((time - min) / length) * HISTOGRAM_STEPS))
        ]!++;
        if (time < firsts[split]!) firsts[split] = time;
        if (time > lasts[split]!) lasts[split] = time;
      }
    }
  } finally {
    await assignment.close();
  }
  const timeline: Timeline = named.map((_, split) => ({
    ...(firsts[split]! <= lasts[split]! && { span: [firsts[split]!, lasts[split]!] }),
    counts: [...counts.subarray(split * HISTOGRAM_STEPS, (split + 1) * HISTOGRAM_STEPS)],
  }));
  await scratch.put(timelineFile(context.shard), timeline);
};

export async function addTimeline({ job, scratch }: StageContext, manifest: Manifest): Promise<void> {
  const [{ shards }, scale, { starts }, named] = await Promise.all([
    getStatistics(scratch, 'final'),
    scratch.get(SCALE),
    scratch.get(CUTS),
    scratch.get(SPLITS),
  ]);
  const timelines = await mapAll(numbers(0, shards), (shard) => scratch.get(timelineFile(shard)));
  const inGaps = await mapAll(numbers(0, scale.gap > 0 ? shards : 0), (shard) => scratch.get(inGapsFile(shard)));
  const text = (time: number) => describeTime(scale, time);
  const bySplit = <T>(describe: (parts: Timeline, split: number) => T | undefined) =>
    Object.fromEntries(
      named.flatMap(({ name }, split) => {
        const parts = timelines.map((timeline) => at(timeline, split));
        const value = describe(parts, split);
        return value === undefined ? [] : [[name, value] as const];
      }),
    );
  manifest.time = {
    spans: bySplit((parts) => {
      const span = spanOf(parts.flatMap((part) => part.span ?? []));
      return span && { first: text(span[0]), last: text(span[1]) };
    }),
    starts: bySplit((_, split) => (typeof starts[split - 1] === 'number' ? text(starts[split - 1]!) : undefined)),
    ...(scale.gap > 0 && { gap: { length: scale.gap, dropped: sum(inGaps) } }),
    ...(scale.dateOrder && { dateOrder: scale.dateOrder }),
    ...(scale.unit && { unit: scale.unit }),
    histogram: {
      first: text(scale.min),
      last: text(scale.max),
      counts: bySplit((parts) =>
        Array.from(numbers(0, HISTOGRAM_STEPS), (step) => sumOf(parts, ({ counts }) => counts[step]!)),
      ),
    },
  };
  if (scale.shortYear !== undefined) {
    const span = `${text(scale.min)} to ${text(scale.max)}`;
    manifest.warnings.push(
      `In dates such as "${scale.shortYear}" the last number was taken for the year, which gives times from "${span}". If that is wrong, write the years in four digits.`,
    );
  }
  if (scale.unit) {
    const meaning = scale.unit === 'yyyymmdd' ? 'dates, as yyyymmdd' : `${scale.unit} since 1970`;
    manifest.warnings.push(
      `The numbers in "${job.settings.time}" were read as ${meaning}: ${text(scale.min)} to ${text(scale.max)}.`,
    );
  }
  if (job.settings.stratify)
    manifest.warnings.push('--time assigns records by their times, so the strata are counted and not balanced.');
}
