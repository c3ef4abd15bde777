// The two ways in which a record's own key gives its split: `--split-from` and `--stable`.
import { mapAhead, numbers, REQUESTS_AT_ONCE } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { findFileNameClash } from '../../base/uri.js';
import { Interner } from '../../fields/interner.js';
import { describeKey, KeyBuilder } from '../methods/keys.js';
import { LIMITS } from '../../job/limits.js';
import { EXCLUDED, sharesOf } from '../methods/shares.js';
import { hashKey, splitByHash } from '../methods/group-order.js';
import type { Stored } from '../../stage/scratch.js';
import { PLAN } from '../survey/scratch-files.js';
import { compareSplitNames } from '../../job/split-names.js';
import { SPLITS, draftFile } from './assigner.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { getStatistics, getShard } from '../survey/statistics.js';
import { saltOf } from './group-tally.js';
import { namesOf, readFields, type FieldBlock } from '../survey/key-columns.js';

const namesFile = (shard: number): Stored<string[]> => `split-names/${shard}.json`;

async function openShard({ scratch, shard: number }: StageContext) {
  const [{ fields }, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const shard = await getShard(scratch, statistics, number);
  const { splitFrom, group = [] } = fields.keys;
  const key = splitFrom ?? group;
  const missing = {
    problem: `the record has no ${namesOf(key)}, which ${splitFrom ? '--split-from' : '--stable'} needs`,
    remedy: `Give every record a value${splitFrom ? '' : ', or leave --stable out'}.`,
  };
  /** What `splitOf` gives for each record's key. */
  const assign = (block: FieldBlock, splitOf: (key: KeyBuilder) => number) => {
    const splits = new Uint8Array(block.count).fill(EXCLUDED);
    for (let index = 0; index < block.count; index++) {
      if (block.strata[index]! < 0) continue;
      if (block.buildKey(index) === 0) throw block.errorAt(index, missing);
      splits[index] = splitOf(block.key);
    }
    return splits;
  };
  return { shard, assign, blocks: readFields(scratch, statistics, shard, key) };
}

function checkFewEnough(names: number): void {
  if (names <= LIMITS.splits) return;
  throw new InputError({
    problem: `--split-from gives more than ${LIMITS.splits} splits`,
    remedy: 'Name the field that holds train, val or test. To keep the records of an id together, use --group.',
  });
}

export const findSplits: StageHandler = async (context) => {
  const { assign, blocks } = await openShard(context);
  const names = new Interner();
  for await (const block of blocks) {
    assign(block, ({ view, length }) => names.intern(view, 0, length));
    checkFewEnough(names.size);
  }
  const found = Array.from(numbers(0, names.size), (name) => describeKey(names.key(name)));
  await context.scratch.put(namesFile(context.shard), found);
};

export const nameSplits: StageHandler = async ({ scratch }) => {
  const { shards } = await getStatistics(scratch, 'final');
  const found = new Set<string>();
  for await (const names of mapAhead(numbers(0, shards), REQUESTS_AT_ONCE, (shard) => scratch.get(namesFile(shard)))) {
    for (const name of names) checkFewEnough(found.add(name).size);
  }
  const names = [...found].sort(compareSplitNames);
  const clash = findFileNameClash(names);
  if (clash) {
    const problem = '--split-from gives two splits that would have the same file names';
    throw new InputError({ problem, value: `"${clash.join('" and "')}"`, remedy: 'Spell each split one way.' });
  }
  await scratch.put(
    SPLITS,
    names.map((name) => ({ name })),
  );
  return [];
};

async function splitOfKey(context: StageContext): Promise<(key: KeyBuilder) => number> {
  if (context.job.settings.stable) {
    const [salt, splitOf] = [saltOf(context), splitByHash(sharesOf(context.job.settings))];
    return ({ view, length }) => splitOf(hashKey(view, 0, length, salt));
  }
  const names = new Interner();
  for (const { name } of await context.scratch.get(SPLITS)) {
    const key = new KeyBuilder();
    key.appendKey(name);
    names.intern(key.view, 0, key.length);
  }
  return ({ view, length }) => names.find(view, 0, length);
}

export const assignByKey: StageHandler = async (context) => {
  const [{ shard, assign, blocks }, splitOf] = await Promise.all([openShard(context), splitOfKey(context)]);
  await context.scratch.putBlocks(draftFile(context.job.settings, shard), async (add) => {
    for await (const block of blocks) await add(assign(block, splitOf));
  });
};
