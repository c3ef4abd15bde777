import assert from 'node:assert/strict';
import { DrawTracer, followTraces, quotasOf, thresholdsOf } from '#dist/shared/split/methods/draw-trace.js';
import { Sampler } from '#dist/shared/split/methods/sampler.js';
import { sharesOf } from '#dist/shared/split/methods/shares.js';
import { submit, uploadData } from '../../simulation/stories.js';
import { World } from '../../simulation/world.js';
import { seededRandom } from '../../support/graphs.js';
import { splitFiles } from '../../support/records.js';

describe('drawing a split side by side', () => {
  const shares = sharesOf({});

  it('finds the quotas that one sampler has at each shard, from a few of the draws', () => {
    const random = seededRandom(1);
    const strata = Int32Array.from({ length: 200_000 }, () => [0, 0, 0, 1, -1][random(5)]);
    const countFrom = (start) =>
      [0, 1].map((stratum) => strata.subarray(start).reduce((sum, own) => sum + (own === stratum), 0));
    const quotas = Sampler.quotas(shares, 9, countFrom(0));
    const [sampler, first] = [new Sampler(shares, 9, quotas), thresholdsOf(quotas, 3)];
    let [thresholds, followed] = [first, 0];
    for (let start = 0; start < strata.length; start += 40_000) {
      const [own, tracer] = [strata.subarray(start, start + 40_000), new DrawTracer(9, 3, first, countFrom(start))];
      if (start > 0)
        assert.equal(followTraces(thresholds, new DrawTracer(9, 3, first, countFrom(start), 0).traces), undefined);
      tracer.add(own, start);
      sampler.assign(own, start);
      thresholds = followTraces(thresholds, tracer.traces);
      assert.deepEqual(quotasOf(thresholds, 3), sampler.unfilled());
      followed += tracer.traces.flatMap(({ between }) => between).length;
    }
    assert.ok(followed < strata.length / 20, `${followed} draws`);
  });

  it('gives a cloud job the chunks of a local one', async () => {
    const text = `id,label\n${Array.from({ length: 70_000 }, (_, id) => `${id},${id % 7 ? 'a' : 'b'}\n`).join('')}`;
    const settings = { stratify: ['label'], shardSize: 150_000 };
    const world = new World();
    await uploadData(world, { 'in/a.csv': text });
    await submit(world, 'job', settings);
    await world.run();
    assert.equal(world.events('shard_done').filter(({ stage }) => stage === 'draw').length, 4);
    const file = await world.store.stat(`${(await world.jobs())[0].out}/manifest.json`);
    const cloud = JSON.parse(Buffer.from(await world.store.open(file).read(0, file.bytes)));
    assert.deepEqual(cloud.splits, (await splitFiles({ 'a.csv': text }, settings)).manifest.splits);
  });
});
