import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { crc32c } from '@node-rs/crc32';
import { split, verify } from '#dist/index.js';
import { tempFolder } from '../../support/folders.js';
import { labelled, toCsv } from '../../support/records.js';

const csv = toCsv(labelled(100));
const list = (folder) => fs.readdirSync(folder).sort();
const listed = ({ splits, files }) => [...Object.values(splits).flatMap(({ chunks }) => chunks), ...files];
const namesOf = (manifest, ...others) =>
  [...listed(manifest).map(({ file }) => file), 'manifest.json', ...others].sort();

function job(files = {}) {
  const folder = tempFolder({ 'a.csv': csv, ...files });
  return { inputs: [join(folder, 'a.csv')], out: join(folder, 'out') };
}

describe('the output folder', () => {
  it('holds what the manifest lists, with its checksums, and nothing else', async () => {
    const settings = job();
    const manifest = await split({ ...settings, chunkRecords: 30 });
    assert.deepEqual(list(settings.out), namesOf(manifest));
    for (const entry of listed(manifest)) {
      const bytes = fs.readFileSync(join(settings.out, entry.file));
      assert.deepEqual(
        [entry.bytes, Buffer.from(entry.crc32c, 'base64').readUInt32BE()],
        [bytes.length, crc32c(bytes)],
      );
    }
  });

  it('is left alone by the same job, whatever its workers', async () => {
    const settings = job();
    const manifest = await split(settings);
    const times = () => list(settings.out).map((name) => fs.statSync(join(settings.out, name)).mtimeMs);
    const before = times();
    assert.deepEqual(await split({ ...settings, workers: 7, seed: 42, overwrite: true }), manifest);
    assert.deepEqual(times(), before);
  });

  it("is another job's until --overwrite, which leaves no stale chunk and keeps the user's files", async () => {
    const settings = job({ 'out/notes.txt': 'mine' });
    const first = await split({ ...settings, chunkRecords: 5, ratios: 'a=0.5,b=0.5' });
    await assert.rejects(split(settings), new RegExp(`another job, ${first.jobId}.*--overwrite`));
    assert.deepEqual(list(settings.out), namesOf(first, 'notes.txt'));
    const second = await split({ ...settings, overwrite: true });
    assert.deepEqual(list(settings.out), namesOf(second, 'notes.txt'));
  });

  for (const name of ['train_chunk_00007.csv', 'manifest.json', 'report.html']) {
    it(`never loses a ${name} that no job wrote`, async () => {
      const settings = job({ [`out/${name}`]: '{}' });
      await assert.rejects(split({ ...settings, overwrite: true }), new RegExp(`no shardsplit job wrote: ${name}`));
      assert.deepEqual(list(settings.out), [name]);
    });
  }

  it('may be the input folder, run after run', async () => {
    const folder = tempFolder({ 'a.csv': csv });
    const first = await split({ inputs: [folder], out: folder });
    assert.deepEqual(await split({ inputs: [folder], out: folder }), first);
    assert.equal((await split({ inputs: [folder], out: folder, seed: 1, overwrite: true })).records, 100);
    assert.equal(fs.readFileSync(join(folder, 'a.csv'), 'utf8'), csv);
  });

  it('is not overwritten when one of its chunks is the input', async () => {
    const settings = job();
    const manifest = await split(settings);
    const inputs = [join(settings.out, 'train_chunk_00000.csv')];
    await assert.rejects(split({ inputs, out: settings.out, overwrite: true }), /is part of the output there/);
    assert.deepEqual(list(settings.out), namesOf(manifest));
  });

  it('can be the input of another job', async () => {
    const settings = job();
    await split(settings);
    assert.equal((await split({ inputs: [settings.out], out: `${settings.out}2` })).records, 100);
  });

  it('is not called done once a chunk is gone', async () => {
    const settings = job();
    const manifest = await split(settings);
    fs.rmSync(join(settings.out, 'val_chunk_00000.csv'));
    await assert.rejects(split(settings), /damaged: val_chunk_00000\.csv/);
    assert.deepEqual((await split({ ...settings, overwrite: true })).splits, manifest.splits);
  });

  it('has a chunk whose bytes changed written again by --overwrite, as verify advises', async () => {
    const settings = job();
    await split(settings);
    const chunk = join(settings.out, 'val_chunk_00000.csv');
    const whole = fs.readFileSync(chunk, 'utf8');
    fs.writeFileSync(chunk, whole.replace('cat', 'cow'));
    await assert.rejects(verify(settings.out), /has changed.*--overwrite/);
    await split({ ...settings, overwrite: true });
    assert.equal(fs.readFileSync(chunk, 'utf8'), whole);
  });

  it('is not overwritten when a link to one of its chunks is the input', async () => {
    const settings = job();
    await split(settings);
    const link = join(tempFolder(), 'link.csv');
    fs.symlinkSync(join(settings.out, 'train_chunk_00000.csv'), link);
    await assert.rejects(split({ inputs: [link], out: settings.out, overwrite: true }), /is part of the output there/);
  });

  it('is not even made by a job that fails on bad data', async () => {
    const settings = job();
    await assert.rejects(split({ ...settings, stratify: ['lable'] }), /"label"/);
    assert.equal(fs.existsSync(settings.out), false);
  });

  it('takes one run at a time', async () => {
    const settings = job();
    const results = await Promise.allSettled([split(settings), split(settings)]);
    assert.match(
      results.find(({ status }) => status === 'rejected').reason.message,
      /another shardsplit.* is writing there/,
    );
    assert.deepEqual(list(settings.out), namesOf(results.find(({ status }) => status === 'fulfilled').value));
  });
});

describe('--columns', () => {
  it("writes the input manifest's columns and the file fields that it names", async () => {
    const folder = tempFolder({
      'a.csv': 'id,x\n1,y\n',
      'b.csv': 'id,x\n2,y\n',
      'in.csv': 'path,site\na.csv,07\nb.csv,\n',
    });
    const out = join(folder, 'out');
    await split({ manifest: join(folder, 'in.csv'), out, columns: 'id,site,_stem', ratios: 'train=1' });
    assert.equal(fs.readFileSync(join(out, 'train_chunk_00000.csv'), 'utf8'), 'id,_stem,site\n1,a,07\n2,b,\n');
  });
});
