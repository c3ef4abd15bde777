import assert from 'node:assert/strict';
import { numbers } from '#dist/shared/base/concurrency.js';
import { FAN_OUT_FROM } from '#dist/shared/split/assign/allocate.js';
import { EXCHANGE_MEMORY } from '#dist/shared/split/exchange/size.js';
import { MERGING } from '#dist/shared/split/exchange/transfer.js';
import { sizesFor } from '#dist/shared/split/layouts/shuffle/runs.js';
import { CountingWorld } from './counting-world.js';
import { submit, uploadData } from './stories.js';

const RECORD_BYTES = 32;
const SHARD_RECORDS = 2;
const FILE_SHARDS = 10;
const SHARD_BYTES = SHARD_RECORDS * RECORD_BYTES;

/** `fanOut` is a stage that a real job of this size has many shards of, and that tiny data might skip. */
const JOBS = {
  plain: { settings: { stratify: ['label'] }, fanOut: 'draw' },
  grouped: { settings: { group: ['owner'] }, fanOut: 'list-groups' },
  linked: { settings: { link: ['owner'] }, fanOut: 'match-links' },
  joined: { settings: { lookup: ['gs://data/owners/'], on: ['owner'] }, fanOut: 'match-lookup' },
  shuffled: { settings: { shuffle: true }, fanOut: 'write-shuffled' },
};

/** Changes an object's values for the tests of the enclosing `describe`. */
function changeForTests(object, values) {
  const original = Object.fromEntries(Object.keys(values).map((key) => [key, object[key]]));
  before(() => void Object.assign(object, values));
  after(() => void Object.assign(object, original));
}

/** Files of a few shards each. A survey reads some way past its shard, which in one tiny file would be all the rest. */
function table(folder, header, rows, rowOf) {
  const line = (text) => `${text.padEnd(RECORD_BYTES - 1, '_')}\n`;
  const fileRows = FILE_SHARDS * SHARD_RECORDS - 1;
  const file = (first) =>
    line(header) + Array.from({ length: fileRows }, (_, row) => line(rowOf(first + row))).join('');
  return Object.fromEntries([...numbers(0, rows, fileRows)].map((first) => [`${folder}/${first}.csv`, file(first)]));
}

async function costOf({ settings, fanOut }, shards) {
  const world = new CountingWorld();
  const records = SHARD_RECORDS * shards - shards / FILE_SHARDS;
  const owners = records / 2;
  await uploadData(world, {
    ...table('in', 'label,owner,note', records, (row) => `${row % 3},${100_000 + ((row * 7919) % owners)},`),
    ...table('owners', 'owner,ward,remark', owners, (owner) => `${100_000 + owner},w${owner % 2},`),
  });
  await submit(world, 'job', { ...settings, shardSize: SHARD_BYTES });
  await world.run();
  const [job] = await world.jobs();
  assert.equal(job.state, 'done', job.fault?.problem);
  assert.ok(world.shards.survey >= shards);
  assert.ok(world.shards[fanOut] > shards / 10, `${fanOut} grows with the shards`);
  return world.cost;
}

/** The costs that grow faster than shards times their logarithm, from one size to the next. */
async function growingTooFast(job, sizes) {
  const found = [];
  let before;
  for (const shards of sizes) {
    const now = { shards, cost: await costOf(job, shards) };
    for (const name of before ? Object.keys(now.cost) : []) {
      const share = ({ shards, cost }) => cost[name] / (shards * Math.log(shards));
      if (share(now) > share(before))
        found.push(`${name}: ${before.cost[name]} at ${before.shards} shards, and ${now.cost[name]} at ${shards}`);
    }
    before = now;
  }
  return found;
}

describe('the cost of a simulated job', () => {
  // The shards are tiny, so a function's memory must be too. Or a few partitions and buckets would hold everything.
  changeForTests(EXCHANGE_MEMORY.cloud, { partitionBytes: 600 });
  changeForTests(sizesFor({ timeLimited: true }), { bufferBytes: 4 * SHARD_BYTES, readBytes: 1 });
  // Asking the system for the memory of each shard takes a tenth of the time, and no cost depends on it.
  const usage = process.resourceUsage();
  changeForTests(process, { resourceUsage: () => usage });
  changeForTests(process.memoryUsage, { rss: () => 0 });

  for (const [kind, job] of Object.entries(JOBS)) {
    describe(`that is ${kind}`, () => {
      // The joined and the shuffled job draw in one function, as a job of few records or many strata does.
      if (kind === 'plain') changeForTests(FAN_OUT_FROM, { records: 0, perQuota: 0 });

      it('grows no faster than shards times their logarithm', async () => {
        assert.deepEqual(await growingTooFast(job, [100, 1000, 10_000]), []);
      });
    });
  }

  describe('whose runs are never merged', () => {
    changeForTests(MERGING, { unmergedTasks: Infinity });

    it('grows faster', async () => {
      assert.match((await growingTooFast(JOBS.grouped, [100, 1000])).join(), /requests/);
    });
  });
});
