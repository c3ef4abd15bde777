import { at, InputError } from '../../base/errors.js';
import { describeKey } from '../methods/keys.js';
import { DEFAULT_SEED } from '../../job/read-settings.js';
import { EXCLUDED, NO_STRATUM } from '../methods/shares.js';
import { groupSalt } from '../methods/group-order.js';
import { assignmentFile, PLAN, type PlacedShard } from '../survey/scratch-files.js';
import { SPLITS } from './assigner.js';
import { summaryFile, type GroupParams, type GroupSummary } from './group-assigners.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { getStatistics } from '../survey/statistics.js';
import type { KeyCounter } from '../methods/key-counter.js';
import { KeyTally, LONE_KEY } from '../exchange/key-tally.js';
import { sizeTally } from '../exchange/size.js';
import { readFields } from '../survey/key-columns.js';
import { Exchange } from '../exchange/exchange.js';

export const saltOf = ({ job }: StageContext): number => groupSalt(job.settings.seed ?? DEFAULT_SEED);

export async function openGroups(context: StageContext, isAssigned = false): Promise<KeyTally> {
  const { job, scratch } = context;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const { group = [] } = plan.fields.keys;
  async function* read(shard: PlacedShard) {
    const assignment = isAssigned ? await scratch.open(assignmentFile(shard)) : undefined;
    for await (const block of readFields(scratch, statistics, shard, group)) {
      const start = block.position - shard.firstPosition;
      const splits = await assignment?.read(start, start + block.count);
      splits?.forEach((split, index) => (block.strata[index] = split === EXCLUDED ? NO_STRATUM : split));
      yield block;
    }
  }
  const exchange = new Exchange(scratch, 'groups', sizeTally(job, plan, statistics, group));
  return new KeyTally(scratch, statistics, exchange, { read, missingAreAlone: true, salt: saltOf(context) });
}

export function measureGroups(counter: KeyCounter): Omit<GroupSummary, 'perSplit'> {
  const { bytes, offsets, size } = counter.keys;
  let missingKeys = 0;
  for (let key = 0; key < size; key++) if (bytes[offsets[key]!] === LONE_KEY) missingKeys++;
  return { missingKeys, largest: counter.totals().reduce((most, records) => Math.max(most, records), 0) };
}

export function groupsPerSplit(splits: Iterable<number>): number[] {
  const counts = new Array<number>(EXCLUDED).fill(0);
  for (const split of splits) counts[split]!++;
  return counts.slice(0, counts.findLastIndex((count) => count > 0) + 1);
}

export const sendGroups: StageHandler<GroupParams> = async (context) => {
  await (await openGroups(context, context.params.isAssigned)).send(context.shard);
  return undefined;
};

/** Makes sure that an assignment that did not balance the groups has cut none of them. */
export const checkGroups: StageHandler = async (context) => {
  const tally = await openGroups(context, true);
  const { counter } = await (tally.exchange.size.partitions > 0 ? tally.receive(context.shard) : tally.countAll());
  const splits = new Uint8Array(counter.keys.size).fill(EXCLUDED);
  for (let cell = 0; cell < counter.cells; cell++) {
    const key = counter.cellKeys[cell]!;
    if (splits[key] !== EXCLUDED) {
      const named = await context.scratch.get(SPLITS);
      const both = [splits[key]!, counter.cellTags[cell]!].map((split) => `"${at(named, split).name}"`).join(' and ');
      throw new InputError({
        problem: `${context.job.indicesFile ? 'the saved indices put' : '--split-from puts'} one group in both ${both}`,
        value: describeKey(counter.keys.key(key)),
        remedy: 'That split leaks. Correct it, make a new one with --group alone, or leave --group out.',
      });
    }
    splits[key] = counter.cellTags[cell]!;
  }
  await context.scratch.put(summaryFile(context.shard), {
    ...measureGroups(counter),
    perSplit: groupsPerSplit(splits),
  });
  return undefined;
};
