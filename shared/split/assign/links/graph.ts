// What the stages of `--link` share: how the records are cut into ranges, and the files between the stages.
import { MiB } from '../../../base/bytes.js';
import type { Stage } from '../../../job/job-state.js';
import type { Stored } from '../../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageName } from '../../../stage/stage.js';
import { linkColumns, linksOf } from '../../exchange/link-keys.js';
import { Transfer } from '../../exchange/transfer.js';
import { ValueTransfer } from '../../exchange/value-transfer.js';
import { readFields } from '../../survey/key-columns.js';
import { PLAN, type PlacedShard } from '../../survey/scratch-files.js';
import { getStatistics } from '../../survey/statistics.js';

/** A record takes 12 bytes in the only range, and 20 in one of several, of which each worker holds one. */
const ONE_RANGE_RECORDS = 2 ** 24;
const RANGE_RECORDS = 2 ** 22;
/** A small `--shard-size` gives small ranges too, up to this many. */
const SMALL_RANGES = 8;

/** The edges that a step reads. Step 0 reads those from the values. Even steps are small-star, and odd ones large-star. */
export type StepParams = Record<'step', number>;
const STEP: StageName<StepParams> = 'join-links';
const CHECK: StageName<StepParams> = 'check-links';
const LABEL: StageName<StepParams> = 'label-links';

/** A value that many records have. `word` is the second of its digest. */
export interface CommonValue {
  firstPosition: number;
  word: number;
  records: number;
}
export const COMMON_VALUES = 50;
export const commonValuesFile = (partition: number): Stored<CommonValue[]> => `links/common-${partition}.json`;
export const commonestFirst = (a: CommonValue, b: CommonValue): number =>
  b.records - a.records || a.firstPosition - b.firstPosition || a.word - b.word;

export const changedFile = (step: number, range: number): Stored<boolean> => `links/changed-${step}-${range}.json`;
/** Eight bytes a record: see `idColumn`. */
export const ownIdsFile = ({ firstPosition }: PlacedShard): string => `links/own-ids-${firstPosition}`;
export const componentIdsFile = (range: number): string => `links/component-ids-${range}`;

export async function openGraph({ job, scratch }: StageContext) {
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const { records } = statistics;
  const links = linksOf(job.settings);
  const values = new ValueTransfer(scratch, 'links/values', { job, plan, statistics, links });
  const forShardSize = job.settings.shardSize ? Math.min(SMALL_RANGES, Math.ceil((12 * records) / plan.shardBytes)) : 1;
  const wanted = Math.max(forShardSize, records > ONE_RANGE_RECORDS ? Math.ceil(records / RANGE_RECORDS) : 1);
  const rangeRecords = Math.ceil(records / wanted);
  const ranges = Math.ceil(records / rangeRecords);
  const blockBytes = Math.min(MiB, Math.ceil((32 * MiB) / ranges));
  const edges = (step: number) =>
    new Transfer(scratch, `links/edges-${step}`, {
      writers: step === 0 ? values.size.readers : ranges,
      readers: ranges,
      blockBytes,
    });
  const label = (step: number) => fanOut(LABEL, ranges, { params: { step } });
  /** A small-star step and a large-star one, and then a look at whether they changed anything. */
  const round = (first: number): Stage[] => [
    ...[first, first + 1].flatMap((step) => [
      fanOut(STEP, ranges, { params: { step } }),
      ...edges(step + 1).mergeStages(),
    ]),
    single(CHECK, { step: first + 2 }),
  ];
  return {
    statistics,
    links,
    values,
    ranges,
    rangeRecords,
    edges,
    label,
    round,
    readKeys: (shard: PlacedShard) => readFields(scratch, statistics, shard, linkColumns(plan)),
    stages: (): Stage[] => [
      fanOut('map-links', statistics.shards),
      ...values.mergeStages(),
      fanOut('match-links', values.size.readers),
      ...edges(0).mergeStages(),
      ...(ranges === 1 ? [label(0)] : round(0)),
    ],
  };
}
export type Graph = Awaited<ReturnType<typeof openGraph>>;
