import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { split, verify } from '#dist/index.js';
import { DiskStore } from '#dist/shared/adapters/disk/store.js';
import { verify as check } from '#dist/shared/audit/verify/verify.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { LIMITS } from '#dist/shared/job/limits.js';
import { ownedNames } from '#dist/shared/output/own-files.js';
import { declareChunks } from '#dist/shared/split/layouts/chunk-files.js';
import { collect } from '../../support/collect.js';
import { tempFolder } from '../../support/folders.js';
import { idsBySplit, labelled, sizesOf, splitFiles, toCsv } from '../../support/records.js';

const csv = toCsv(labelled(100));
const image = (text) => Buffer.concat([Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.from(text)]);
const read = (...path) => fs.readFileSync(join(...path), 'utf8');
const entries = (folder) => fs.readdirSync(folder, { recursive: true }).sort();
const problemsOf = async (out) => (await check(new DiskStore(), out)).problems;

/** Ten cats and ten dogs, whose names repeat between the classes. */
function pets(more = {}) {
  const names = ['cat', 'dog'].flatMap((label) => Array.from({ length: 10 }, (_, id) => `${label}/p${id}_a.png`));
  const folder = tempFolder({ ...Object.fromEntries(names.map((name) => [`pets/${name}`, image(name)])), ...more });
  const settings = { inputs: [join(folder, 'pets')], out: join(folder, 'out'), stratify: '_folder', ratios: '80/20' };
  const assertUntouched = () =>
    names.forEach((name) => assert.deepEqual(fs.readFileSync(join(folder, 'pets', name)), image(name)));
  return {
    folder,
    names: names.sort(),
    out: settings.out,
    settings: { ...settings, layout: 'folders' },
    assertUntouched,
  };
}

const imagesIn = (out, name) => entries(join(out, name)).filter((file) => file.endsWith('.png'));

describe('--layout single', () => {
  it('writes one file a split, with the records of the chunks', async () => {
    const chunks = await splitFiles({ 'a.csv': csv }, { shardSize: 100 });
    const { out, manifest } = await splitFiles({ 'a.csv': csv }, { shardSize: 100, layout: 'single' });
    assert.deepEqual(entries(out), ['manifest.json', 'report.html', 'test.csv', 'train.csv', 'val.csv']);
    assert.deepEqual(
      manifest.splits.val.chunks.map(({ file, records }) => [file, records]),
      [['val.csv', 15]],
    );
    assert.deepEqual(idsBySplit(out), idsBySplit(chunks.out));
    assert.deepEqual(await problemsOf(out), []);
    const zipped = await splitFiles({ 'a.csv': csv }, { layout: 'single', gzip: true });
    assert.equal(gunzipSync(fs.readFileSync(join(zipped.out, 'train.csv.gz'))).toString(), read(out, 'train.csv'));
  });

  it("never replaces a user's train.csv, be it the input", async () => {
    const folder = tempFolder({ 'train.csv': csv });
    const settings = { inputs: [join(folder, 'train.csv')], out: folder, layout: 'single', overwrite: true };
    await assert.rejects(split(settings), /no shardsplit job wrote: train\.csv.*another --out/);
    assert.deepEqual([entries(folder), read(folder, 'train.csv')], [['train.csv'], csv]);
    assert.equal((await split({ ...settings, out: join(folder, 'out') })).records, 100);
  });
});

describe('--layout single in the cloud', () => {
  it('is refused before any writing if one function could not write a file', async () => {
    const store = new MemoryObjectStore();
    const context = { store, job: { id: 'job', out: 'gs://bucket/out', timeLimited: true } };
    const arrangement = { plan: { layout: 'single', extension: '.parquet' }, splits: [{ name: 'train' }] };
    const chunks = [{ split: 0, number: 0, bytes: LIMITS.cloudChunkBytes + 1 }];
    await assert.rejects(
      declareChunks(context, arrangement, chunks),
      /one function can write.*Leave out --layout single/,
    );
    assert.deepEqual(await collect(store.list('gs://bucket/')), []);
  });
});

describe('--layout folders', () => {
  it('copies each file to its path in one split, and keeps them out of the manifest', async () => {
    const { out, names, settings } = pets();
    const manifest = await split(settings);
    assert.deepEqual([...imagesIn(out, 'train'), ...imagesIn(out, 'test')].sort(), names);
    for (const name of imagesIn(out, 'test')) assert.deepEqual(fs.readFileSync(join(out, 'test', name)), image(name));
    assert.deepEqual([sizesOf(manifest), manifest.inputs[0].files, manifest.warnings], [[16, 4], 20, []]);
    assert.doesNotMatch(read(out, 'manifest.json'), /_a\.png/);
    const { passed, problems, skipped } = await verify(out);
    assert.deepEqual([problems, skipped], [[], []]);
    assert.match(passed.join(), /2 strata/);
    assert.deepEqual(await split(settings), manifest);
  });

  it('writes the fields of a pattern and a lookup to metadata.csv, and verifies groups by them', async () => {
    const ages = `patient,age,note\n${Array.from({ length: 10 }, (_, id) => `p${id},0${id},"a, ""b"""\n`).join('')}`;
    const { folder, out, settings } = pets({ 'ages.csv': ages });
    const keys = { pattern: '{label}/{patient}_*', stratify: 'label', group: 'patient', on: 'patient' };
    await split({ ...settings, ...keys, lookup: join(folder, 'ages.csv') });
    const rows = imagesIn(out, 'test').map(
      (name) => `${name},${name.slice(0, 3)},p${name[5]},0${name[5]},"a, ""b"""\n`,
    );
    assert.equal(read(out, 'test/metadata.csv'), `file_name,label,patient,age,note\n${rows.join('')}`);
    assert.match((await verify(out)).passed.join(), /10 groups: none is in two splits/);
  });

  it('has changed, missing and stray files found by verify, and the first two mended by --overwrite', async () => {
    const { out, settings } = pets();
    await split(settings);
    const [changed, missing] = imagesIn(out, 'train').map((name) => join(out, 'train', name));
    fs.writeFileSync(changed, image('x'.repeat(12)));
    assert.match((await problemsOf(out)).join(), /train\/cat\/p\d_a\.png has changed/);
    await split({ ...settings, overwrite: true });
    assert.deepEqual(await problemsOf(out), []);
    fs.renameSync(missing, join(out, 'test/cat/moved.png'));
    assert.match((await problemsOf(out)).join(), /is missing.*test\/cat\/moved\.png is not in the manifest/);
    await assert.rejects(split({ ...settings, overwrite: true }), /no shardsplit job wrote: test\/cat\/moved\.png/);
    fs.rmSync(join(out, 'test/cat/moved.png'));
    await split({ ...settings, overwrite: true });
    assert.deepEqual(await problemsOf(out), []);
  });

  for (const copyAs of ['copy', 'hardlink', 'symlink']) {
    it(`is replaced whole by --overwrite, and the inputs stay, with --copy-as ${copyAs}`, async () => {
      const { folder, out, settings, assertUntouched } = pets({ 'out/notes/mine.txt': 'mine' });
      await split({ ...settings, copyAs });
      const [name] = imagesIn(out, 'test');
      const [copy, source] = [join(out, 'test', name), join(folder, 'pets', name)];
      assert.equal(fs.lstatSync(copy).isSymbolicLink(), copyAs === 'symlink');
      assert.equal(fs.statSync(copy).ino === fs.statSync(source).ino, copyAs !== 'copy');
      assert.deepEqual(await problemsOf(out), []);
      await split({ ...settings, layout: 'single', overwrite: true });
      assert.deepEqual(entries(out), [
        'manifest.json',
        'notes',
        'notes/mine.txt',
        'report.html',
        'test.tar',
        'train.tar',
      ]);
      assertUntouched();
    });
  }

  it('removes its links to files that are gone', async () => {
    const { folder, out, settings } = pets();
    await split({ ...settings, copyAs: 'symlink' });
    fs.rmSync(join(folder, 'pets/dog'), { recursive: true });
    await split({ ...settings, copyAs: 'symlink', overwrite: true });
    assert.doesNotMatch(entries(out).join(), /dog/);
  });

  it('neither writes nor removes through a link in the output folder', async () => {
    const { folder, out, settings, assertUntouched } = pets();
    await split(settings);
    fs.rmSync(join(out, 'train/cat'), { recursive: true });
    fs.symlinkSync(join(folder, 'pets/cat'), join(out, 'train/cat'));
    await assert.rejects(split({ ...settings, seed: 1, overwrite: true }), /a link leads.*Remove the link/);
    assertUntouched();
    fs.rmSync(join(out, 'train/cat'));
    await split({ ...settings, seed: 1, overwrite: true });

    const [elsewhere, fresh] = [tempFolder(), tempFolder()];
    fs.symlinkSync(elsewhere, join(fresh, 'train'));
    await assert.rejects(split({ ...settings, out: fresh }), /a link leads/);
    assert.deepEqual(entries(elsewhere), []);
  });

  it('is not overwritten when its files are the input by way of links', async () => {
    const { folder, out, settings } = pets();
    await split(settings);
    await split({ ...settings, inputs: [join(out, 'train')], out: join(folder, 'links'), copyAs: 'symlink' });
    const again = { ...settings, inputs: [join(folder, 'links/train')], overwrite: true };
    await assert.rejects(split(again), /is part of the output there/);
    assert.deepEqual(await problemsOf(out), []);
  });

  it('refuses two inputs of one path, with remedies that work', async () => {
    const { folder, settings } = pets();
    const inputs = ['cat', 'dog'].map((name) => join(folder, 'pets', name));
    await assert.rejects(split({ ...settings, inputs }), /the same _path, "p0_a\.png".*--layout lists/);
    assert.equal((await split({ ...settings, inputs, layout: 'lists' })).records, 20);
  });

  it('takes one path twice where the inputs stay in their own splits', async () => {
    const { folder, out } = pets();
    const inputs = [`train=${join(folder, 'pets/cat')}`, `test=${join(folder, 'pets/dog')}`];
    await split({ inputs, out, layout: 'folders', splitFrom: '_split' });
    assert.deepEqual(fs.readFileSync(join(out, 'test/p0_a.png')), image('dog/p0_a.png'));
  });

  it('keeps a split that the data names inside the output folder', async () => {
    const rows = ['cat', 'dog'].map((label) => `pets/${label}/p0_a.png,../${label}\n`);
    const { folder, out } = pets({ 'inputs.csv': `path,part\n${rows.join('')}` });
    await split({ manifest: join(folder, 'inputs.csv'), out, layout: 'folders', splitFrom: 'part' });
    assert.deepEqual([imagesIn(out, 'cat'), fs.existsSync(join(folder, 'cat'))], [['pets/cat/p0_a.png'], false]);
  });

  it('warns of a class that a split lacks', async () => {
    const { settings } = pets({ 'pets/axolotl/only.png': image('') });
    assert.match((await split(settings)).warnings.join(), /missing from "(train|test)", so ImageFolder .*: axolotl/);
  });

  it('warns where ImageFolder would take outer folders for the classes, with a remedy that works', async () => {
    for (const outer of [['train', 'test'], ['PetImages']]) {
      const paths = labelled(40).map(({ id, label }) => `in/${outer[id % outer.length]}/${label}/${id}.png`);
      const files = Object.fromEntries(paths.map((path) => [path, image(path)]));
      const settings = { layout: 'folders', stratify: ['_folder'] };
      const { manifest } = await splitFiles(files, { ...settings, inputs: ['in'] });
      assert.match(manifest.warnings.join(), /outermost folders for the classes/);
      const mended = await splitFiles(files, { ...settings, inputs: outer.map((name) => `in/${name}`) });
      assert.deepEqual(mended.manifest.warnings, []);
      assert.deepEqual(fs.readdirSync(join(mended.out, 'val')).sort(), ['bird', 'cat', 'dog']);
    }
  });

  it("does not take an earlier split's folders for classes that are missing", async () => {
    const paths = labelled(20).map(({ id }) => `in/${id === 0 ? 'test' : 'train'}/${id}.png`);
    const files = Object.fromEntries(paths.map((path) => [path, image(path)]));
    const { manifest } = await splitFiles(files, { inputs: ['in'], layout: 'folders' });
    assert.doesNotMatch(manifest.warnings.join(), /class folders/);
  });

  it('does not warn of imagefolder for a YOLO set that was already split', async () => {
    const files = labelled(20).flatMap(({ id }) => [
      [`in/${id % 2 ? 'train' : 'val'}/images/${id}.png`, image(`${id}`)],
      [`in/${id % 2 ? 'train' : 'val'}/labels/${id}.txt`, '0 .5 .5 .2 .2\n'],
    ]);
    const { manifest } = await splitFiles(Object.fromEntries(files), { inputs: ['in'], layout: 'folders' });
    assert.deepEqual(manifest.warnings, []);
  });

  it('lists a Pascal VOC split under a name that torchvision accepts', async () => {
    const files = labelled(20).flatMap(({ id }) => [
      [`in/JPEGImages/${id}.png`, image(`${id}`)],
      [`in/Annotations/${id}.xml`, '<annotation></annotation>'],
    ]);
    const { out } = await splitFiles(Object.fromEntries(files), { inputs: ['in'], layout: 'folders' });
    assert.deepEqual(entries(join(out, 'train/ImageSets/Main')), ['train.txt']);
    const stems = entries(join(out, 'test/JPEGImages')).map((name) => name.replace('.png', '\n'));
    for (const list of ['test.txt', 'val.txt']) assert.equal(read(out, 'test/ImageSets/Main', list), stems.join(''));
    await verify(out);
  });

  it("keeps a manifest's column of masks from replacing the masks that datasets decodes", async () => {
    const folder = tempFolder({ 'a.png': image('a'), 'b.png': image('b'), 'list.csv': 'image,mask\na.png,b.png\n' });
    const out = join(folder, 'out');
    await split({ manifest: join(folder, 'list.csv'), out, layout: 'folders', ratios: { all: 1 } });
    assert.equal(read(out, 'all/metadata.csv'), 'file_name,mask_file_name,mask_original\na.png,b.png,b.png\n');
  });

  it('may lie in the input folder, run after run', async () => {
    const { folder, settings } = pets();
    for (const out of [join(folder, 'pets/splits'), join(folder, 'pets')]) {
      const first = await split({ ...settings, out });
      assert.equal((await split({ ...settings, out })).jobId, first.jobId);
      assert.equal(first.records, 20);
    }
    const isOurs = await ownedNames(new DiskStore(), join(folder, 'pets'));
    const names = [`train/${imagesIn(folder, 'pets/train')[0]}`, 'manifest.json', 'cat/p0_a.png'];
    assert.deepEqual(names.map(isOurs), [true, true, false]);
  });

  it('is for loose files, as its error says', async () => {
    await assert.rejects(splitFiles({ 'a.csv': csv }, { layout: 'folders' }), /--layout single.*--format files/);
    const { out } = await splitFiles(
      { 'a.csv': csv, 'b.csv': csv },
      { layout: 'folders', format: 'files', ratios: '50/50' },
    );
    assert.match(entries(out).join(), /test\/[ab]\.csv.*train\/[ab]\.csv/);
  });
});

describe('--layout lists', () => {
  it("names each file from the list's folder, copies nothing, and verifies that they are there", async () => {
    const { out, names, settings } = pets();
    await split({ ...settings, layout: 'lists' });
    const lines = ['train.txt', 'test.txt'].flatMap((name) => read(out, name).trimEnd().split('\n'));
    assert.deepEqual(
      [...lines].sort(),
      names.map((name) => `../pets/${name}`),
    );
    assert.doesNotMatch(entries(out).join(), /png/);
    assert.deepEqual(await problemsOf(out), []);
    fs.rmSync(join(out, lines[0]));
    assert.deepEqual(await problemsOf(out), [`${lines[0]} is listed, and is missing.`]);
    await split({ ...settings, layout: 'lists', overwrite: true });
    assert.deepEqual(await problemsOf(out), []);
  });

  it('names a broken link that has the name of a list, and goes on once it is moved', async () => {
    const { out, settings } = pets({ 'out/notes.txt': '' });
    fs.symlinkSync('nowhere', join(out, 'train.txt'));
    await assert.rejects(split({ ...settings, layout: 'lists' }), /train\.txt.*a broken link\. Move that/);
    fs.rmSync(join(out, 'train.txt'));
    assert.equal((await split({ ...settings, layout: 'lists' })).records, 20);
  });

  it("leaves a user's list alone", async () => {
    const { out, settings } = pets({ 'out/train.txt': 'mine' });
    await assert.rejects(
      split({ ...settings, layout: 'lists', overwrite: true }),
      /no shardsplit job wrote: train\.txt/,
    );
    assert.equal(read(out, 'train.txt'), 'mine');
  });
});

describe('the README.md of an output', () => {
  it('is there only for splits with unusual names, and goes with its job', async () => {
    const { folder, out } = await splitFiles({ 'a.csv': csv }, { folds: 2 });
    assert.match(read(out, 'README.md'), /^---\nconfigs:.*split: "fold1"\n +path: "fold1_chunk_/s);
    await split({ inputs: [join(folder, 'a.csv')], out, overwrite: true });
    assert.equal(fs.existsSync(join(out, 'README.md')), false);
  });

  it("is the user's once it is edited", async () => {
    const { folder, out, manifest } = await splitFiles({ 'a.csv': csv }, { folds: 2 });
    const settings = { inputs: [join(folder, 'a.csv')], out, folds: 2 };
    fs.writeFileSync(join(out, 'README.md'), 'mine');
    assert.deepEqual([await split(settings), await problemsOf(out)], [manifest, []]);
    const { warnings } = await split({ ...settings, folds: 3, overwrite: true });
    assert.match(warnings.join(), /README\.md in the output folder was left alone/);
    assert.equal(read(out, 'README.md'), 'mine');
  });
});
