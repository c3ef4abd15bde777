import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readChunks } from '../../support/folders.js';
import { toNpy, toNpz } from '../../support/numpy.js';
import { parquetFooter, parquetSplits, toParquet } from '../../support/parquet.js';
import { loadChunks, Tensor, torchSave, tuple } from '../../support/pt.js';
import { inInputOrder, labelled, splitFiles, toCsv, toJsonl } from '../../support/records.js';
import { byRank } from '../../support/shuffle.js';
import { toTar } from '../../support/tar.js';

const ALL = { ratios: { all: 1 } };
const floats = (...shape) =>
  new Tensor(
    Float32Array.from({ length: shape.reduce((a, b) => a * b) }, (_, index) => index),
    shape,
  );

const byId = (count, length) => Object.fromEntries(labelled(count).map(({ id }) => [`id${id}`, floats(length)]));

describe('the same records', () => {
  for (const way of [{ stratify: ['label', 'ward'] }, { stratify: ['label'], group: ['patient'] }]) {
    it(`get the same indices in every format: ${Object.keys(way)}`, async () => {
      const records = labelled(300).map((record) => ({
        ...record,
        ward: record.id % 4 || null,
        patient: record.id % 71,
      }));
      const files = {
        'a.csv': toCsv(records),
        'a.jsonl': toJsonl(records),
        'a.parquet': toParquet(records, { rowGroupSize: 70 }),
        'a.pt': await torchSave(records),
        'a.tar': toTar(records.map((record) => [`${record.id}.json`, JSON.stringify(record)])),
      };
      const indices = new Set();
      for (const [name, content] of Object.entries(files)) {
        const { out } = await splitFiles({ [name]: content }, { ...way, indicesOnly: true });
        indices.add(readFileSync(join(out, 'stratification_indices.json'), 'utf8'));
      }
      assert.equal(indices.size, 1);
    });
  }
});

/** How many distinct values `--link` finds in a field. */
async function linkedSets(files, field) {
  const { manifest } = await splitFiles(files, { link: [field], indicesOnly: true });
  return Object.values(manifest.splits).reduce((sum, { groups }) => sum + groups, 0);
}

describe('--link', () => {
  /** Every third has the same elements. */
  const filled = (id, length) => new Float32Array(length).fill(1).fill(id % 3, -1);
  const stacked = (length) => Float32Array.from(labelled(12).flatMap(({ id }) => [...filled(id, length)]));

  for (const length of [2, 5000]) {
    it(`takes a tensor or array of ${length} elements as one value`, async () => {
      const list = labelled(12).map(({ id }) => ({ x: new Tensor(filled(id, length)), half: id % 2 }));
      const half = Int32Array.from(list, ({ half }) => half);
      for (const files of [
        { 'a.pt': await torchSave(list) },
        { 'a.pt': await torchSave({ x: new Tensor(stacked(length), [12, length]), half: new Tensor(half) }) },
        { 'a.npz': await toNpz({ x: toNpy(stacked(length), [12, length]), half: toNpy(half) }, true) },
      ]) {
        assert.deepEqual([await linkedSets(files, 'x'), await linkedSets(files, '_content')], [3, 6]);
      }
    });
  }

  it('links a list of tensors by each, and a long text by all of it', async () => {
    const records = labelled(12).map(({ id }) => ({
      views: [floats(2 + id), floats(2 + id + 1 - 2 * (id % 2))],
      text: `${'long '.repeat(20_000)}${id % 4}`,
    }));
    const files = { 'a.pt': await torchSave(records) };
    assert.deepEqual([await linkedSets(files, 'views'), await linkedSets(files, 'text')], [6, 4]);
  });

  it("finds equal records whatever the order of a dict's keys", async () => {
    const records = [
      { a: 1, b: [2, 3] },
      { b: [2, 3], a: 1 },
      { a: 1, b: [3, 2] },
      { b: 1, a: [2, 3] },
    ];
    assert.equal(await linkedSets({ 'a.pt': await torchSave(records) }, '_content'), 3);
  });

  it('finds equal Parquet rows whatever the width, order and nullability of their columns', async () => {
    const rows = [
      { n: 1, tags: 'a' },
      { n: -2, tags: 'a' },
      { n: 1, tags: '' },
    ];
    const other = [
      { tags: 'a', n: -2 },
      { tags: null, n: 1 },
      { tags: 'a', n: 1.5 },
    ];
    const files = {
      'a.parquet': toParquet(rows, { columns: { n: { type: 'INT32', nullable: false } }, rowGroupSize: 2 }),
      'b.parquet': toParquet(other, { columns: { n: { type: 'DOUBLE' } } }),
    };
    assert.equal(await linkedSets(files, '_content'), 5);
  });
});

describe('a file for each sample', () => {
  const each = async (extension, make) =>
    Object.fromEntries(await Promise.all(labelled(6).map(async ({ id }) => [`${id}.${extension}`, await make(id)])));

  for (const [what, extension, make, isRefused] of [
    ['a tensor', 'pt', () => torchSave(floats(40, 8)), false],
    ['a NumPy array', 'npy', () => toNpy(new Float32Array(40)), false],
    ['a small image and its mask', 'pt', () => torchSave({ image: floats(3, 8, 8), mask: floats(3, 8, 8) }), false],
    ['tensors of different shapes', 'pt', (id) => torchSave(floats(9, 8 + id)), true],
    ['an image and its label', 'pt', (id) => torchSave({ image: floats(3, 8, 8), label: id % 2 }), true],
    ['a tuple with a label', 'pt', (id) => torchSave(tuple(floats(30), id % 2)), true],
    ['scalars', 'pt', (id) => torchSave({ label: id }), true],
  ]) {
    it(`is told to use --format files, and not --drop: ${what}`, async () => {
      const files = await each(extension, make);
      const said = await splitFiles(files).then(
        ({ manifest }) => `warning: ${manifest.warnings}`,
        ({ message }) => `error: ${message}`,
      );
      assert.match(said, RegExp(`^${isRefused ? 'error' : 'warning'}: .*--format files`));
      assert.doesNotMatch(said, /--drop/);
      assert.equal((await splitFiles(files, { format: 'files' })).manifest.records, 6);
    });
  }

  it('is not assumed of batches, whose odd entry --drop leaves out', async () => {
    const files = await each('pt', (id) => torchSave({ x: floats(20, 2), batch: id }));
    await assert.rejects(splitFiles(files), /"batch" has one value for the whole file.*--drop batch\./);
    assert.deepEqual((await splitFiles(files, { drop: ['batch'] })).manifest.warnings, []);
  });
});

describe('.pt files', () => {
  it('name a nested field by its last part, if only one ends so', async () => {
    const records = labelled(6).map(({ id, label }) => ({ a: { id, meta: { label, id } } }));
    const files = { 'a.pt': await torchSave(records) };
    const { out, manifest } = await splitFiles(files, { ...ALL, stratify: ['label'], drop: ['a.meta.label'] });
    assert.equal(manifest.strata.length, 3);
    assert.deepEqual((await loadChunks(out)).all[0][1], { a: { id: 1, meta: { id: 1 } } });
    await assert.rejects(splitFiles(files, { stratify: ['id'] }), /no record has the field "id"/);
  });

  it('are shuffled across files, with tensors small and large, in the same bytes at any shard size', async () => {
    const records = labelled(40).map((record) => ({ ...record, image: floats(record.id % 3 ? 5000 + record.id : 2) }));
    const files = { 'a.pt': await torchSave(records.slice(0, 25)), 'b.pt': await torchSave(records.slice(25)) };
    const { out } = await splitFiles(files, { ...ALL, shuffle: true });
    assert.deepEqual(
      (await loadChunks(out)).all.flat(),
      byRank(records.map(({ id }) => id)).map((id) => records[id]),
    );
    assert.deepEqual(
      readChunks((await splitFiles(files, { ...ALL, shuffle: true, shardSize: 50_000, workers: 1 })).out),
      readChunks(out),
    );
    files['b.pt'][30_000] ^= 1;
    await assert.rejects(splitFiles(files, { shuffle: true }), /b\.pt.*CRC/);
  });

  it('give chunks of 50 with every record unchanged', async () => {
    const records = labelled(150).map((record) => ({
      ...record,
      image: floats(2, 1 + (record.id % 3)),
      notes: [null, 1.5],
    }));
    const { out, manifest } = await splitFiles({ 'a.pt': await torchSave(records) }, { stratify: ['label'] });
    assert.deepEqual(
      manifest.splits.train.chunks.map((chunk) => chunk.records),
      [50, 50, 5],
    );
    assert.deepEqual(inInputOrder(Object.values(await loadChunks(out)).flat()), records);
  });

  it('split a dict of tensors by rows, and copy its scalars', async () => {
    const { out } = await splitFiles({ 'a.pt': await torchSave({ x: floats(10, 3), y: floats(10), name: 'set' }) });
    const chunks = Object.values(await loadChunks(out)).flat();
    assert.deepEqual(
      chunks.map(({ name }) => name),
      ['set', 'set', 'set'],
    );
    assert.deepEqual(
      chunks.flatMap(({ x }) => x.shape[0]).reduce((a, b) => a + b),
      10,
    );
  });

  for (const [what, data, message] of [
    ["a model's weights", { 'fc.weight': floats(4, 2), 'fc.bias': floats(4) }, /model/],
    ["one layer's weights", { weight: floats(4, 4), bias: floats(4) }, /model/],
    ['a tensor under the id of each record', byId(100, 8), /100 entries of one type and shape.*only 8 rows.*list/],
    [
      'entries of different lengths',
      { x_train: floats(6, 2), x_test: floats(4, 2) },
      /x_train.*x_test|x_test.*x_train/,
    ],
  ]) {
    it(`are refused if they hold ${what}`, async () => {
      await assert.rejects(splitFiles({ 'a.pt': await torchSave(data) }), message);
    });
  }

  for (const [what, data, warning] of [
    ['embeddings by id', byId(20, 64), /20 entries of one type and shape.*taken for columns/],
    ['two splits of one length', { x_train: floats(6, 2), x_test: floats(6, 2) }, /"x_train" and "x_test"/],
    ['one image', { image: floats(3, 16, 16) }, /a record for each channel: 1\. .*--format files/],
    ['a table', { latest: floats(30, 16, 16), trainer: floats(30) }, /^$/],
  ]) {
    it(`give a warning only if their rows may not be records: ${what}`, async () => {
      assert.match((await splitFiles({ 'a.pt': await torchSave(data) }, ALL)).manifest.warnings.join(), warning);
    });
  }

  it('are refused if cut short, or if a bit of a tensor is flipped', async () => {
    const bytes = Buffer.from(await torchSave([{ image: floats(5000) }]));
    await assert.rejects(splitFiles({ 'a.pt': bytes.subarray(0, -30) }), { name: 'InputError' });
    bytes[10_000] ^= 1;
    await assert.rejects(splitFiles({ 'a.pt': bytes }), /a\.pt.*(CRC|checksum)/);
  });
});

describe('Parquet files', () => {
  it("leave no other split's text in a chunk's dictionary", async () => {
    // Text that Snappy cannot shorten, so that it can be found in the chunk's bytes.
    const names = labelled(20).map(({ id }) => createHash('sha1').update(String(id)).digest('base64url'));
    const records = labelled(300).map(({ id }) => ({ id, patient: names[id % 20] }));
    const file = toParquet(records, {
      codec: 'UNCOMPRESSED',
      columns: { patient: { type: 'STRING', encoding: 'RLE_DICTIONARY' } },
    });
    const { out } = await splitFiles({ 'a.parquet': file }, { group: ['patient'] });
    const own = new Set((await parquetSplits(out)).test.map(({ patient }) => patient));
    assert.deepEqual(new Set(names.filter((name) => readChunks(out).test[0].includes(name))), own);
  });

  it('share one schema though they differ in nullability, width and column order', async () => {
    const files = {
      'a.parquet': toParquet([{ id: 0, x: 1 }], { columns: { x: { type: 'INT32', nullable: false } } }),
      'b.parquet': toParquet(
        [
          { x: 2n ** 40n, id: 1 },
          { x: null, id: 2 },
        ],
        { columns: { x: { type: 'INT64' } } },
      ),
    };
    const { out } = await splitFiles(files, { ...ALL, chunkRecords: 1 });
    assert.deepEqual(
      (await parquetSplits(out)).all.map(({ x }) => x),
      [1n, 2n ** 40n, null],
    );
    assert.equal(new Set(readChunks(out).all.map((chunk) => JSON.stringify(parquetFooter(chunk).schema))).size, 1);
  });

  it('are refused, with the column and both files, where a type cannot be widened', async () => {
    const files = { 'a.parquet': toParquet([{ x: 1 }]), 'b.parquet': toParquet([{ x: 'one' }]) };
    await assert.rejects(splitFiles(files), ({ message }) =>
      ['"x"', 'a.parquet', 'b.parquet'].every((part) => message.includes(part)),
    );
  });

  const withMetadata = (records, key, value) =>
    toParquet(records, { kvMetadata: [{ key, value: JSON.stringify(value) }] });

  it("make a column and a field of pandas's range of ids, unless it is not that of their rows", async () => {
    const ranged = (stop) => ({
      'a.parquet': withMetadata(labelled(3), 'pandas', {
        index_columns: [{ kind: 'range', name: 'pid', start: 10, stop, step: 5 }],
        columns: [],
      }),
    });
    const { out } = await splitFiles(ranged(21), { ...ALL, group: ['pid'] });
    assert.deepEqual(
      (await parquetSplits(out)).all.map(({ pid }) => pid),
      [10n, 15n, 20n],
    );
    const stale = await splitFiles(ranged(99), ALL);
    assert.deepEqual((await parquetSplits(stale.out)).all, labelled(3));
    assert.doesNotMatch(JSON.stringify(parquetFooter(readChunks(stale.out).all[0]).key_value_metadata), /range/);
  });

  it('are refused if their class names differ, and split without that column', async () => {
    const named = (...names) =>
      withMetadata(
        labelled(4, (id) => id % 2),
        'huggingface',
        { info: { features: { label: { names, _type: 'ClassLabel' } } } },
      );
    const files = {
      'a.parquet': named('cat', 'dog'),
      'b.parquet': named('cat', 'dog'),
      'c.parquet': named('dog', 'wolf'),
    };
    await assert.rejects(
      splitFiles(files),
      /c\.parquet: the column "label" .*\[dog, wolf\].*\[cat, dog\] in .*a\.parquet.*--drop "label"/,
    );
    assert.equal((await splitFiles(files, { drop: ['label'] })).manifest.records, 12);
  });

  it('are split without a column that is missing or of another type in one file, as advised', async () => {
    for (const odd of [{ id: 1 }, { id: 1, x: 'one' }]) {
      const files = { 'a.parquet': toParquet([{ id: 0, x: 1 }]), 'b.parquet': toParquet([odd]) };
      await assert.rejects(splitFiles(files), /--drop "x"/);
      assert.equal((await splitFiles(files, { drop: ['x'] })).manifest.records, 2);
    }
  });

  it('are shuffled where a dictionary makes small rows large', async () => {
    const records = labelled(90).map(({ id }) => ({ id, text: String(id % 2).repeat(500_000) }));
    const file = toParquet(records, { columns: { text: { type: 'STRING', encoding: 'RLE_DICTIONARY' } } });
    const { out } = await splitFiles({ 'a.parquet': file }, { ...ALL, shuffle: true });
    assert.deepEqual(
      (await parquetSplits(out)).all,
      byRank(records.map(({ id }) => id)).map((id) => records[id]),
    );
  });

  it('keep only the chosen columns', async () => {
    const { out } = await splitFiles(
      { 'a.parquet': toParquet(labelled(3)) },
      { ...ALL, drop: ['label'], stratify: ['label'] },
    );
    assert.deepEqual((await parquetSplits(out)).all, [{ id: 0 }, { id: 1 }, { id: 2 }]);
  });
});
