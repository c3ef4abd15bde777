import assert from 'node:assert/strict';
import { verify } from '#dist/index.js';
import { assertExact, idsBySplit, labelled, sizesOf, splitFiles, toCsv } from '../../support/records.js';

describe('--sizes', () => {
  const files = { 'a.csv': toCsv(labelled(1000).map((record) => ({ ...record, who: record.id % 250 }))) };

  it('gives exact counts, each with its share of every stratum', async () => {
    const { out, manifest } = await splitFiles(files, { sizes: 'train=rest,val=33,test=101', stratify: 'label' });
    assert.deepEqual(sizesOf(manifest), [866, 33, 101]);
    assertExact(manifest);
    assert.match((await verify(out)).passed.join('\n'), /the size that was asked for/);
  });

  it('drops and counts what is left over, which makes a stratified sample', async () => {
    const settings = { sizes: { train: 50, test: 10 }, stratify: 'label' };
    const { out, manifest } = await splitFiles(files, settings);
    assert.deepEqual(
      [manifest.dropped, ...manifest.strata.map(({ counts }) => counts)],
      [940, { train: 10, test: 2 }, { train: 30, test: 6 }, { train: 10, test: 2 }],
    );
    assert.ok(idsBySplit(out).train.some((id) => id > 900));
    assert.deepEqual(idsBySplit((await splitFiles(files, { ...settings, shardSize: 3000 })).out), idsBySplit(out));
  });

  it('comes as near as whole groups allow', async () => {
    for (const shardSize of [3000, 1e6]) {
      const { out, manifest } = await splitFiles(files, { sizes: 'train=400,test=41', group: 'who', shardSize });
      assert.deepEqual([...sizesOf(manifest), manifest.dropped, manifest.groups.count], [400, 40, 560, 110]);
      await verify(out);
    }
  });

  it('refuses more records than there are, and rival settings', async () => {
    await assert.rejects(
      splitFiles(files, { sizes: 'train=900,test=101' }),
      /asks for 1,001 records, and there are 1,000/,
    );
    await assert.rejects(splitFiles(files, { sizes: '0.8,0.2' }), /For shares, use --ratios/);
    await assert.rejects(splitFiles(files, { sizes: 'a=rest,b=rest' }), /may have one "rest"/);
    await assert.rejects(splitFiles(files, { sizes: '8,2', folds: 3 }), /--sizes cannot go with --folds/);
  });
});
