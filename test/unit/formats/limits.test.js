import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { MiB } from '#dist/shared/base/bytes.js';
import { readInputManifest } from '#dist/shared/inputs/input-manifest.js';
import { LIMITS } from '#dist/shared/job/limits.js';
import { CODECS } from '#dist/shared/formats/codecs/index.js';
import { toNpy, toNpz } from '../../support/numpy.js';
import { toParquet } from '../../support/parquet.js';
import { torchSave } from '../../support/pt.js';
import { labelled, splitFiles } from '../../support/records.js';
import { toTar } from '../../support/tar.js';
import { sourceOf } from './text/support.js';

/** Lowers a limit while `act` runs on this thread, as the real one takes long to reach. */
async function withLimit(name, value, act) {
  const stated = LIMITS[name];
  LIMITS[name] = value;
  try {
    return await act();
  } finally {
    LIMITS[name] = stated;
  }
}

describe('past a limit', () => {
  it('gzip is refused early in what it would give', async () => {
    const bomb = Buffer.concat(Array(4096).fill(gzipSync(Buffer.alloc(MiB))));
    let given = 0;
    await assert.rejects(async () => {
      for await (const piece of CODECS.gzip.decompress(sourceOf(bomb))) given += piece.length;
    }, /more than 500 times its size/);
    assert.ok(given < 150 * MiB, `${given} bytes`);
  });

  it('a manifest is refused', async () => {
    const read = () => readInputManifest(sourceOf('a.csv\n'.repeat(20_000)));
    await assert.rejects(withLimit('inputs', 19_000, read), /more than the limit of 19,000 rows/);
    assert.equal((await withLimit('inputs', 20_000, read)).rows.length, 20_000);
  });

  const records = labelled(500, (id) => `label ${id}`);
  const deep = Array.from({ length: 12 }).reduce((inner) => [inner], 0);
  for (const [limit, value, name, make, message] of [
    ['pickleBytes', 1000, 'a.pt', () => torchSave(records), /pickle .* is larger than the limit of 1\.0 KB/],
    ['pickleValueBytes', 1000, 'a.pt', () => torchSave(records), /values would take more than 1\.0 KB/],
    ['nesting', 10, 'a.pt', () => torchSave([deep]), /nested more than 10 deep/],
    ['parquetPageBytes', 1000, 'a.parquet', () => toParquet(records), /a page takes .* the limit is 1\.0 KB/],
    ['parquetFooterBytes', 50, 'a.parquet', () => toParquet(records), /the footer takes .* the limit is 50 B/],
    ['npyHeaderBytes', 20, 'a.npy', () => toNpy(Uint8Array.of(1)), /header is larger than the limit of 20 B/],
    ['columns', 2, 'a.csv', () => 'a,b,c\n1,2,3\n', /more than the limit of 2 columns/],
    ['tarMembers', 1, 'a.tar', () => toTar(['0.a', '0.b'].map((member) => [member, 'x'])), /more than 1 members/],
  ]) {
    it(`${name} is refused: ${limit}`, async () => {
      const files = { [name]: await make() };
      await assert.rejects(
        withLimit(limit, value, () => splitFiles(files, { workers: 1 })),
        message,
      );
    });
  }

  it('a compressed .npz is refused before it is unpacked, and split once it is saved as advised', async () => {
    const arrays = { x: toNpy(new Uint8Array(2 * MiB), [4, MiB / 2]) };
    // Our own writer deflates zeros only some 200-fold, so the file states the size of a bomb.
    const bomb = await toNpz(arrays, true);
    bomb.writeUInt32LE(2 ** 31, bomb.lastIndexOf('x.npy') - 46 + 24);
    await assert.rejects(splitFiles({ 'a.npz': bomb }), /more than 500 times its size.*numpy\.savez/);
    assert.equal((await splitFiles({ 'a.npz': await toNpz(arrays) })).manifest.records, 4);
  });

  it('a chunk that would hold too many shuffled rows is refused, and smaller chunks are written', async () => {
    const files = { 'a.npz': await toNpz({ x: toNpy(new Int32Array(500)), y: toNpy(new Uint8Array(500)) }) };
    const attempt = (settings) => splitFiles(files, { shuffle: true, workers: 1, ...settings });
    await withLimit('heldChunkBytes', 100, async () => {
      await assert.rejects(attempt({ layout: 'single' }), /more than the limit of 100 B.*--chunk-records/);
      assert.equal((await attempt({ chunkRecords: 100 })).manifest.records, 500);
    });
  });

  it('a length that a file states is checked before anything is read', async () => {
    const file = toParquet(records);
    file.writeUInt32LE(2 ** 32 - 1, file.length - 8);
    await assert.rejects(splitFiles({ 'a.parquet': file }), /its footer is longer than the file/);
  });
});
