import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { split } from '#dist/index.js';
import { Column, Kind } from '#dist/shared/fields/column.js';
import { parseField, parseJoin } from '#dist/shared/job/field-forms.js';
import { applyForm } from '#dist/shared/split/methods/forms.js';
import { keyOfCell } from '#dist/shared/split/methods/keys.js';
import { pushListItems } from '#dist/shared/split/methods/lists.js';
import { tempFolder } from '../../support/folders.js';
import { idsBySplit, inInputOrder, jsonlSplits, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const range = (count, item = (index) => index) => Array.from({ length: count }, (_, index) => item(index));
const keysOf = (column) => range(column.count, (index) => keyOfCell(column, index));

function columnOf(texts, kind = Kind.Text) {
  const column = new Column();
  for (const text of texts) column.pushText(kind, text);
  return column;
}

function formed(form, ...texts) {
  return keysOf(applyForm(columnOf(texts), parseField(`f:${form}`).form, {}, (_, error) => assert.fail(error.problem)));
}

describe('a field form', () => {
  it(':folded leaves letters, marks, digits and single spaces, in one case', () => {
    assert.deepEqual(
      formed('folded', " Don't\tSTOP -- now! ", 'Ｓｔｒａßｅ №１', 'ΟΔΌΣ', 'οδός', 'हिन्दी।', '?!', '', '12.0'),
      ['dont stop now', 'strasse no1', 'οδόσ', 'οδόσ', 'हिन्दी', null, null, '12'],
    );
  });

  it(':folded makes a key of a text of any length', () => {
    const [first, same, other] = formed('folded', 'Ab '.repeat(50_000), 'aB,  '.repeat(50_000), 'Ac '.repeat(50_000));
    assert.ok(first === same && first !== other);
  });

  it(':sep= and :multihot give lists', () => {
    assert.deepEqual(formed('sep=|', ' a | b||', '|', "['a', 'b']"), ['["a","b"]', null, '["a","b"]']);
    assert.deepEqual(formed('sep=::folded', 'A!:b'), ['["a","b"]']);
    assert.deepEqual(formed('sep=、', '猫、犬'), ['["猫","犬"]']);
    const vectors = ['[0,1,1]', '[0. 1. 1.]', '0|1|1', '011', '[false, true, true]'];
    assert.deepEqual(new Set(formed('multihot', ...vectors)), new Set(['[1,2]']));
    assert.throws(() => formed('multihot', '[0,2]'), /not a vector of 0 and 1/);
  });

  it('takes apart any JSON list, and no other text', () => {
    const itemsOf = (text) => {
      const items = new Column();
      return pushListItems(columnOf([text]), 0, items) ? keysOf(items) : undefined;
    };
    const keyOf = (item) =>
      keysOf(
        typeof item === 'string'
          ? columnOf([item])
          : columnOf([JSON.stringify(item)], typeof item === 'number' ? Kind.Float : Kind.Json),
      )[0];
    const property = fc.property(fc.array(fc.jsonValue({ maxDepth: 2 })), fc.nat(2), (list, indent) => {
      assert.deepEqual(
        itemsOf(JSON.stringify(list, null, indent)),
        list.map((item) => (item === null ? null : keyOf(item))),
      );
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
    for (const text of ['[deleted]', '[1,]', '[1] [2]', '["a]', '[007]', '[18, 40)'])
      assert.equal(itemsOf(text), undefined);
  });

  it('is told from the column in --on', () => {
    assert.deepEqual(['tags:sep=|=tag', 'tags:sep=|', 'name:folded=title'].map(parseJoin), [
      { field: 'tags:sep=|', column: 'tag' },
      { field: 'tags:sep=|', column: 'tags' },
      { field: 'name:folded', column: 'title:folded' },
    ]);
  });

  it('works in --group, --count and a lookup', async () => {
    const records = range(40, (id) => ({ id, name: `${id % 2 ? 'ANN' : 'ann.'} ${id >> 2}`, tags: 'x; Y' }));
    const files = { 'a.jsonl': toJsonl(records), 't.csv': 'tag,weight\nX,1\ny,2\n' };
    const settings = { group: 'name:folded', count: 'name:folded', lookup: ['t.csv'], on: 'tags:sep=;:folded=tag' };
    const { out, manifest } = await splitFiles(files, settings);
    assert.equal(manifest.groups.count, 10);
    assert.deepEqual(inInputOrder(jsonlSplits(out))[0], { ...records[0], weight: [1, 2], name_count: 4 });
  });

  it('rejects a record with a bad value under --bad-records skip, wherever the field is a key', async () => {
    const files = { 'a.csv': toCsv(range(20, (id) => ({ id, age: id === 7 ? 'old' : id }))) };
    for (const settings of [{ balance: 'age:bins=10' }, { group: 'age:quantiles=5' }, { sum: 'age:by=id' }]) {
      await assert.rejects(
        splitFiles(files, settings),
        /record 8: the field "age" is not a number.*--bad-records skip/,
      );
      const { out } = await splitFiles(files, { ...settings, badRecords: 'skip' });
      assert.equal(JSON.parse(readFileSync(join(out, 'rejected.jsonl'))).position, 7);
    }
  });

  it("blames a bad value on the lookup table's or the manifest's own line", async () => {
    const files = { 'a.csv': 'id\n1\n2\n', 't.csv': 'id,age\n2,5\n3,odd\n1,old\n' };
    const settings = { lookup: ['t.csv'], on: 'id', stratify: 'age:bins=10' };
    await assert.rejects(
      splitFiles(files, settings),
      /t\.csv, line 4, record 3: the field "age" is not a number \(found: old\)/,
    );
    assert.equal((await splitFiles(files, { ...settings, badRecords: 'skip' })).manifest.rejected, 1);
    const folder = tempFolder({
      'a.csv': 'id\n1\n',
      'b.csv': 'id\n2\n',
      'inputs.csv': 'path,age\na.csv,5\nb.csv,old\n',
    });
    const job = { manifest: join(folder, 'inputs.csv'), out: join(folder, 'out'), stratify: 'age:bins=10' };
    await assert.rejects(split(job), /inputs\.csv, line 3: the field "age"/);
  });
});

describe(':quantiles=', () => {
  const cut = (prices, bins, settings) =>
    splitFiles(
      { 'a.csv': toCsv(prices.map((price, id) => ({ id, price }))) },
      { stratify: `price:quantiles=${bins}`, ...settings },
    );
  const sizesOf = ({ strata }) => strata.map(({ counts }) => counts.train + counts.val + counts.test);

  it('gives bins of equal count, with exact edges, at any shard size', async () => {
    const prices = range(1000, (id) => (id % 2 ? 1 + Math.sin(id) * 1e-9 : Math.tan(id) ** 9));
    const sorted = prices.toSorted((a, b) => a - b);
    const whole = await cut(prices, 10);
    assert.deepEqual(whole.manifest.quantiles, [
      { field: 'price:quantiles=10', edges: range(9, (edge) => sorted[100 * edge + 100]) },
    ]);
    assert.deepEqual(
      sizesOf(whole.manifest),
      range(10, () => 100),
    );
    assert.deepEqual(idsBySplit((await cut(prices, 10, { shardSize: 5000 })).out), idsBySplit(whole.out));
  });

  it('never parts equal values, and keeps missing ones apart', async () => {
    const { manifest } = await cut([...range(95, () => 0), 3, 4, 5, 6, 'inf', '', 'n/a'], 4);
    assert.deepEqual(
      manifest.strata.map(({ key }) => key[0]),
      ['(-inf, 3)', '[3, inf)', 'n/a', null],
    );
    assert.deepEqual(sizesOf(manifest), [95, 5, 1, 1]);
  });

  it('is of the records that a lookup keeps', async () => {
    const files = { 'a.csv': toCsv(range(20, (id) => ({ id }))), 't.csv': toCsv(range(10, (id) => ({ id, x: 1 }))) };
    const { manifest } = await splitFiles(files, {
      lookup: ['t.csv'],
      on: 'id',
      unmatched: 'drop',
      stratify: 'id:quantiles=2',
    });
    assert.deepEqual(manifest.quantiles[0].edges, [5]);
  });
});
