import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { split } from '#dist/index.js';
import { memorySource } from '#dist/shared/base/bytes.js';
import { format } from '#dist/shared/formats/tar/index.js';
import { readChunks, tempFolder } from '../../support/folders.js';
import { assertExact, labelled, splitFiles, toCsv } from '../../support/records.js';
import { fromTar, toTar } from '../../support/tar.js';

const ALL = { ratios: { all: 1 } };
const sample = ({ id, label }) => [
  [`${id}.jpg`, `pixels of ${id}`],
  [`${id}.cls`, label],
  [`${id}.json`, JSON.stringify({ id, meta: { label } })],
];
const MEMBERS = labelled(40).flatMap(sample);
const membersOf = (out, open = (bytes) => bytes) => Object.values(readChunks(out)).flat().map(open).flatMap(fromTar);

describe('WebDataset tars', () => {
  it('split by a member or a path into json alike, plain or gzipped, with every member kept', async () => {
    const plain = await splitFiles({ 'a.tar': toTar(MEMBERS) }, { stratify: ['cls'], shardSize: 9000 });
    const packed = await splitFiles(
      { 'a.tgz': gzipSync(toTar(MEMBERS)) },
      { stratify: ['json.meta.label'], gzip: true },
    );
    assertExact(plain.manifest);
    assert.deepEqual(membersOf(plain.out).sort(), MEMBERS.toSorted());
    assert.deepEqual(
      membersOf(packed.out, (bytes) => gunzipSync(bytes)),
      membersOf(plain.out),
    );
  });

  it('keep samples apart that have one key in two tars', async () => {
    const { out } = await splitFiles({ 'a.tar': toTar([['0.cls', 'a']]), 'b.tar': toTar([['0.cls', 'b']]) }, ALL);
    assert.deepEqual(membersOf(out), [
      ['0.cls', 'a'],
      ['0_1.cls', 'b'],
    ]);
  });

  it('are refused where an image lies apart from its label', async () => {
    const scattered = ['jpg', 'cls'].flatMap((suffix) => MEMBERS.filter(([name]) => name.endsWith(suffix)));
    await assert.rejects(splitFiles({ 'a.tar': toTar(scattered) }), /a\.tar.*--sort=name/);
  });

  it('are refused where the labels are in another folder or another tar', async () => {
    const within = (folder, suffix) =>
      MEMBERS.filter(([name]) => name.endsWith(suffix)).map(([name, content]) => [folder + name, content]);
    for (const files of [
      { 'a.tar': toTar([...within('images/', 'jpg'), ...within('labels/', 'cls')]) },
      { 'a.tar': toTar(within('', 'jpg')), 'b.tar': toTar(within('', 'json')) },
    ]) {
      await assert.rejects(splitFiles(files), /40 records are only a label or caption and 40 have none/);
    }
  });

  it('give a warning where names do not make the samples that were meant', async () => {
    const warningsOf = async (namesOf) => {
      const members = labelled(40).flatMap(({ id }) => namesOf(id).map((name) => [name, 'x']));
      return (await splitFiles({ 'a.tar': toTar(members) }, ALL)).manifest.warnings.join();
    };
    assert.match(await warningsOf((id) => [`1.2.840.${id}.dcm`]), /many kinds of member.*first dot/);
    assert.match(await warningsOf((id) => [`images/${id}.jpg`, `masks/${id}.png`]), /No kind of member is in every/);
    assert.equal(await warningsOf((id) => (id % 2 ? [`${id}.jpg`] : [`${id}.jpg`, `${id}.txt`])), '');
  });

  it('keep samples apart whose names differ in a letter of a code page', async () => {
    const members = ['é.jpg', 'è.png'].map((name) => [Buffer.from(name, 'latin1'), 'x']);
    assert.equal((await splitFiles({ 'a.tar': toTar(members) }, ALL)).manifest.records, 2);
  });

  it('say that the first dot ends a key, and that masks are records of their own', async () => {
    const warningsOf = async (names) =>
      (await splitFiles({ 'a.tar': toTar(names.map((name) => [name, 'x'])) }, ALL)).manifest.warnings.join();
    assert.match(await warningsOf(labelled(9).map(({ id }) => `cat.${id}.jpg`)), /first dot.*unpack the tar/);
    assert.match(
      await warningsOf(labelled(9).flatMap(({ id }) => [`images/${id}.png`, `masks/${id}.png`])),
      /9 of the samples look like masks/,
    );
    assert.match(await warningsOf(['a/0.png', 'a/Thumbs.db']), /^1 of the tars' files belong to no sample/);
    assert.match(
      await warningsOf(['train.csv', 'test.csv']),
      /Each of 2 tables in the tar, such as train\.csv, is one record/,
    );
  });

  it('name the one table that they hold, and the command that unpacks it', async () => {
    const cwd = tempFolder({
      'a.tar.gz': gzipSync(
        toTar([
          ['README.md', 'x'],
          ['d/rows.csv', toCsv(labelled(9))],
        ]),
      ),
    });
    const error = await split({ inputs: [join(cwd, 'a.tar.gz')], out: join(cwd, 'out') }).catch((error) => error);
    const [, command, table] = /holds one table.*"(tar .*)" and give (.*) as the input/.exec(error.message);
    execSync(command, { cwd });
    assert.equal((await split({ inputs: [join(cwd, table)], out: join(cwd, 'out') })).records, 9);
  });

  describe('that are cut into pieces', () => {
    const large = (id) => 'x'.repeat(((id * 7919) % 100) * 1000);
    const samples = labelled(70).map(({ id, label }) => [
      [`${id}.cls`, label],
      ['README', ''],
      // A member that is itself a tar has headers that mislead the search for a piece's start.
      [`${id}.bin`, id % 9 ? large(id) : toTar(labelled(300).map((inner) => [`${inner.id}.cls`, 'x']))],
    ]);

    it('give each sample once, and the split of the whole file', async () => {
      const files = { 'a.tar': toTar(samples.flat()) };
      const whole = await splitFiles(files, { stratify: ['cls'], chunkRecords: 100 });
      assert.match(whole.manifest.warnings.join(), /^70 of the tars' files/);
      for (const shardSize of [2 ** 20, 1_100_000, 1_234_567, 2_000_000]) {
        const cut = await splitFiles(files, { stratify: ['cls'], chunkRecords: 100, shardSize, workers: 1 });
        assert.deepEqual(
          [cut.manifest.splits, cut.manifest.warnings],
          [whole.manifest.splits, whole.manifest.warnings],
        );
      }
    });

    it('are each surveyed from their own bytes, and chain', async () => {
      const source = memorySource('a.tar', toTar(MEMBERS));
      const survey = (start, end, startIsKnown) =>
        format.survey(
          { source, range: { start, end }, startIsKnown, fields: [], options: {}, batchBytes: 1e6 },
          async () => {},
        );
      for (let cut = 512; cut < 12_000; cut += 512) {
        const [first, second] = [await survey(0, cut, true), await survey(cut, source.sizeBytes, false)];
        assert.deepEqual([second.start, first.inputSchema.samples + second.inputSchema.samples], [first.end, 40]);
      }
    });

    it('are refused where a sample lies in two of them', async () => {
      const apart = ['jpg', 'depth.png'].flatMap((suffix) =>
        labelled(12).map(({ id }) => [`${id}.${suffix}`, 'x'.repeat(200_000)]),
      );
      await assert.rejects(
        splitFiles({ 'a.tar': toTar(apart) }, { shardSize: 2 ** 20, workers: 1 }),
        /not next to.*--sort=name/,
      );
    });
  });

  it('can be shuffled, with small, large, edited and compressed samples', async () => {
    const tar = toTar([...MEMBERS, ['large.jpg', 'x'.repeat(1_100_000)], ['large.cls', 'cat']]);
    for (const [files, count] of [[{ 'a.tar': tar }], [{ 'a.tgz': gzipSync(tar) }, 'cls']]) {
      const [plain, shuffled] = [
        await splitFiles(files, { ...ALL, count }),
        await splitFiles(files, { ...ALL, count, shuffle: true }),
      ];
      const keys = membersOf(shuffled.out).map(([name]) => name.split('.')[0]);
      assert.equal(keys.filter((key, index) => key !== keys[index - 1]).length, 41);
      assert.notDeepEqual(membersOf(shuffled.out), membersOf(plain.out));
      assert.deepEqual(membersOf(shuffled.out).sort(), membersOf(plain.out).sort());
    }
  });

  it('can skip a sample that has a link', async () => {
    const files = { 'a.tgz': gzipSync(toTar([['x.jpg', '', '0.jpg'], ['x.cls', 'cat'], ...MEMBERS])) };
    await assert.rejects(splitFiles(files), /record 1, x\.jpg: the member is a link.*--dereference/);
    const { out, manifest } = await splitFiles(files, { ...ALL, badRecords: 'skip' });
    assert.deepEqual([manifest.rejected, membersOf(out)], [1, MEMBERS]);
  });

  it('are refused if cut short, even between two members', async () => {
    for (const length of [0, 700, 3072]) {
      await assert.rejects(splitFiles({ 'a.tar': toTar(MEMBERS).subarray(0, length) }), /a\.tar.*cut short/);
    }
  });

  it('get added fields in their json, and lose dropped ones', async () => {
    const files = { 'a.tar': toTar([...sample({ id: 0, label: 'x' }), ['1.cls', 'x']]) };
    const { out } = await splitFiles(files, { ...ALL, count: 'cls', drop: ['json.meta'] });
    const documents = membersOf(out).filter(([name]) => name.endsWith('json'));
    assert.deepEqual(documents, [
      ['0.json', '{"id":0,"cls_count":2}'],
      ['1.json', '{"cls_count":2}'],
    ]);
  });

  it('can skip a sample whose json is broken', async () => {
    const files = { 'a.tar': toTar([['x.json', '{"meta":'], ...MEMBERS]) };
    await assert.rejects(splitFiles(files, { stratify: ['meta.label'] }), /record 1, x\.json/);
    const { manifest } = await splitFiles(files, { stratify: ['meta.label'], badRecords: 'skip' });
    assert.deepEqual([manifest.records, manifest.rejected], [40, 1]);
  });
});

describe('loose files', () => {
  const images = Object.fromEntries(labelled(20).map(({ id, label }) => [`in/${label}/${id}.png`, `\0\0\0\0\0 ${id}`]));

  it('split by their folders, each with a json of its fields', async () => {
    const { out, manifest } = await splitFiles(images, { inputs: ['in'], stratify: ['_folder'] });
    assertExact(manifest);
    const members = new Map(membersOf(out));
    const found = [...members]
      .filter(([name]) => name.endsWith('.json'))
      .map(([name, json]) => {
        const { _file, _folder } = JSON.parse(json);
        return [`in/${_folder}/${_file}`, members.get(name.replace('json', 'png'))];
      });
    assert.deepEqual(Object.fromEntries(found), images);
  });

  it('take their labels from a manifest, and keep the chosen ones', async () => {
    const rows = Object.keys(images).map((path, id) => `${path},p${id % 7},${id % 2}\n`);
    const folder = tempFolder({ ...images, 'm.csv': `path,patient,ill\n${rows.join('')}` });
    const out = join(folder, 'out');
    const manifest = await split({ manifest: join(folder, 'm.csv'), out, group: ['patient'], columns: ['ill'] });
    assert.equal(manifest.groups.count, 7);
    assert.match(membersOf(out)[1][1], /^\{"ill":"[01]"\}$/);
  });
});
