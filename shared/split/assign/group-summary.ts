import { mapAll, numbers } from '../../base/concurrency.js';
import { formatCount } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { sizeClass } from '../methods/group-order.js';
import type { KeyCounter } from '../methods/key-counter.js';
import { LONE_KEY, describeKey } from '../methods/keys.js';
import { EXCLUDED } from '../methods/shares.js';
import { SPLITS } from './assigner.js';

/** Of the groups of one partition that are in a split. */
export interface GroupSummary {
  perSplit: number[];
  /** Groups per size class. */
  sizes: number[];
  largest: number;
  /** Of the largest group, or the least among those of that size. */
  largestKey: string;
  missingKeys: number;
}
export const summaryFile = (partition: number): Stored<GroupSummary> => `groups/summary-${partition}.json`;

/** What can be said of groups before they have their splits. `sizes` are 0 for groups that were dropped. */
export function measureGroups({ keys }: KeyCounter, sizes: Float64Array): Omit<GroupSummary, 'perSplit'> {
  const classes = new Float64Array(53);
  let [largest, missingKeys] = [0, 0];
  for (let key = 0; key < keys.size; key++) {
    if (sizes[key] === 0) continue;
    if (keys.bytes[keys.offsets[key]!] === LONE_KEY) missingKeys++;
    classes[sizeClass(sizes[key]!)]!++;
    if (sizes[key]! > largest) largest = sizes[key]!;
  }
  let first = -1;
  for (let key = 0; key < keys.size && largest > 1; key++) {
    if (sizes[key] === largest && (first < 0 || keys.key(key).compare(keys.key(first)) < 0)) first = key;
  }
  const largestKey = first < 0 ? '' : describeKey(keys.key(first));
  return { sizes: [...classes.subarray(0, largest && sizeClass(largest) + 1)], largest, largestKey, missingKeys };
}

export function groupsPerSplit(splits: ArrayLike<number>): number[] {
  const counts = new Float64Array(EXCLUDED + 1);
  for (let key = 0; key < splits.length; key++) counts[splits[key]!]!++;
  counts[EXCLUDED] = 0;
  return [...counts.subarray(0, counts.findLastIndex((count) => count > 0) + 1)];
}

/** `splits` has the split of each of the counter's keys. */
export function summarizeGroups(
  counter: KeyCounter,
  splits: ArrayLike<number>,
  sizes = counter.totals(),
): GroupSummary {
  return { ...measureGroups(counter, sizes), perSplit: groupsPerSplit(splits) };
}

/** The summary of all groups, once `addGroupCounts` has run. */
export const ALL_GROUPS: Stored<GroupSummary> = 'groups/summary.json';

/** Adds the partitions' summaries to the manifest. */
export async function addGroupCounts(
  { job, scratch }: StageContext,
  manifest: Manifest,
  partitions: number,
): Promise<void> {
  const all: GroupSummary = { perSplit: [], sizes: [], largest: 0, largestKey: '', missingKeys: 0 };
  for (const part of await mapAll(numbers(0, Math.max(1, partitions)), (partition) =>
    scratch.get(summaryFile(partition)),
  )) {
    for (const list of ['perSplit', 'sizes'] as const) {
      part[list].forEach((count, index) => (all[list][index] = (all[list][index] ?? 0) + count));
    }
    all.missingKeys += part.missingKeys;
    if (part.largest < all.largest || (part.largest === all.largest && part.largestKey > all.largestKey)) continue;
    [all.largest, all.largestKey] = [part.largest, part.largestKey];
  }
  await scratch.put(ALL_GROUPS, all);
  let count = 0;
  for (const [split, { name }] of (await scratch.get(SPLITS)).entries()) {
    count += manifest.splits[name]!.groups = all.perSplit[split] ?? 0;
  }
  const { largest, missingKeys, sizes } = all;
  manifest.groups = { count, largest, missingKeys, ...(job.settings.link && { sizes }) };
  if (missingKeys === 0) return;
  manifest.warnings.push(`Records with no group key were each taken as a group of one: ${formatCount(missingKeys)}.`);
}
