import assert from 'node:assert/strict';
import { shardSizeWarnings } from '#dist/shared/split/survey/plan-shards.js';
import { Chunker, groupIntoTasks } from '#dist/shared/split/layouts/chunking.js';
import { splitFiles } from '../../support/records.js';

describe('a --shard-size without its unit', () => {
  it('is refused past the limit on shards, with advice that works', async () => {
    const files = { 'a.csv': `id,text\n${`1,${'x'.repeat(997)}\n`.repeat(6500)}` };
    await assert.rejects(splitFiles(files, { shardSize: '64' }), /more than 100,000 shards.*--shard-size 64MB/);
    assert.equal((await splitFiles(files, { shardSize: '64MB' })).manifest.records, 6500);
  });

  it('is warned of once it makes hundreds of shards', () => {
    assert.match(shardSizeWarnings({ shardBytes: 64, shards: 443 }).join(), /443 shards of 64 bytes.*64MB/);
    assert.deepEqual(shardSizeWarnings({ shardBytes: 64, shards: 20 }), []);
  });
});

describe('the chunks of one segment', () => {
  it('share a task, and so one reading, also where unpacking makes the segment larger than a shard', () => {
    const chunker = new Chunker(undefined);
    for (const position of [0, 100])
      chunker.add({ count: 100, bytes: 5000, splits: [70, 15, 15], startsSegment: true }, position, true);
    const tasks = groupIntoTasks(chunker.state, 1000);
    assert.deepEqual(
      tasks.map((chunks) => chunks.map(({ split }) => split)),
      [
        [0, 1, 2],
        [0, 1, 2],
      ],
    );
  });
});
