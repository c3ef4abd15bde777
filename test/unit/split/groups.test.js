import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { split } from '#dist/index.js';
import { readChunks } from '../../support/folders.js';
import { loadChunks, Tensor, torchSave } from '../../support/pt.js';
import { idsBySplit, jsonlSplits, sizesOf, splitFiles, toCsv, toJsonl } from '../../support/records.js';

/** Patients of very different sizes, many with both labels. */
const visits = (count, first = 0) =>
  Array.from({ length: count }, (_, index) => {
    const id = first + index;
    return { id, label: id % 7 < 2 ? 'ill' : 'well', patient: `p${Math.floor(((id * 7919) % 1009) ** 2 / 3000)}` };
  });

function splitOfEach(splits, keyOf) {
  const found = new Map();
  for (const [name, records] of Object.entries(splits)) {
    for (const key of records.map(keyOf)) {
      assert.equal(found.get(key) ?? name, name, `${key} is in two splits`);
      found.set(key, name);
    }
  }
  return found;
}

describe('--group', () => {
  it('warns when a few large groups leave the splits far from their ratios', async () => {
    const warningsFor = async (groups) => {
      const records = Array.from({ length: 300 }, (_, id) => ({ id, site: id % groups }));
      return (await splitFiles({ 'a.csv': toCsv(records) }, { group: 'site' })).manifest.warnings.join('\n');
    };
    assert.match(await warningsFor(3), /"train" has \d+% of the records, not 70%/);
    assert.equal(await warningsFor(60), '');
  });

  it('keeps each patient in one split, balances records, and counts the groups', async () => {
    const files = { 'a.jsonl': toJsonl(visits(1500)), 'b.jsonl': toJsonl(visits(1500, 1500)) };
    const { out, manifest } = await splitFiles(files, { group: ['patient'], stratify: ['label'] });
    const patients = splitOfEach(jsonlSplits(out), ({ patient }) => patient);
    assert.ok(manifest.deviation.cell <= 2 && manifest.deviation.total <= 2, JSON.stringify(manifest.deviation));
    assert.equal(manifest.groups.count, patients.size);
    for (const [name, { groups, ratio }] of Object.entries(manifest.splits)) {
      assert.equal(groups, [...patients.values()].filter((split) => split === name).length);
      assert.ok(Math.abs(groups / patients.size - ratio) < 0.04, `${name} has ${groups} groups`);
    }
  });

  it('gives one assignment at every shard size and worker count, shuffled or not', async () => {
    const record = fc.record({ label: fc.constantFrom('a', 'b', ''), patient: fc.option(fc.nat(40)) });
    const cuts = fc.record({ shardSize: fc.integer({ min: 150, max: 3000 }), workers: fc.integer({ min: 1, max: 3 }) });
    const way = fc.constantFrom({ stratify: ['label'] }, { folds: 4 });
    const property = fc.asyncProperty(
      fc.array(record, { minLength: 30, maxLength: 90 }),
      cuts,
      way,
      async (list, cut, how) => {
        const records = list.map((fields, id) => ({ id, ...fields }));
        const whole = await splitFiles({ 'a.csv': toCsv(records) }, { group: ['patient'], ...how });
        const shuffled = await splitFiles({ 'a.jsonl': toJsonl(records) }, { group: ['patient'], ...how, ...cut });
        assert.deepEqual(idsBySplit(shuffled.out), idsBySplit(whole.out));
        assert.deepEqual(shuffled.manifest.groups, whole.manifest.groups);
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 12 });
  });

  it('keeps the split of a seed', async () => {
    const digest = async (settings) => {
      const { out } = await splitFiles({ 'a.csv': toCsv(visits(2000)) }, { group: ['patient'], ...settings });
      return createHash('sha256')
        .update(JSON.stringify(idsBySplit(out)))
        .digest('hex')
        .slice(0, 16);
    };
    assert.deepEqual(
      [await digest({ stratify: ['label'] }), await digest({ stable: true })],
      ['6f4d06c88795e1c9', 'c8909217718046f3'],
    );
  });

  it('takes 123, 123.0 and a tensor of 123 for one patient', async () => {
    const batch = (ids) => torchSave(ids.map((patient) => ({ patient })));
    const files = {
      'a.pt': await batch([123, '123']),
      'b.pt': await batch(['123.0', new Tensor(BigInt64Array.of(123n), [1])]),
    };
    const { out, manifest } = await splitFiles(files, { group: ['patient'] });
    assert.deepEqual(manifest.groups, { count: 1, largest: 4, missingKeys: 0 });
    assert.equal((await loadChunks(out)).train.flat().length, 4);
  });

  it('tells 007 from 7 and long integers apart, and writes them back unchanged', async () => {
    const ids = ['007', '7', '9007199254740992', '9007199254740993'];
    const { out, manifest } = await splitFiles(
      { 'a.csv': `p,x\n${ids.map((id) => `${id},a\n`).join('')}` },
      { group: ['p'] },
    );
    assert.equal(manifest.groups.count, 4);
    assert.deepEqual(Object.values(readChunks(out)).flat().join('').match(/^\d+/gm).sort(), ids.sort());
  });

  it('balances the rest around a group of half the records', async () => {
    const records = visits(1000).map((visit) => ({ ...visit, patient: visit.id % 2 ? 'big' : visit.id }));
    const { manifest } = await splitFiles({ 'a.csv': toCsv(records) }, { group: ['patient'], shardSize: 5000 });
    assert.deepEqual(sizesOf(manifest), [700, 150, 150]);
  });

  it('leaves no split empty when there are as many groups', async () => {
    const records = visits(30).map((visit) => ({ ...visit, patient: visit.id % 3 }));
    for (const seed of [1, 2, 3]) {
      assert.deepEqual(
        sizesOf((await splitFiles({ 'a.csv': toCsv(records) }, { group: ['patient'], seed })).manifest),
        [10, 10, 10],
      );
    }
  });

  it('keeps pairs whole, and makes a record without a key a group of one', async () => {
    const records = visits(120).map(({ id }) => (id < 20 ? { id, drug: null } : { id, drug: id % 5, cell: id % 4 }));
    const { out, manifest } = await splitFiles({ 'a.jsonl': toJsonl(records) }, { group: ['drug', 'cell'] });
    splitOfEach(jsonlSplits(out), ({ id, drug, cell }) => (drug === null ? id : `${drug} ${cell}`));
    assert.deepEqual(manifest.groups, { count: 40, largest: 5, missingKeys: 20 });
    assert.match(manifest.warnings.join(), /no group key.*: 20\./);
  });

  it('names the nearest field for one that no record has', async () => {
    await assert.rejects(splitFiles({ 'a.csv': toCsv(visits(9)) }, { group: ['patent'] }), /"patent".*"patient"/);
  });
});

describe('--stable', () => {
  it('never moves a group when files are added', async () => {
    const settings = { group: ['patient'], stable: true };
    const first = { 'b.jsonl': toJsonl(visits(200)) };
    const placesIn = async (files, more) =>
      splitOfEach(jsonlSplits((await splitFiles(files, { ...settings, ...more })).out), ({ patient }) => patient);
    const before = await placesIn(first);
    const after = await placesIn({ 'a.jsonl': toJsonl(visits(700, 200)), ...first }, { shardSize: 9000 });
    assert.ok(after.size > before.size && new Set(before.values()).size === 3);
    for (const [patient, name] of before) assert.equal(after.get(patient), name);
  });

  it('refuses a record without a key', async () => {
    const files = { 'a.csv': 'id,p\n0,x\n1,\n' };
    await assert.rejects(splitFiles(files, { group: ['p'], stable: true }), /a\.csv, record 2: the record has no "p"/);
  });
});

describe('--split-from', () => {
  it("names the splits by the field's values, made safe for files", async () => {
    const records = visits(9).map(({ id }) => ({ id, part: ['test', '../x', 'train', '__proto__'][id % 4] }));
    const { out, manifest } = await splitFiles({ 'a.csv': toCsv(records) }, { splitFrom: 'part', shardSize: 30 });
    assert.deepEqual(Object.entries(idsBySplit(out)), [
      ['train', [2, 6]],
      ['test', [0, 4, 8]],
      ['../x', [1, 5]],
      ['__proto__', [3, 7]],
    ]);
    assert.equal(manifest.splits['../x'].chunks[0].file, 'x_chunk_00000.csv');
    assert.deepEqual(readdirSync(join(out, '..')).sort(), ['a.csv', 'out']);
  });

  it('takes the split from a lookup column', async () => {
    const files = { 'a.csv': toCsv(visits(4)), 't.csv': 'id,part\n3,test\n2,train\n1,train\n0,test\n' };
    const { out } = await splitFiles(files, { lookup: ['t.csv'], on: 'id', splitFrom: 'part' });
    assert.deepEqual(idsBySplit(out), { train: [1, 2], test: [0, 3] });
  });

  for (const shardSize of [20, 9999]) {
    it(`names a group that the official split cuts, in shards of ${shardSize} bytes`, async () => {
      const files = { 'a.csv': 'id,p,part\n0,ann,train\n1,bob,test\n2,cy,test\n3,bob,train\n' };
      await assert.rejects(
        splitFiles(files, { splitFrom: 'part', group: ['p'], shardSize }),
        /both "test" and "train".*bob/,
      );
    });
  }

  it('refuses saved indices that cut a group', async () => {
    const { folder, out } = await splitFiles({ 'a.csv': toCsv(visits(300)) }, { indicesOnly: true });
    const settings = { inputs: [join(folder, 'a.csv')], indices: join(out, 'stratification_indices.json') };
    await assert.rejects(
      split({ ...settings, out: join(folder, 'b'), group: ['patient'] }),
      /saved indices put one group/,
    );
  });
});
