// When the records already have their splits, these stages find the groups that were cut, and stop or mend them.
import { InputError, at } from '../../base/errors.js';
import { plural } from '../../base/wording.js';
import type { Settings } from '../../job/settings.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import type { ResultBlock } from '../exchange/key-tally.js';
import type { KeyCounter } from '../methods/key-counter.js';
import { describeKey } from '../methods/keys.js';
import { EXCLUDED } from '../methods/shares.js';
import { usualRank } from '../../job/split-names.js';
import type { PlacedShard } from '../survey/scratch-files.js';
import { getShard } from '../survey/statistics.js';
import { SPLITS, draftFile, keepsOneSide, type NamedSplit } from './assigner.js';
import { leaksFile, sumLeaks, type Leaks } from './group-assigners.js';
import { summarizeGroups, summaryFile } from './group-summary.js';
import { openGroups, storeSplits } from './group-tally.js';

/** A group stays in the one of its splits that has the lowest of these numbers. */
function preferences({ leaks, indices }: Settings, splits: readonly NamedSplit[]): number[] {
  // Other tools may save their lists in any order, such as that of the alphabet.
  const isByName = indices !== undefined && splits.every(({ name }) => usualRank(name) < Infinity);
  return splits.map(({ name }, split) => (leaks === 'keep-last' ? -1 : 1) * (isByName ? usualRank(name) : split));
}

/** The counter's tags are splits. Gives each group's split, and how many of its records are there. */
function chooseSplits(counter: KeyCounter, preference: readonly number[]) {
  const { keys, cells, cellKeys, cellTags, cellCounts } = counter;
  const splits = new Uint8Array(keys.size).fill(EXCLUDED);
  const sizes = new Float64Array(keys.size);
  const isCut = new Uint8Array(keys.size);
  const leaks: Leaks = { groups: 0, dropped: 0 };
  let example = -1;
  for (let cell = 0; cell < cells; cell++) {
    const [key, split] = [cellKeys[cell]!, cellTags[cell]!];
    const isFirst = splits[key] === EXCLUDED;
    if (!isFirst && !isCut[key]) {
      isCut[key] = 1;
      leaks.groups++;
      if (example < 0 || keys.key(key).compare(keys.key(example)) < 0) {
        leaks.example = { key: describeKey(keys.key((example = key))), splits: [splits[key]!, split] };
      }
    }
    if (isFirst || preference[split]! < preference[splits[key]!]!) {
      leaks.dropped += sizes[key]!;
      splits[key] = split;
      sizes[key] = cellCounts[cell]!;
    } else leaks.dropped += cellCounts[cell]!;
  }
  return { splits, sizes, leaks };
}

/** Drops each record whose split is not the one that was chosen for its group. */
async function dropOtherSides(
  { job, scratch }: StageContext,
  shard: PlacedShard,
  blocks: AsyncIterable<ResultBlock> | ResultBlock[],
) {
  const draft = await scratch.open(draftFile(job.settings, shard));
  await storeSplits(scratch, shard, blocks, async (chosen, start) => {
    const own = await draft.read(start, start + chosen.length);
    for (let index = 0; index < own.length; index++) if (own[index] !== chosen[index]) chosen[index] = EXCLUDED;
  });
}

export const checkGroups: StageHandler = async (context) => {
  const { job, scratch, shard: partition } = context;
  const [tally, named] = await Promise.all([openGroups(context, true), scratch.get(SPLITS)]);
  const counted = await (tally.exchange.size.partitions > 0 ? tally.reduce(partition) : tally.countAll());
  const { splits, sizes, leaks } = chooseSplits(counted.counter, preferences(job.settings, named));
  await scratch.put(summaryFile(partition), summarizeGroups(counted.counter, splits, sizes));
  await scratch.put(leaksFile(partition), leaks);
  if (!keepsOneSide(job.settings)) return undefined;
  if ('keys' in counted) await tally.writeResults(partition, counted, splits);
  else {
    for (const { shard, blocks } of counted.shards) {
      await dropOtherSides(
        context,
        shard,
        blocks.map((slots) => ({ slots, results: splits })),
      );
    }
  }
  return undefined;
};

export const dropLeaks: StageHandler = async (context) => {
  const tally = await openGroups(context, true);
  await dropOtherSides(
    context,
    await getShard(context.scratch, tally.statistics, context.shard),
    tally.readResults(context.shard),
  );
};

export const refuseLeaks: StageHandler = async (context) => {
  const { groups, example } = await sumLeaks(context);
  if (!example) return [];
  const { indices, time, link } = context.job.settings;
  const named = await context.scratch.get(SPLITS);
  const both = example.splits.map((split) => `"${at(named, split).name}"`).join(' and ');
  const cause =
    indices !== undefined ? 'the saved indices put' : time !== undefined ? '--time puts' : '--split-from puts';
  const [one, many] = link ? ['set of linked records', 'sets of linked records'] : ['group', 'groups'];
  throw new InputError({
    problem: `${plural(groups, `${one} is`, `${many} are`)} in more than one split: ${cause} one ${one} in both ${both}`,
    value: link ? undefined : example.key,
    remedy:
      'That split leaks. Add --leaks keep-first or --leaks keep-last to keep each in one of its splits and drop its other records.',
  });
};
