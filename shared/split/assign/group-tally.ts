import { mapAll, numbers } from '../../base/concurrency.js';
import { at, InputError } from '../../base/errors.js';
import { describeKey } from '../methods/keys.js';
import { DEFAULT_SEED } from '../../job/read-settings.js';
import { EXCLUDED, NO_STRATUM } from '../methods/assignment.js';
import { groupSalt } from '../methods/group-order.js';
import type { Stored } from '../../stage/scratch.js';
import { assignmentFile, PLAN, type PlacedShard } from '../survey/scratch-files.js';
import { splitsOf } from './splits.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { getCensus } from '../survey/statistics.js';
import type { KeyCounter } from '../methods/key-counter.js';
import { KeyTally, LONE_KEY } from '../exchange/key-tally.js';
import { sizeTally } from '../derive/index.js';
import { readFields } from '../survey/key-columns.js';
import { Shuffle } from '../exchange/exchange.js';

/** Of one partition, or of all. */
export interface GroupSummary {
  perSplit: number[];
  largest: number;
  missingKeys: number;
}
export const summaryFile = (partition: number): Stored<GroupSummary> => `groups/summary-${partition}.json`;

export const saltOf = ({ job }: StageContext): number => groupSalt(job.settings.seed ?? DEFAULT_SEED);

/** Groups are counted by stratum to be balanced, and by split where something else has assigned the records. */
export async function openGroups(context: StageContext): Promise<KeyTally> {
  const { job, scratch } = context;
  const [plan, census] = await Promise.all([scratch.get(PLAN), getCensus(scratch, 'final')]);
  const { group = [], splitFrom } = plan.fields;
  const isAssigned = Boolean(splitFrom ?? job.indicesFile ?? job.settings.stable);
  async function* read(shard: PlacedShard) {
    const assignment = isAssigned ? await scratch.open(assignmentFile(shard)) : undefined;
    for await (const block of readFields(scratch, census, shard, group)) {
      const start = block.position - shard.firstPosition;
      const splits = await assignment?.read(start, start + block.count);
      splits?.forEach((split, index) => (block.strata[index] = split === EXCLUDED ? NO_STRATUM : split));
      yield block;
    }
  }
  const shuffle = new Shuffle(scratch, 'groups', sizeTally(job, plan, census, group));
  return new KeyTally(scratch, census, shuffle, { read, missingAreAlone: true, salt: saltOf(context) });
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

export const sendGroups: StageHandler = async (context) => {
  await (await openGroups(context)).send(context.shard);
  return undefined;
};

/** Makes sure that an assignment that did not balance the groups has cut none of them. */
export const checkGroups: StageHandler = async (context) => {
  const tally = await openGroups(context);
  const { counter } = await (tally.shuffle.size.partitions > 0 ? tally.receive(context.shard) : tally.countAll());
  const splits = new Uint8Array(counter.keys.size).fill(EXCLUDED);
  for (let cell = 0; cell < counter.cells; cell++) {
    const key = counter.cellKeys[cell]!;
    if (splits[key] !== EXCLUDED) {
      const named = await splitsOf(context);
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

export async function summarizeGroups(context: StageContext): Promise<GroupSummary> {
  const partitions = Math.max(1, (await openGroups(context)).shuffle.size.partitions);
  const whole: GroupSummary = { perSplit: [], largest: 0, missingKeys: 0 };
  for (const part of await mapAll(numbers(0, partitions), (partition) => context.scratch.get(summaryFile(partition)))) {
    part.perSplit.forEach((count, split) => (whole.perSplit[split] = (whole.perSplit[split] ?? 0) + count));
    whole.largest = Math.max(whole.largest, part.largest);
    whole.missingKeys += part.missingKeys;
  }
  return whole;
}
