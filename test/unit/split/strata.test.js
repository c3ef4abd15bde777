import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { assertExact, idsBySplit, labelled, sizesOf, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const stratify = ['label'];
const splitCsv = async (records, settings) => (await splitFiles({ 'a.csv': toCsv(records) }, settings)).manifest;
const sizeByKey = ({ strata }) => strata.map(({ key, counts }) => [...key, counts.train + counts.val + counts.test]);

describe('sizes', () => {
  it('take 0.7,0.2,0.1 exactly', async () => {
    assert.deepEqual(sizesOf(await splitCsv(labelled(1000), { ratios: '0.7,0.2,0.1' })), [700, 200, 100]);
  });

  it('leave a split of ratio 0 empty, without a warning', async () => {
    const manifest = await splitCsv(labelled(7), { ratios: 'train=0.8,val=0,test=0.2' });
    assert.deepEqual(
      [manifest.records, manifest.splits.val.records, manifest.splits.val.chunks, manifest.warnings],
      [7, 0, [], []],
    );
  });

  it('are right in total for 100 classes of 3', async () => {
    assert.deepEqual(
      sizesOf(
        await splitCsv(
          labelled(300, (id) => id % 100),
          { stratify },
        ),
      ),
      [210, 45, 45],
    );
  });

  it('warn of an empty split', async () => {
    assert.match((await splitCsv(labelled(2))).warnings.join(), /The split "\w+" is empty/);
  });

  it('are an error without records', async () => {
    await assert.rejects(splitFiles({ 'a.csv': 'id,label\n' }), /a\.csv: the inputs hold no records/);
  });

  it('never assume a batch size', async () => {
    const all = labelled(147);
    const files = {
      'a.jsonl': toJsonl(all.slice(0, 50)),
      'b.jsonl': toJsonl(all.slice(50, 97)),
      'c.jsonl': toJsonl(all.slice(97)),
    };
    const { manifest } = await splitFiles(files);
    assert.deepEqual([manifest.records, ...manifest.inputs.map(({ records }) => records)], [147, 50, 47, 50]);
  });
});

describe('strata', () => {
  it('include a class of one and missing labels, with a warning that names them', async () => {
    const manifest = await splitCsv(
      labelled(42, (id) => ['rare', ''][id] ?? 'common'),
      { stratify },
    );
    assertExact(manifest);
    assert.deepEqual(sizeByKey(manifest), [
      ['common', 40],
      ['rare', 1],
      [null, 1],
    ]);
    assert.match(manifest.warnings.join(), /has no record of .*"rare"/);
    assert.match(manifest.warnings.join(), /has no record of .*"\(missing\)"/);
  });

  it('combine values, presence and bins', async () => {
    const records = [
      [17, 'x'],
      [18, null],
      [39.5, 'y'],
      [40, 'y'],
      [null, []],
    ].map(([age, scan], id) => ({ id, p: { age }, scan }));
    const { manifest } = await splitFiles(
      { 'a.jsonl': toJsonl(records) },
      { stratify: ['p.age:bins=18/40', 'SCAN:present'] },
    );
    assert.deepEqual(sizeByKey(manifest), [
      ['(-inf, 18)', 'present', 1],
      ['[18, 40)', 'present', 1],
      ['[18, 40)', null, 1],
      ['[40, inf)', 'present', 1],
      [null, null, 1],
    ]);
  });

  it('take decimal commas in a file with semicolons', async () => {
    const { manifest } = await splitFiles({ 'a.csv': 'id;dose\n0;1,250\n1;2,5\n' }, { stratify: ['dose:bins=2'] });
    assert.deepEqual(sizeByKey(manifest), [
      ['(-inf, 2)', 1],
      ['[2, inf)', 1],
    ]);
  });

  it('stop at a value that cannot be binned, or list it, wherever the shards are cut', async () => {
    const files = { 'a.csv': toCsv(labelled(60, (id) => (id === 50 ? 'old' : id))) };
    const settings = { stratify: ['label:bins=30'], shardSize: 64 };
    await assert.rejects(
      splitFiles(files, settings),
      /a\.csv, record 51: the field "label" is not a number \(found: old\)/,
    );
    const { out, manifest } = await splitFiles(files, { ...settings, badRecords: 'skip' });
    const { position, record, content } = JSON.parse(readFileSync(join(out, 'rejected.jsonl'), 'utf8'));
    assert.deepEqual([manifest.records, manifest.rejected, position, record, content], [59, 1, 50, 51, 'old']);
    assert.ok(!Object.values(idsBySplit(out)).flat().includes(50));
  });

  it('refuse a field that no record has, and suggest one', async () => {
    const files = { 'a.jsonl': toJsonl([{ id: 0, labels: { view_position: 'AP' }, view: 1 }]) };
    await assert.rejects(
      splitFiles(files, { stratify: ['ViewPosition'] }),
      /no record has the field "ViewPosition"\. The nearest are "labels\.view_position"/,
    );
  });

  it('warn of a stratum per record, and refuse too many', async () => {
    assert.match((await splitCsv(labelled(50), { stratify: ['id'] })).warnings[0], /50 strata for 50 records.*:bins=/);
    await assert.rejects(splitCsv(labelled(100_001), { stratify: ['id'] }), /more than 100,000 strata.*:bins=/);
  });

  it('keep Cat and cat apart, with a warning', async () => {
    const manifest = await splitCsv(
      labelled(40, (id) => ['Cat', 'cat'][id % 2]),
      { stratify },
    );
    assert.deepEqual(sizeByKey(manifest), [
      ['Cat', 20],
      ['cat', 20],
    ]);
    assert.match(manifest.warnings.join(), /differ only in case.*"Cat" and "cat"/);
  });
});

describe("users' text", () => {
  it('cannot leave the output folder or reach a prototype', async () => {
    const files = { 'a.csv': toCsv(labelled(10, () => '__proto__')) };
    const { out, manifest } = await splitFiles(files, { stratify, ratios: '../x=0.5,__proto__=0.5' });
    assert.deepEqual(
      readdirSync(out)
        .filter((name) => name.includes('chunk'))
        .sort(),
      ['proto___chunk_00000.csv', 'x_chunk_00000.csv'],
    );
    assert.deepEqual(Object.entries(manifest.strata[0].counts), [
      ['../x', 5],
      ['__proto__', 5],
    ]);
    assert.deepEqual(Object.keys(manifest.splits), ['../x', '__proto__']);
  });
});
