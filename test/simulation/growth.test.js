import assert from 'node:assert/strict';
import { submit, uploadData } from './stories.js';
import { World } from './world.js';

const SHARD_BYTES = 80;

/** What a simulated job of this many shards asks of each port. A Firestore query costs a read per document. */
async function costOf(shards) {
  const world = new World();
  const cost = { store: 0, progress: 0, queue: 0, warehouse: 0, documents: 0, bytesRead: 0, largestFile: 0 };
  world.observe = (_, { name }) => cost[name.split('.')[0]]++;
  const [listShards, open, remove] = [world.progress.listShards, world.store.open, world.store.remove];
  world.progress.listShards = async (step) => {
    const records = await listShards.call(world.progress, step);
    cost.documents += records.length;
    return records;
  };
  world.store.open = (file) => {
    const source = open.call(world.store, file);
    return { ...source, read: (start, end) => ((cost.bytesRead += end - start), source.read(start, end)) };
  };
  // A function's memory follows the largest working file, which it holds whole. All are removed in the end.
  world.store.remove = async (uri, version) => {
    const bytes = (await world.store.stat(uri))?.bytes ?? 0;
    cost.largestFile = Math.max(cost.largestFile, bytes);
    return remove.call(world.store, uri, version);
  };
  const line = (id) => `${JSON.stringify({ label: id % 3 }).padEnd(SHARD_BYTES / 2 - 1)}\n`;
  await uploadData(world, { 'in/a.jsonl': Array.from({ length: 2 * shards }, (_, id) => line(id)).join('') });
  await submit(world, 'job', { stratify: ['label'], shardSize: SHARD_BYTES });
  await world.run();
  assert.equal((await world.jobs())[0].state, 'done');
  assert.equal(world.events('shard_done').filter(({ stage }) => stage === 'survey').length, shards);
  return cost;
}

describe('a simulated job of 10,000 shards', () => {
  it('costs no more per shard than one of 1,000', async () => {
    const [small, large] = [await costOf(1000), await costOf(10_000)];
    // Numbers in names and offsets gain a digit.
    for (const name of Object.keys(small))
      assert.ok(large[name] <= 10.5 * small[name], `${name}: ${small[name]}, then ${large[name]}`);
  });
});
