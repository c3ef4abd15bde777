// Turns a time field into numbers that are stored per shard, and works out from the whole column what they mean.
import { asBuffer, type Range } from '../../../base/bytes.js';
import { mapAll, numbers } from '../../../base/concurrency.js';
import { InputError, assert, at, type Fault } from '../../../base/errors.js';
import type { Scratch, Stored } from '../../../stage/scratch.js';
import type { StageContext, StageHandler } from '../../../stage/stage.js';
import { locate } from '../../exchange/link-keys.js';
import { numbersOf } from '../../exchange/runs.js';
import { BadValue } from '../../methods/keys.js';
import { TimeReader, type Evidence } from '../../methods/time-column.js';
import { NUMBER_UNITS, type NumberUnit } from '../../methods/time-cuts.js';
import { formatTime, type DateOrder } from '../../methods/times.js';
import { readFields } from '../../survey/key-columns.js';
import { PLAN } from '../../survey/scratch-files.js';
import { getShard, getStatistics } from '../../survey/statistics.js';

const ORDERS = ['dmy', 'mdy'] as const;

type Example = Pick<Fault, 'file' | 'place' | 'value'>;

interface ShardTimes {
  /** For each order: where each block's times are stored, and the least and greatest, if the shard has any. */
  readings: Record<DateOrder, { blocks: Range[]; span?: [number, number] }>;
  first: Partial<Record<Evidence, Example>>;
}
const indexFile = (shard: number): Stored<ShardTimes> => `times/${shard}.json`;
const timesFile = (shard: number) => `times/${shard}.numbers`;

/** The least and greatest of the times that are not NaN, and of an earlier span. */
export function spanOf(times: ArrayLike<number>, span?: [number, number]): [number, number] | undefined {
  let [min, max] = span ?? [Infinity, -Infinity];
  for (let index = 0; index < times.length; index++) {
    if (times[index]! < min) min = times[index]!;
    if (times[index]! > max) max = times[index]!;
  }
  return min <= max ? [min, max] : undefined;
}

export const readTimes: StageHandler = async ({ job, scratch, shard: number }) => {
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const shard = await getShard(scratch, statistics, number);
  const reader = new TimeReader(job.settings);
  const found: ShardTimes = { readings: { dmy: { blocks: [] }, mdy: { blocks: [] } }, first: {} };
  await scratch.putBlocks(timesFile(number), async (add) => {
    for await (const block of readFields(scratch, statistics, shard, plan.fields.keys.time ?? [])) {
      const column = at(block.columns, 0);
      let times: ReturnType<TimeReader['read']>;
      try {
        times = reader.read(column, block.strata);
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        const { problem, value, remedy } = error;
        throw block.errorAt(reader.record, { problem: `the field "${job.settings.time}" ${problem}`, value, remedy });
      }
      for (const [evidence, index] of Object.entries(times.first) as [Evidence, number][]) {
        const { file, record } = locate(block, index);
        found.first[evidence] ??= { file, place: { record }, value: column.text(index) };
      }
      const stored = await add(asBuffer(times.dmy));
      for (const order of ORDERS) {
        const reading = found.readings[order];
        reading.blocks.push(times[order] === times.dmy ? stored : await add(asBuffer(times[order])));
        reading.span = spanOf(times[order], reading.span);
      }
    }
  });
  await scratch.put(indexFile(number), found);
};

/** What the stored numbers mean. */
export interface TimeScale {
  /** Set if some date could have been read the other way, and the column or `--date-order` settled it. */
  dateOrder?: DateOrder;
  /** The field holds numbers. With a `unit` they are turned into times. */
  isNumeric: boolean;
  unit?: NumberUnit;
  /** A date whose year has two digits, if there is one. */
  shortYear?: string;
  min: number;
  max: number;
}

export const describeTime = ({ isNumeric, unit }: Pick<TimeScale, 'isNumeric' | 'unit'>, time: number): string =>
  isNumeric && !unit ? String(time) : formatTime(Math.floor(time));

export async function findScale({ job, scratch }: StageContext, shards: number): Promise<TimeScale> {
  const all = await mapAll(numbers(0, shards), (shard) => scratch.get(indexFile(shard)));
  const first = all.reduceRight<ShardTimes['first']>((later, shard) => ({ ...later, ...shard.first }), {});
  const refuse = (example: Example, problem: string, remedy: string) =>
    new InputError({ ...example, problem: `the field "${job.settings.time}" ${problem}`, remedy });
  const where = ({ file, place }: Example) => `record ${place?.record} of ${file}`;
  if (first.number && first.date) {
    throw refuse(first.number, `is a number here, and a date in ${where(first.date)}`, 'Write all its times one way.');
  }
  if (first.notDmy && first.notMdy) {
    const remedy = 'Write all its dates one way, such as 2024-01-31.';
    throw refuse(first.notDmy, `has the month first here, and the day first in ${where(first.notMdy)}`, remedy);
  }
  const dateOrder = job.settings.dateOrder ?? (first.notDmy ? 'mdy' : first.notMdy && 'dmy');
  if (first.ambiguous && !dateOrder) {
    throw refuse(first.ambiguous, 'could have the day or the month first', 'Add --date-order dmy or --date-order mdy.');
  }
  const span = spanOf(all.flatMap(({ readings }) => readings[dateOrder ?? 'dmy'].span ?? []));
  assert(span, 'a job has a record');
  return {
    dateOrder,
    shortYear: first.shortYear?.value,
    isNumeric: first.number !== undefined,
    min: span[0],
    max: span[1],
  };
}

/** The times of a shard's blocks. A record that is in no split has NaN. */
export async function* shardTimes(
  scratch: Scratch,
  { dateOrder = 'dmy', unit }: TimeScale,
  shard: number,
): AsyncGenerator<Float64Array, void> {
  const { blocks } = (await scratch.get(indexFile(shard))).readings[dateOrder];
  for await (const bytes of scratch.getBlocks(timesFile(shard), blocks)) {
    const times = numbersOf(Float64Array, bytes);
    yield unit ? times.map((number) => (Number.isNaN(number) ? number : numberAsTime(number, unit))) : times;
  }
}

export function numberAsTime(number: number, unit: NumberUnit): number {
  const time = NUMBER_UNITS[unit](number);
  if (!Number.isNaN(time)) return time;
  throw new InputError({
    problem: `the --time field has a number that is no date as ${unit}`,
    value: String(number),
    remedy: 'Correct it.',
  });
}
