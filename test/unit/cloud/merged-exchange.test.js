import assert from 'node:assert/strict';
import { MERGING } from '#dist/shared/split/exchange/transfer.js';
import { CountingWorld } from '../../simulation/counting-world.js';
import { DATASETS } from '../../simulation/datasets.js';
import { submit, uploadData } from '../../simulation/stories.js';

async function runJob({ files, settings }) {
  const world = new CountingWorld();
  await uploadData(world, files);
  await submit(world, 'job', { ...settings, shardSize: 100 });
  await world.run();
  const [job] = await world.jobs();
  assert.equal(job.state, 'done', job.fault?.problem);
  const chunks = Object.entries(await world.files(job.out)).filter(([name]) => name.includes('_chunk_'));
  return { chunks, isMerged: 'merge-transfer' in world.shards };
}

describe('a job whose runs are merged in levels', () => {
  const original = { ...MERGING };
  afterEach(() => Object.assign(MERGING, original));

  for (const name of ['keyed', 'linkedInRanges', 'timed', 'summed']) {
    it(`gives the chunks that it gives without merging: ${name}`, async () => {
      const { chunks, isMerged } = await runJob(DATASETS[name]);
      assert.ok(chunks.length > 0 && !isMerged);
      Object.assign(MERGING, { unmergedTasks: 2, fanIn: 3 });
      assert.deepEqual(await runJob(DATASETS[name]), { chunks, isMerged: true });
    });
  }
});
