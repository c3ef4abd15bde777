import assert from 'node:assert/strict';
import fc from 'fast-check';
import { DecimalSums } from '#dist/shared/split/methods/sums.js';
import { readChunks } from '../../support/folders.js';
import { parquetSplits, toParquet } from '../../support/parquet.js';
import { inInputOrder, jsonlSplits, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const BY_KEY = { sum: 'x:by=k', mean: 'x:by=k' };

describe('--sum and --mean', () => {
  it('are exact, leave out missing values, and give the same bytes at every shard size', async () => {
    const values = {
      tenths: ['0.1', '0.2', '', 'n/a'],
      cancelling: ['1e16', '1', '-1e16'],
      long: ['9007199254740993', '-1', '1'],
      none: [''],
      truths: ['true', 'False'],
    };
    const records = Object.entries(values).flatMap(([k, xs]) => xs.map((x) => ({ k, x })));
    const textOf = async (settings) => {
      const { out } = await splitFiles(
        { 'a.csv': toCsv(records) },
        { ...BY_KEY, ratios: 'all=1', chunkRecords: 99, ...settings },
      );
      return readChunks(out).all[0].toString();
    };
    const text = await textOf({});
    assert.deepEqual(
      [...new Set(text.replace(/^(\w+),[^,]*/gm, '$1').split('\n'))],
      [
        'k,x_sum_by_k,x_mean_by_k',
        'tenths,0.3,0.15',
        `cancelling,1,${1 / 3}`,
        'long,9007199254740993,3002399751580331',
        'none,,',
        'truths,1,0.5',
        '',
      ],
    );
    assert.equal(await textOf({ shardSize: 30 }), text);
  });

  it('are integers or floats in Parquet, as the values are', async () => {
    const records = [1, 2, 3, 4].map((id) => ({ id, k: id % 2, x: id / 4 }));
    const { out } = await splitFiles({ 'a.parquet': toParquet(records) }, { sum: ['id:by=k', 'x:by=k'] });
    const [first] = inInputOrder(await parquetSplits(out));
    assert.deepEqual([Number(first.id_sum_by_k), first.x_sum_by_k], [4, 1]);
    assert.equal(inInputOrder(await parquetSplits(out))[1].x_sum_by_k, 1.5);
  });

  it('take compound keys and the columns of a lookup, and warn of a target', async () => {
    const files = {
      'a.jsonl': toJsonl([0, 1, 2, 3].map((id) => ({ id, a: id >> 1, b: 'b' }))),
      't.csv': 'id,x\n0,1\n1,0\n2,1\n3,1\n',
    };
    const settings = { lookup: ['t.csv'], on: 'id', mean: 'x:by=a+b' };
    const { out, manifest } = await splitFiles(files, { ...settings, stratify: 'x' });
    assert.deepEqual(
      inInputOrder(jsonlSplits(out)).map((record) => record.x_mean_by_a_b),
      [0.5, 0.5, 1, 1],
    );
    assert.match(manifest.warnings.join(), /"x_mean_by_a_b".*leaks/);
    assert.doesNotMatch((await splitFiles(files, settings)).manifest.warnings.join(), /leaks/);
  });

  it('do not depend on the order of adding', () => {
    const term = fc.tuple(fc.oneof(fc.integer(), fc.maxSafeInteger()), fc.integer({ min: -20, max: 3 }));
    const property = fc.property(fc.array(term, { minLength: 1 }), (terms) => {
      const [forward, backward] = [terms, terms.toReversed()].map((order) => {
        const sums = new DecimalSums();
        for (const [digits, exponent] of order) sums.add(0, digits, exponent, 1);
        return [Number(sums.sum(0).text), sums.mean(0)];
      });
      const exact = terms.reduce((sum, [digits, exponent]) => sum + BigInt(digits) * 10n ** BigInt(exponent + 20), 0n);
      assert.equal(forward[0], Number(`${exact}e-20`));
      assert.deepEqual(forward, backward);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
