import assert from 'node:assert/strict';
import { balancer, labelMaker, range } from '../support/balance.js';
import { idsBySplit, splitFiles } from '../support/records.js';

describe('--balance over many seeds', () => {
  const { labelsOf } = labelMaker();
  const RATIOS = [0.7, 0.15, 0.15];
  /** How far the chance of the worst of these units and splits is from its ratio, and the median deviation. */
  function measure(groups, seeds, units = groups.length) {
    const results = range(seeds, balancer(groups, [70, 15, 15]));
    const chance = (unit, split) => results.filter(({ splits }) => splits[unit] === split).length / seeds;
    const errors = range(units, (unit) => RATIOS.map((ratio, split) => Math.abs(chance(unit, split) - ratio)));
    return {
      error: Math.max(...errors.flat()),
      deviation: results.map(({ deviation }) => deviation).sort()[seeds >> 1],
    };
  }

  it("gives each record each split's ratio as its chance", () => {
    const { error, deviation } = measure(
      range(200, () => [labelsOf(6)]),
      1500,
    );
    assert.ok(error < 0.05 && deviation < 1, `${error}, ${deviation}`);
  });

  it('gives the ten largest groups those chances too', () => {
    const groups = range(310, (group) => range(group < 10 ? 15 + group : 1 + (group % 4), () => labelsOf(6)));
    const { error, deviation } = measure(groups, 800, 10);
    assert.ok(error < 0.05 && deviation < 1, `${error}, ${deviation}`);
  });
});

describe('--balance of many records', () => {
  it('refuses too many values, with advice that works', async () => {
    const prices = { 'a.csv': `price\n${range(100_001).join('\n')}\n` };
    await assert.rejects(splitFiles(prices, { balance: 'price' }), /more than 100,000 values.*F:quantiles=10/);
    assert.ok((await splitFiles(prices, { balance: 'price:quantiles=10' })).manifest.balance.deviation < 1);
  });

  it('repairs the counts from a sample of them, alike at every shard size', async () => {
    const { below, labelsOf } = labelMaker();
    const rows = range(
      100_000,
      (id) => `${id},${id % 2 ? below(20_000) : 'hot'},${[...labelsOf(50), ...labelsOf(50)].join('|')}\n`,
    );
    for (const more of [{}, { group: 'user' }, { sizes: 'train=rest,val=100,test=1000' }]) {
      const run = (shardSize) =>
        splitFiles({ 'a.csv': `id,user,tags\n${rows.join('')}` }, { balance: 'tags:sep=|', shardSize, ...more });
      const [whole, cut] = [await run(), await run(300_000)];
      assert.ok(whole.manifest.balance.deviation < 1 && whole.manifest.deviation.total < 1);
      assert.deepEqual(idsBySplit(cut.out), idsBySplit(whole.out));
    }
  });
});
