// The stages that balance whole groups between the splits.
import { ReusedBuffer } from '../../base/byte-builder.js';
import { lender } from '../../base/collections.js';
import { mapAhead, mapAll, numbers, REQUESTS_AT_ONCE } from '../../base/concurrency.js';
import { at } from '../../base/errors.js';
import { lookUp } from '../../base/fast-bytes.js';
import { DEFAULT_SEED } from '../../job/ratios.js';
import { resume, walk } from '../../stage/checkpoints.js';
import type { Scratch, Stored, StoredList } from '../../stage/scratch.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { numbersOf, readSection, RunWriter } from '../exchange/runs.js';
import { GroupBalancer, HELD_GROUPS, type BalanceState } from '../methods/group-balancer.js';
import { listGroups, SIZE_CLASSES } from '../methods/group-list.js';
import { KeyCounter } from '../methods/key-counter.js';
import { checkQuotasFit } from '../methods/quotas.js';
import { dropLeftOver } from '../methods/shares.js';
import { getShard, type Statistics } from '../survey/statistics.js';
import { askedShares } from './assigner.js';
import { groupsPerSplit, measureGroups, summarizeGroups, summaryFile, type GroupSummary } from './group-summary.js';
import { openGroups, saltOf, storeSplits } from './group-tally.js';

/** The balancer stores its result, and can stop at a checkpoint, after about this many groups. */
const GROUPS_PER_BATCH = 2 ** 22;

/** A run with a section per size class, and one more for what the partition's results will need. */
const listFile = (partition: number) => `groups/list-${partition}`;

interface Listing extends Omit<GroupSummary, 'perSplit'> {
  groupsPerClass: number[];
  cells: number;
}
const listingFile = (partition: number): Stored<Listing> => `groups/list-${partition}.json`;

/** The groups of one class and partition, and where their splits are stored. */
interface Segment {
  sizeClass: number;
  partition: number;
  batch: number;
  start: number;
  end: number;
}
const SEGMENTS: StoredList<Segment[]> = 'groups/segments.list';
const batchFile = (batch: number) => `groups/splits-${batch}`;

function newBalancer(
  context: StageContext,
  statistics: Statistics,
  groups: number,
  cells: number,
  saved?: BalanceState,
) {
  const shares = askedShares(context, statistics);
  checkQuotasFit(statistics.strata.length, shares.length);
  const totals = { strata: statistics.strata.map(({ count }) => count), groups, cells };
  const balancer = new GroupBalancer(shares, context.job.settings.seed ?? DEFAULT_SEED, totals, saved);
  return { assign: (list: Float64Array) => dropLeftOver(shares, balancer.assign(list)), save: () => balancer.save() };
}

/** The small case, in one step. */
export const group: StageHandler = async (context) => {
  const tally = await openGroups(context);
  const { counter, shards } = await tally.countAll();
  const { ranks, classes } = listGroups(counter, tally.statistics.strata.length, saltOf(context));
  const balancer = newBalancer(context, tally.statistics, ranks.length, counter.cells);
  const splits = Buffer.concat(classes.map(({ list }) => balancer.assign(list)));
  const results = ranks.map((rank) => splits[rank]!);
  for (const { shard, blocks } of shards) {
    await storeSplits(
      context.scratch,
      shard,
      blocks.map((slots) => ({ slots, results })),
    );
  }
  await context.scratch.put(summaryFile(0), summarizeGroups(counter, results));
};

const withListMemory = lender(() => ({ counter: new KeyCounter(), memory: new ReusedBuffer() }));

export const listPartition: StageHandler = (context) =>
  withListMemory(async ({ counter, memory }) => {
    const { scratch, shard: partition } = context;
    const tally = await openGroups(context);
    const { keys, perMapper } = await tally.reduce(partition, counter);
    const { ranks, classes } = listGroups(counter, tally.statistics.strata.length, saltOf(context), memory);
    await RunWriter.write(scratch, listFile(partition), { sections: SIZE_CLASSES + 1, blockBytes: 0 }, async (run) => {
      for (const [section, { list }] of classes.entries()) if (list.length > 0) await run.put(section, list);
      await run.put(SIZE_CLASSES, perMapper);
      if (keys.length > 0) await run.put(SIZE_CLASSES, lookUp(ranks, keys, keys));
    });
    const groupsPerClass = classes.map(({ groups }) => groups);
    await scratch.put(listingFile(partition), {
      ...measureGroups(counter, counter.totals()),
      groupsPerClass,
      cells: counter.cells,
    });
    return undefined;
  });

/** Partitions are ranges of the hash, so class by class and partition by partition is the order of the groups. */
function cutIntoBatches(listings: readonly Listing[], groups: number): Segment[][] {
  const batches: Segment[][] = [[]];
  let [start, left] = [0, groups];
  for (const sizeClass of numbers(0, SIZE_CLASSES)) {
    for (const [partition, { groupsPerClass }] of listings.entries()) {
      const count = at(groupsPerClass, sizeClass);
      if (count === 0) continue;
      if (start >= GROUPS_PER_BATCH && left > HELD_GROUPS) {
        batches.push([]);
        start = 0;
      }
      at(batches, batches.length - 1).push({
        sizeClass,
        partition,
        batch: batches.length - 1,
        start,
        end: (start += count),
      });
      left -= count;
    }
  }
  return batches;
}

async function readBlocks(scratch: Scratch, partition: number, section: number): Promise<Buffer[]> {
  const blocks = [];
  for await (const block of readSection(scratch, listFile(partition), section)) blocks.push(block);
  return blocks;
}

export const balanceGroups: StageHandler = async (context) => {
  const { scratch } = context;
  const { statistics, exchange } = await openGroups(context);
  const listings = await mapAll(numbers(0, exchange.size.partitions), (partition) =>
    scratch.get(listingFile(partition)),
  );
  const groups = listings.flatMap(({ groupsPerClass }) => groupsPerClass).reduce((sum, count) => sum + count, 0);
  const cells = listings.reduce((sum, listing) => sum + listing.cells, 0);
  const batches = cutIntoBatches(listings, groups);
  const balancer = newBalancer(context, statistics, groups, cells, await resume<BalanceState>(context));
  const continuation = await walk(context, {
    count: batches.length,
    load: async (batch) => at(batches, batch),
    visit: (segments, batch) =>
      scratch.putBlocks(batchFile(batch), async (add) => {
        const read = ({ partition, sizeClass }: Segment) => readBlocks(scratch, partition, sizeClass);
        for await (const blocks of mapAhead(segments, REQUESTS_AT_ONCE / 4, read)) {
          await add(balancer.assign(numbersOf(Float64Array, at(blocks, 0))));
        }
      }),
    save: () => balancer.save(),
  });
  if (continuation) return continuation;
  const byPartition = listings.map((): Segment[] => []);
  for (const segment of batches.flat()) at(byPartition, segment.partition).push(segment);
  await scratch.putList(SEGMENTS, byPartition);
  return [];
};

/** Tells the mappers the splits of one partition's groups. */
export const placeGroups: StageHandler = async (context) => {
  const { scratch, shard: partition } = context;
  const [tally, segments, { groupsPerClass, cells, ...measured }, [perMapper, ranks = Buffer.alloc(0)]] =
    await Promise.all([
      openGroups(context),
      scratch.getItem(SEGMENTS, partition),
      scratch.get(listingFile(partition)),
      readBlocks(scratch, partition, SIZE_CLASSES),
    ]);
  const read = async ({ batch, start, end }: Segment) => (await scratch.open(batchFile(batch))).read(start, end);
  const splits = Buffer.concat(await mapAll(segments, read));
  const sent = { keys: numbersOf(Int32Array, ranks), perMapper: numbersOf(Int32Array, perMapper!) };
  await tally.writeResults(partition, sent, splits);
  await scratch.put(summaryFile(partition), { ...measured, perSplit: groupsPerSplit(splits) });
};

export const assignGroups: StageHandler = async (context) => {
  const { scratch, shard } = context;
  const tally = await openGroups(context);
  await storeSplits(scratch, await getShard(scratch, tally.statistics, shard), tally.readResults(shard));
};
