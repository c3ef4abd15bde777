import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ByteReader } from '#dist/shared/base/byte-reader.js';
import { memorySource } from '#dist/shared/base/bytes.js';
import { openNpz } from '#dist/shared/formats/numpy/open.js';
import { readChunks } from '../../support/folders.js';
import { int32sOf, toNpy, toNpz } from '../../support/numpy.js';
import { labelled, splitFiles, toCsv } from '../../support/records.js';

const count = (length, make = (index) => index) => Int32Array.from({ length }, (_, index) => make(index));
const indicesIn = ({ out }) => readFileSync(join(out, 'stratification_indices.json'), 'utf8');
const elementsIn = ({ out }) => Object.values(readChunks(out)).map((chunks) => chunks.flatMap(int32sOf));

describe('NumPy files', () => {
  it('give the same rows at any shard size and in either memory order', async () => {
    const byRows = toNpy(count(200), [100, 2]);
    const byColumns = toNpy(
      count(200, (index) => 2 * (index % 100) + Math.floor(index / 100)),
      [100, 2],
      { fortran: true },
    );
    const expected = elementsIn(await splitFiles({ 'a.npy': byRows }));
    assert.deepEqual(
      expected.flat().sort((a, b) => a - b),
      [...count(200)],
    );
    for (const file of [byRows, byColumns]) {
      const result = await splitFiles({ 'a.npy': file }, { shardSize: 70, workers: 1 });
      assert.deepEqual(elementsIn(result), expected);
      assert.deepEqual(result.manifest.warnings, []);
    }
  });

  it('are split alike through saved indices, shuffled or not', async () => {
    for (const shuffle of [false, true]) {
      const y = await splitFiles(
        { 'y.npy': toNpy(count(60, (row) => row % 3)) },
        { stratify: ['0'], writeIndices: true, shuffle },
      );
      const indices = join(y.out, 'stratification_indices.json');
      const x = await splitFiles({ 'X.npy': toNpy(count(60)) }, { indices, shuffle });
      assert.deepEqual(
        elementsIn(x).map((rows) => rows.map((row) => row % 3)),
        elementsIn(y),
      );
    }
  });

  it('are shuffled alike from many files and from one', async () => {
    const many = Object.fromEntries(
      Array.from({ length: 150 }, (_, file) => [`${100 + file}.npy`, toNpy(count(2, (row) => 2 * file + row))]),
    );
    assert.deepEqual(
      elementsIn(await splitFiles(many, { shuffle: true })),
      elementsIn(await splitFiles({ 'a.npy': toNpy(count(300)) }, { shuffle: true })),
    );
  });

  it('have fields that give the split of the same records as CSV', async () => {
    const pairs = count(120, (index) => (index % 2 ? (index >> 1) % 3 : index));
    const labels = toNpy(count(60, (row) => row % 3));
    const cases = [
      ['a.csv', toCsv(labelled(60, (id) => id % 3)), 'label'],
      ['a.npy', toNpy(pairs, [60, 2]), '0.1'],
      ['a.npy', toNpy(pairs, [60], { descr: "[('id', '<i4'), ('label', '<i4')]" }), 'label'],
      ['a.npz', await toNpz({ x: toNpy(pairs, [60, 2]), label: labels }), 'label'],
      ['a.npz', await toNpz({ x: toNpy(pairs, [60, 2]), label: labels }, true), 'x.1'],
    ];
    const found = new Set();
    for (const [name, file, field] of cases)
      found.add(indicesIn(await splitFiles({ [name]: file }, { stratify: [field], indicesOnly: true })));
    assert.equal(found.size, 1);
  });

  it('are refused if cut short or damaged', async () => {
    const array = toNpy(count(5000, (index) => index * index));
    const flipped = (bytes) => Buffer.from(bytes).fill(bytes[2000] ^ 1, 2000, 2001);
    for (const [name, file, message] of [
      ['a.npy', array.subarray(0, -1), /a\.npy: the array needs 20,000 bytes, and 19,999 are there/],
      ['a.npy', array.subarray(0, 20), /a\.npy: the file ends within its NumPy header/],
      ['a.npy', Buffer.concat([array, array]), /more data follows the array/],
      ['a.npy', toNpy(count(1), [1], { descr: "'|O'" }), /holds Python objects/],
      ['a.npz', (await toNpz({ array })).subarray(0, -30), /a\.npz: the zip's directory is missing/],
      ['a.npz', flipped(await toNpz({ array })), /a\.npz, array\.npy: the bytes do not match their CRC/],
      ['a.npz', flipped(await toNpz({ array }, true)), /a\.npz, array\.npy: .*damaged/],
      ['a.npz', await toNpz({ indptr: array, data: array, shape: array, format: array }), /sparse matrix/],
    ]) {
      await assert.rejects(splitFiles({ [name]: file }), message);
    }
  });

  for (const [what, odd, message] of [
    ['another length', toNpy(count(3)), /different numbers of rows.*--drop odd\./],
    ['Python objects', toNpy(count(1), [], { descr: "'|O'" }), /"odd" holds Python objects.*--drop odd\./],
  ]) {
    it(`are refused for an entry of ${what}, and split without it`, async () => {
      const files = { 'a.npz': await toNpz({ x: toNpy(count(20)), odd }) };
      await assert.rejects(splitFiles(files), message);
      assert.equal((await splitFiles(files, { drop: ['odd'] })).manifest.records, 20);
    });
  }

  it('get an array for each column of a lookup, with NaN or empty text where a value is missing', async () => {
    const table = 'id,age,visits,bmi,ward\n0,9007199254740993,1,20.5,Øst😀\n1,-4,,,\n';
    const files = { 'a.npz': await toNpz({ id: toNpy(count(2)) }), 't.csv': table };
    const { out } = await splitFiles(files, { ratios: { all: 1 }, lookup: ['t.csv'], on: ['id'] });
    const [chunk] = readChunks(out).all;
    const found = (await openNpz(memorySource('chunk', chunk))).arrays.map(({ name, view: { dtype, data } }) => [
      name,
      dtype.name,
      ...[0, 1].map((row) => dtype.key.text(chunk, data.start + row * dtype.bytes)),
    ]);
    assert.deepEqual(found, [
      ['id', 'int32', '0', '1'],
      ['age', 'int64', '9007199254740993', '-4'],
      ['visits', 'float64', '1', 'NaN'],
      ['bmi', 'float64', '20.5', 'NaN'],
      ['ward', 'str4', 'Øst😀', ''],
    ]);
  });

  it('are unpacked once for each split, however many chunks it has', async () => {
    const zip = memorySource('a.npz', await toNpz({ x: toNpy(count(20_000, (index) => index * index)) }, true));
    let bytesRead = 0;
    const [{ source }] = (
      await openNpz({ ...zip, read: (start, end) => ((bytesRead += end - start), zip.read(start, end)) })
    ).arrays;
    bytesRead = 0;
    for (let start = 2000; start < 70_000; start += 1000) {
      for (const lag of [0, 500]) {
        const reader = new ByteReader(source.scan([{ start: start - lag, end: start - lag + 1000 }]));
        assert.equal((await reader.read(1000)).length, 1000);
        await reader.close();
      }
    }
    assert.ok(bytesRead <= 2 * zip.sizeBytes, `${bytesRead} bytes were read`);
  });

  it('refuse a codec, and a .npy file refuses added fields', async () => {
    const files = { 'a.npy': toNpy(count(20, (row) => row % 2)) };
    await assert.rejects(splitFiles(files, { zstd: true }), /Leave out --zstd/);
    await assert.rejects(splitFiles(files, { count: '0' }), /one array, so fields cannot be added/);
  });
});
