// Finds where each split begins: from `--cut`, or at the exact ranks that the shares call for.
import { InputError, UsageError, at } from '../../../base/errors.js';
import { FIRST_SPLIT } from '../../../job/ratios.js';
import type { Settings } from '../../../job/settings.js';
import { resume, walk } from '../../../stage/checkpoints.js';
import type { Stored } from '../../../stage/scratch.js';
import { single, type StageHandler, type StageName } from '../../../stage/stage.js';
import { RankPass, isFound, type Histograms, type RankRange } from '../../methods/order-statistics.js';
import { LEFT_OVER } from '../../methods/shares.js';
import { GAP_UNITS, idealCounts, startNear, unitOfNumbers } from '../../methods/time-cuts.js';
import { parseNumber, parseTime } from '../../methods/times.js';
import { getStatistics } from '../../survey/statistics.js';
import { SPLITS, askedShares, storeAskedSplits } from '../assigner.js';
import { findScale, numberAsTime, shardTimes, type TimeScale } from './read-times.js';

/** The scale, and the gap in its terms. */
export const SCALE: Stored<TimeScale & { gap: number }> = 'times/scale.json';

export interface Cuts {
  /** Of each split after the first, or null if it begins after the last record. */
  starts: (number | null)[];
  /** The last of them begins the records that `--sizes` leaves over. */
  hasLeftOver: boolean;
}
export const CUTS: Stored<Cuts> = 'times/cuts.json';

type PassParams = Record<'pass', number>;
const NARROW: StageName<PassParams> = 'narrow-times';
const rangesFile = (pass: number): Stored<RankRange[]> => `times/ranges-${pass}.json`;

/** A numeric field is taken for times only if `--cut` or `--gap` speaks of it so. */
function withUnit(scale: TimeScale, { time, cut = {}, gap = '' }: Settings): TimeScale {
  const speaksOfTimes = /[a-z]$/.test(gap) || Object.values(cut).some((start) => Number.isNaN(parseNumber(start)));
  if (!scale.isNumeric || !speaksOfTimes) return scale;
  const unit = unitOfNumbers(scale.min, scale.max);
  if (unit) return { ...scale, unit, min: numberAsTime(scale.min, unit), max: numberAsTime(scale.max, unit) };
  const problem = `the field "${time}" holds numbers that are not seconds since 1970 or the like`;
  throw new InputError({
    problem,
    value: `${scale.min} to ${scale.max}`,
    remedy: 'Give --cut and --gap as plain numbers.',
  });
}

function gapOf({ isNumeric, unit }: TimeScale, { gap = '0', time }: Settings): number {
  const [length, factor] = [parseFloat(gap), GAP_UNITS[gap.slice(-1)]];
  if (factor !== undefined) return Math.round(length * factor);
  if (length === 0 || (isNumeric && !unit)) return length;
  throw new UsageError({
    problem: `--gap needs a unit, as "${time}" holds times`,
    remedy: `Write --gap ${gap}d for days, or s, m, h or w.`,
  });
}

function startOf({ isNumeric, unit, dateOrder }: TimeScale, written: string): number {
  const number = parseNumber(written);
  if (isNumeric && !Number.isNaN(number)) return unit ? numberAsTime(number, unit) : number;
  const text = written.replace(/^\d{4}$/, '$&-01').replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3');
  const times = new Set((dateOrder ? [dateOrder] : (['dmy', 'mdy'] as const)).map((order) => parseTime(text, order)));
  times.delete(NaN);
  if (times.size === 1) return at([...times], 0);
  const problem = `the --cut "${written}" ${times.size === 0 ? 'is not a time' : 'could have the day or the month first'}`;
  throw new UsageError({ problem, remedy: 'Write it as 2024-01-31, or 2024-01-31T23:59:59.' });
}

export const cutTimes: StageHandler = async (context) => {
  const { job, scratch } = context;
  const statistics = await getStatistics(scratch, 'final');
  const scale = withUnit(await findScale(context, statistics.shards), job.settings);
  await scratch.put(SCALE, { ...scale, gap: gapOf(scale, job.settings) });
  if (!job.settings.cut) {
    await storeAskedSplits(context, statistics);
    return [single(NARROW, { pass: 0 })];
  }
  const cuts = Object.entries(job.settings.cut).map(([name, written]) => ({ name, start: startOf(scale, written) }));
  cuts.sort((a, b) => a.start - b.start);
  const twin = cuts.find(({ start }, index) => start === cuts[index - 1]?.start);
  if (twin)
    throw new UsageError({
      problem: `"${twin.name}" begins at the same time as another split`,
      remedy: 'Give each its own --cut.',
    });
  await scratch.put(SPLITS, [{ name: FIRST_SPLIT }, ...cuts.map(({ name }) => ({ name }))]);
  await scratch.put(CUTS, { starts: cuts.map(({ start }) => start), hasLeftOver: false });
  return [];
};

/** One pass of the search for the records at the splits' borders. */
export const narrowTimes: StageHandler<PassParams> = async (context) => {
  const { scratch, params } = context;
  const [statistics, scale] = await Promise.all([getStatistics(scratch, 'final'), scratch.get(SCALE)]);
  const records = statistics.strata.reduce((sum, { count }) => sum + count, 0);
  const shares = askedShares(context, statistics);
  const ideals = idealCounts(shares, records);
  const ranks = ideals.map((ideal) => Math.min(records - 1, Math.floor(ideal)));
  const whole = { min: scale.min, max: scale.max, below: 0, count: records, next: null };
  const pass = new RankPass(
    params.pass === 0 ? ranks.map(() => whole) : await scratch.get(rangesFile(params.pass)),
    await resume<Histograms>(context),
  );
  const continuation = await walk(context, {
    count: statistics.shards,
    load: async (shard) => shard,
    async visit(shard) {
      for await (const times of shardTimes(scratch, scale, shard)) pass.add(times);
    },
    save: () => pass.save(),
  });
  if (continuation) return continuation;
  const ranges = pass.narrow(ranks);
  if (!ranges.every(isFound)) {
    await scratch.put(rangesFile(params.pass + 1), ranges);
    return [single(NARROW, { pass: params.pass + 1 })];
  }
  const starts = ranges.map((tie, split) => startNear(at(ideals, split), tie));
  await scratch.put(CUTS, { starts, hasLeftOver: shares.at(-1)?.name === LEFT_OVER });
  return [];
};
