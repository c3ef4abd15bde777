// Jobs whose requests, made one after another, would outlast a function. Each takes 5 to 80 ms of simulated time.
import assert from 'node:assert/strict';
import { submit, uploadData } from '../simulation/stories.js';
import { World } from '../simulation/world.js';
import { toTar } from '../support/tar.js';

const smallFiles = (count) =>
  Array.from({ length: count }, (_, id) => [`in/${id}.jsonl`, `{"id":${id},"label":${id % 2}}\n`]);

async function finish(world) {
  await world.run();
  const [job] = await world.jobs();
  assert.equal(job.state, 'done', job.fault?.problem);
  return job;
}

describe('a cloud job', () => {
  it('lists the folder of a long manifest, and reads its small files side by side', async () => {
    const [world, files] = [new World(), smallFiles(1000)];
    await uploadData(world, Object.fromEntries(files));
    let plannerRequests = 0;
    world.observe = ({ role }, { detail }) =>
      (plannerRequests += role === 'planner' && `${detail}`.startsWith('gs://data/'));
    await world.upload('gs://manifests/job.json', { stratify: ['label'] });
    await world.upload('gs://manifests/job.csv', files.map(([name]) => `gs://data/${name}\n`).join(''));
    await finish(world);
    assert.ok(plannerRequests < 100, `${plannerRequests} requests`);
    for (const name of ['survey', 'write']) {
      const ms = world
        .events('shard_done')
        .reduce((sum, { stage, durationMs }) => sum + (stage === name ? durationMs : 0), 0);
      // One request for each file in turn would take 27 s.
      assert.ok(ms > 0 && ms < 20_000, `${name} took ${ms} ms`);
    }
  });

  it('surveys a large tar in several shards, and gets the records of a single one', async () => {
    const members = Array.from({ length: 60 }, (_, id) => [
      [`${id}.cls`, `${id % 3}`],
      [`${id}.bin`, Buffer.alloc(300_000, id)],
    ]);
    const play = async (settings) => {
      const world = new World();
      await uploadData(world, { 'in/a.tar': toTar(members.flat()) });
      await submit(world, 'job', { stratify: ['cls'], chunkRecords: 10, ...settings });
      const { out, finishedStages } = await finish(world);
      const { splits } = JSON.parse((await world.files(out))['manifest.json']);
      return { splits, shards: finishedStages.find(({ name }) => name === 'survey').shards };
    };
    const [whole, cut] = [await play({ shardSize: '1GB' }), await play({ shardSize: '3MB' })];
    assert.deepEqual([whole.shards, cut.splits], [1, whole.splits]);
    assert.ok(cut.shards >= 6, `${cut.shards} shards`);
  });
});
