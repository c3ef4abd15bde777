import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { run } from '../../support/command.js';
import { readChunks, tempFolder } from '../../support/folders.js';
import { assertExact, idsBySplit, labelled, sizesOf, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const stratify = ['label'];

async function idsOf(files, settings) {
  return idsBySplit((await splitFiles(files, { stratify, ...settings })).out);
}

describe('the assignment', () => {
  it('is pinned for a seed, in this and every later release', async () => {
    assert.deepEqual(await idsOf({ 'a.csv': toCsv(labelled(20)) }), {
      train: [1, 2, 4, 5, 6, 8, 9, 10, 12, 14, 16, 17, 18, 19],
      val: [3, 11, 15],
      test: [0, 7, 13],
    });
    const many = labelled(5000, (id) => `c${(id * id) % 307}`);
    const ids = await idsOf({ 'a.csv': toCsv(many) }, { seed: 7, ratios: 'a=0.5,b=0.25,c=0.125,d=0.125' });
    assert.equal(createHash('sha256').update(JSON.stringify(ids)).digest('hex').slice(0, 16), 'ceb3452db3b129e0');
  });

  it('is exact and the same at any shard size, chunk size, worker count, format and division into files', async () => {
    const label = fc.constantFrom('a', 'b', 'c,d', 'line\nbreak', 'é', '', 'x"y');
    const cutting = fc.record({
      write: fc.constantFrom(toCsv, toJsonl),
      files: fc.integer({ min: 1, max: 3 }),
      shardSize: fc.integer({ min: 20, max: 600 }),
      chunkRecords: fc.option(fc.integer({ min: 1, max: 30 }), { nil: undefined }),
      workers: fc.integer({ min: 1, max: 5 }),
    });
    const same = async (labels, seed, { write, files, ...settings }) => {
      const records = labelled(labels.length, (id) => labels[id]);
      const size = Math.ceil(records.length / files);
      const parts = Array.from({ length: files }, (_, file) => records.slice(file * size, (file + 1) * size));
      const inputs = Object.fromEntries(
        parts.map((part, file) => [`${file}.${write === toCsv ? 'csv' : 'jsonl'}`, write(part)]),
      );
      const { out, manifest } = await splitFiles(inputs, { stratify, seed, ...settings });
      const ids = idsBySplit(out);
      assertExact(manifest);
      assert.deepEqual(ids, await idsOf({ 'whole.csv': toCsv(records) }, { seed }));
      assert.deepEqual(
        Object.values(ids)
          .flat()
          .sort((a, b) => a - b),
        [...records.keys()],
      );
      for (const { chunks } of Object.values(manifest.splits)) {
        assert.ok(chunks.every(({ records }) => records > 0));
        assert.ok(chunks.slice(0, -1).every(({ records }) => records === (settings.chunkRecords ?? records)));
      }
    };
    const labels = fc.array(label, { minLength: 9, maxLength: 80, size: 'max' });
    await fc.assert(fc.asyncProperty(labels, fc.nat(), cutting, same), { seed: 1, numRuns: 25 });
  });

  it('gives the same chunks on one thread as on several', async () => {
    const note = 'x'.repeat(400);
    const cwd = tempFolder({ 'a.csv': toCsv(labelled(25_000).map((record) => ({ ...record, note }))) });
    const args = ['a.csv', '--stratify', 'label', '--shard-size', '1MB'];
    const [one, three] = await Promise.all(['1', '3'].map((n) => run([...args, '--out', n, '--workers', n], { cwd })));
    assert.deepEqual(three, { ...one, files: three.files });
    assert.deepEqual(idsBySplit(`${cwd}/3`), await idsOf({ 'a.csv': toCsv(labelled(25_000)) }));
  });

  it('does not depend on how the ratios are written, and does on the seed', async () => {
    const files = { 'a.csv': toCsv(labelled(100)) };
    const ids = await idsOf(files, { ratios: '80/20' });
    assert.deepEqual(await idsOf(files, { ratios: { test: 0.2, train: 0.8 } }), ids);
    assert.notDeepEqual(await idsOf(files, { ratios: '80/20', seed: 43 }), ids);
  });

  it('reaches gzipped chunks from gzipped input', async () => {
    const text = toCsv(labelled(300));
    const plain = await splitFiles({ 'a.csv': text }, { chunkRecords: 40 });
    const packed = await splitFiles({ 'a.csv.gz': gzipSync(text) }, { chunkRecords: 40, gzip: true, shardSize: 100 });
    assert.equal(packed.manifest.splits.val.chunks[1].file, 'val_chunk_00001.csv.gz');
    assert.deepEqual(
      Object.values(readChunks(packed.out))
        .flat()
        .map((chunk) => gunzipSync(chunk)),
      Object.values(readChunks(plain.out)).flat(),
    );
  });

  it('fills more folds than one task writes', async () => {
    const { out, manifest } = await splitFiles({ 'a.csv': toCsv(labelled(200)) }, { stratify, folds: 20 });
    assert.deepEqual(sizesOf(manifest), Array(20).fill(10));
    assert.equal(new Set(Object.values(idsBySplit(out)).flat()).size, 200);
    assert.equal(manifest.splits.fold19.chunks[0].file, 'fold19_chunk_00000.csv');
  });
});
