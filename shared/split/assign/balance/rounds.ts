// In a round, the workers count what the splits hold and offer a pool of units, and one step repairs the counts with
// it. One round is nearly always enough. A later one follows if the pool was too small for the errors.
import { asBuffer, MiB } from '../../../base/bytes.js';
import { mapAhead, numbers, REQUESTS_AT_ONCE } from '../../../base/concurrency.js';
import { at } from '../../../base/errors.js';
import { DEFAULT_SEED } from '../../../job/ratios.js';
import type { Scratch } from '../../../stage/scratch.js';
import { fanOut, type StageContext, type StageHandler } from '../../../stage/stage.js';
import { Packer, Unpacker } from '../../exchange/packing.js';
import { numbersOf } from '../../exchange/runs.js';
import { Drawer, PoolPicker, RANKS } from '../../methods/balance/draw.js';
import { repair } from '../../methods/balance/repair.js';
import { Targets } from '../../methods/balance/targets.js';
import { UnitList, type Units } from '../../methods/balance/units.js';
import { dropLeftOver, EXCLUDED } from '../../methods/shares.js';
import { readFields } from '../../survey/key-columns.js';
import { assignmentFile } from '../../survey/scratch-files.js';
import { getShard, getStatistics } from '../../survey/statistics.js';
import { askedShares } from '../assigner.js';
import { openGroupKeys } from '../group-keys.js';
import { summarizeGroups, summaryFile } from '../group-summary.js';
import { groupIds, readGroups } from './groups.js';
import { positionIds, readRecords } from './labels.js';
import {
  getOutcome,
  LABELS,
  offerBlocksFile,
  offerFile,
  putOutcome,
  roundStages,
  type Round,
} from './scratch-files.js';

const MOST_ROUNDS = 8;
/** For so many rounds the largest groups stay where they are, as a fresh sample may yet make up for them. */
const ROUNDS_WITH_PINS = 2;
/** Another round follows only one that has cut the cost to this part of what it was. */
const PROGRESS = 0.8;

/** The pool's memory, by an estimate. It decides which units are in the pool, so a seed's split depends on it. */
const POOL_BYTES = 96 * MiB;
const poolBytesOf = (entries: number) => 128 + 48 * entries;

async function openBalance(context: StageContext) {
  const { job, scratch } = context;
  const [labels, statistics] = await Promise.all([scratch.get(LABELS), getStatistics(scratch, 'final')]);
  const shares = askedShares(context, statistics);
  return {
    labels,
    statistics,
    shares,
    targets: new Targets(shares, labels.sizes),
    seed: job.settings.seed ?? DEFAULT_SEED,
  };
}

async function openRound(context: StageContext<Round>) {
  const { round } = context.params;
  const balance = await openBalance(context);
  const earlier = round > 0 ? await getOutcome(context.scratch, round - 1) : undefined;
  return { ...balance, round, earlier, picker: new PoolPicker(balance.targets, balance.seed, round, earlier) };
}

function packUnit(out: Packer, { ids, starts, labels, records }: Units, unit: number, rank: number): void {
  out.number(rank);
  out.number(ids[2 * unit]! >>> 0);
  out.number(ids[2 * unit + 1]! >>> 0);
  out.number(starts[unit + 1]! - starts[unit]!);
  for (let entry = starts[unit]!; entry < starts[unit + 1]!; entry++) {
    out.number(labels[entry]!);
    out.number(records?.[entry] ?? 1);
  }
}

/** Adds the packed units of up to this rank to the list. `one` has room for a unit with every label. */
function unpackUnits(packed: Unpacker, lastRank: number, one: Required<Units>, list: UnitList): void {
  while (!packed.isDone) {
    const rank = packed.number();
    one.ids[0] = packed.number();
    one.ids[1] = packed.number();
    one.starts[1] = packed.number();
    for (let entry = 0; entry < one.starts[1]; entry++) {
      one.labels[entry] = packed.number();
      one.records[entry] = packed.number();
    }
    if (rank <= lastRank) list.add(one, 0);
  }
}

/** Its task is a shard of records, or a partition of groups. */
export const offerPool: StageHandler<Round> = async (context) => {
  const { scratch, shard: task } = context;
  const { labels, statistics, round, picker } = await openRound(context);
  const batches = labels.groups
    ? [(await readGroups(scratch, labels.groups, task)).units]
    : readRecords(scratch, labels, task, (await getShard(scratch, statistics, task)).firstPosition);
  const offer = await scratch.putBlocks(offerBlocksFile(round, task), async (add) => {
    const [out, bytesPerRank] = [new Packer(), new Array<number>(RANKS).fill(0)];
    const blocks = [];
    let leftOut = 0;
    for await (const units of batches) {
      out.clear();
      leftOut += picker.add(units, (unit, rank) => {
        packUnit(out, units, unit, rank);
        bytesPerRank[rank]! += poolBytesOf(units.starts[unit + 1]! - units.starts[unit]!);
      });
      blocks.push(await add(Buffer.from(out.packed())));
    }
    const counts: number[] = [];
    picker.counts.forEach((count, cell) => count > 0 && counts.push(cell, count));
    return { blocks, bytesPerRank, leftOut, counts: await add(asBuffer(Float64Array.from(counts))) };
  });
  await scratch.put(offerFile(round, task), offer);
};

/** The counts of all units, and as many ranks of the offered units as fit in memory, in the order of their ids. */
async function gatherPool(scratch: Scratch, round: number, tasks: number, { sizes, shares }: Targets) {
  const offers = () => mapAhead(numbers(0, tasks), REQUESTS_AT_ONCE, (task) => scratch.get(offerFile(round, task)));
  const bytesPerRank = new Float64Array(RANKS);
  let leftOut = 0;
  for await (const offer of offers()) {
    offer.bytesPerRank.forEach((bytes, rank) => (bytesPerRank[rank]! += bytes));
    leftOut += offer.leftOut;
  }
  let [lastRank, bytes] = [0, at(bytesPerRank, 0)];
  while (lastRank + 1 < RANKS && (bytes += at(bytesPerRank, lastRank + 1)) <= POOL_BYTES) lastRank++;

  const [counts, offered, units] = [new Float64Array(shares.length), new UnitList(), new UnitList()];
  const one = {
    count: 1,
    ids: new Int32Array(2),
    starts: new Int32Array(2),
    labels: new Int32Array(sizes.length),
    records: new Float64Array(sizes.length),
  };
  let task = 0;
  for await (const offer of offers()) {
    let left = offer.blocks.length;
    for await (const block of scratch.getBlocks(offerBlocksFile(round, task++), [...offer.blocks, offer.counts])) {
      if (left-- > 0) unpackUnits(new Unpacker(block), lastRank, one, offered);
      else {
        const pairs = numbersOf(Float64Array, asBuffer(block));
        for (let pair = 0; pair < pairs.length; pair += 2) counts[pairs[pair]!]! += pairs[pair + 1]!;
      }
    }
  }
  const { ids } = offered;
  const order = [...numbers(0, offered.count)].sort(
    (a, b) => ids[2 * a + 1]! - ids[2 * b + 1]! || ids[2 * a]! - ids[2 * b]!,
  );
  for (const unit of order) units.add(offered, unit);
  return { units, counts, lastRank, hasAll: leftOut === 0 && lastRank === RANKS - 1 };
}

export const repairCounts: StageHandler<Round> = async (context) => {
  const { scratch } = context;
  const { labels, statistics, targets, seed, round, earlier, picker } = await openRound(context);
  const tasks = labels.groups?.readers ?? statistics.shards;
  const { units, counts, lastRank, hasAll } = await gatherPool(scratch, round, tasks, targets);
  const idOf = (unit: number) => [units.ids[2 * unit]!, units.ids[2 * unit + 1]!] as const;
  const all = [...numbers(0, units.count)];
  const before = Uint8Array.from(all, (unit) => picker.splitOf(...idOf(unit)));
  const splits = before.slice();
  const certain = earlier ? [] : all.filter((unit) => picker.isCertain(units, unit, lastRank));
  const mayMoveLargest = hasAll || round >= ROUNDS_WITH_PINS || !labels.groups;
  const attempt = { seed, round, mayMoveLargest, odds: hasAll || earlier ? undefined : picker.odds };
  const newOdds = repair({ units, splits, counts, certain }, targets, attempt);

  const moved = (newOdds ? certain : all.filter((unit) => splits[unit] !== before[unit])).flatMap((unit) => [
    ...idOf(unit),
    splits[unit]!,
  ]);
  const moves = new Int32Array((earlier?.moves.length ?? 0) + moved.length);
  moves.set(earlier?.moves ?? []);
  moves.set(moved, moves.length - moved.length);
  const cost = targets.costOf(counts);
  const isStuck = hasAll || (earlier !== undefined && cost > PROGRESS * targets.costOf(earlier.counts));
  const isLast = (!newOdds && (cost === 0 || (isStuck && mayMoveLargest))) || round + 1 === MOST_ROUNDS;
  await putOutcome(scratch, isLast ? 'last' : round, { odds: newOdds ?? picker.odds, counts, moves });
  if (!isLast) return roundStages(labels, statistics, round + 1);
  return [fanOut('assign-balanced', statistics.shards), fanOut('count-balanced-groups', labels.groups?.readers ?? 0)];
};

/** Gives the job's own number of each unit's final split. */
async function openResult(context: StageContext) {
  const [balance, outcome] = await Promise.all([openBalance(context), getOutcome(context.scratch, 'last')]);
  const { targets, seed, shares } = balance;
  const drawer = new Drawer(targets, seed, outcome);
  function splitsOf(ids: Int32Array, strata?: Int32Array): Uint8Array {
    const splits = new Uint8Array(ids.length / 2).fill(EXCLUDED);
    for (let unit = 0; unit < splits.length; unit++) {
      if (!strata || strata[unit]! >= 0)
        splits[unit] = targets.numbers[drawer.splitOf(ids[2 * unit]!, ids[2 * unit + 1]!)]!;
    }
    return dropLeftOver(shares, splits);
  }
  return { ...balance, splitsOf };
}

export const assignBalanced: StageHandler = async (context) => {
  const { scratch } = context;
  const { labels, statistics, splitsOf } = await openResult(context);
  const shard = await getShard(scratch, statistics, context.shard);
  const blocks = labels.groups
    ? (await openGroupKeys(context)).read(shard)
    : readFields(scratch, statistics, shard, []);
  await scratch.putBlocks(assignmentFile(shard), async (add) => {
    for await (const block of blocks) {
      await add(splitsOf(labels.groups ? groupIds(block) : positionIds(block.position, block.count), block.strata));
    }
  });
};

export const countBalancedGroups: StageHandler = async (context) => {
  const { scratch, shard: partition } = context;
  const { labels, splitsOf } = await openResult(context);
  const { counter, units } = await readGroups(scratch, labels.groups!, partition);
  const splits = splitsOf(units.ids);
  const sizes = Float64Array.from(splits, (split, unit) =>
    split === EXCLUDED ? 0 : units.records[units.starts[unit]!]!,
  );
  await scratch.put(summaryFile(partition), summarizeGroups(counter, splits, sizes));
};
