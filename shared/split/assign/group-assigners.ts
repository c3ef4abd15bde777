import { mapAll, numbers } from '../../base/concurrency.js';
import { formatCount } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';
import type { Stored } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageName } from '../../stage/stage.js';
import { sizeTally } from '../exchange/size.js';
import { PLAN } from '../survey/scratch-files.js';
import { getStatistics } from '../survey/statistics.js';
import { askedSplits, SPLITS, type Assigner } from './assigner.js';

/** Groups are counted by stratum in order to balance them, and by split if the records already have theirs. */
export type GroupParams = Record<'isAssigned', boolean>;
const SEND: StageName<GroupParams> = 'send-groups';

/** Of the groups of one partition. */
export interface GroupSummary {
  perSplit: number[];
  largest: number;
  missingKeys: number;
}
export const summaryFile = (partition: number): Stored<GroupSummary> => `groups/summary-${partition}.json`;

async function partitionsOf({ job, scratch }: StageContext): Promise<number> {
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  return sizeTally(job, plan, statistics, plan.fields.keys.group ?? []).partitions;
}

async function addGroupCounts(context: StageContext, manifest: Manifest): Promise<void> {
  const partitions = numbers(0, Math.max(1, await partitionsOf(context)));
  const parts = await mapAll(partitions, (partition) => context.scratch.get(summaryFile(partition)));
  const sum = (measure: (part: GroupSummary) => number) => parts.reduce((total, part) => total + measure(part), 0);
  let count = 0;
  for (const [number, { name }] of (await context.scratch.get(SPLITS)).entries()) {
    count += manifest.splits[name]!.groups = sum(({ perSplit }) => perSplit[number] ?? 0);
  }
  const largest = parts.reduce((most, part) => Math.max(most, part.largest), 0);
  const missingKeys = sum((part) => part.missingKeys);
  manifest.groups = { count, largest, missingKeys };
  if (missingKeys === 0) return;
  manifest.warnings.push(`Records with no group key were each taken as a group of one: ${formatCount(missingKeys)}.`);
}

/** Shares out whole groups. */
export const balancedGroups = (group: readonly string[]): Assigner => ({
  keys: { group: group.map((name) => ({ name })) },
  async schedule(context, _plan, { shards }) {
    await context.scratch.put(SPLITS, askedSplits(context.job.settings));
    const partitions = await partitionsOf(context);
    if (partitions === 0) return [fanOut('group', 1)];
    return [
      fanOut(SEND, shards, { params: { isAssigned: false } }),
      fanOut('list-groups', partitions),
      single('balance-groups'),
      fanOut('place-groups', partitions),
      fanOut('assign-groups', shards),
    ];
  },
  complete: addGroupCounts,
  guarantees: { group },
});

/** Lets `given` assign the records, and then makes sure that it has cut no group. */
export const withGroupCheck = (given: Assigner, group: readonly string[]): Assigner => ({
  ...given,
  keys: { ...given.keys, group: group.map((name) => ({ name })) },
  async schedule(context, plan, statistics) {
    const partitions = await partitionsOf(context);
    return [
      ...(await given.schedule(context, plan, statistics)),
      fanOut(SEND, partitions > 0 ? statistics.shards : 0, { params: { isAssigned: true } }),
      fanOut('check-groups', Math.max(1, partitions)),
    ];
  },
  async complete(context, manifest) {
    await addGroupCounts(context, manifest);
    await given.complete?.(context, manifest);
  },
  guarantees: { ...given.guarantees, group },
});
