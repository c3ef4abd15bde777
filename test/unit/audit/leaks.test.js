import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { audit, split } from '#dist/index.js';
import { CLI, shardsplit, succeed } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { seededRandom } from '../../support/graphs.js';
import { labelled, toCsv, toJsonl } from '../../support/records.js';

const FILES = {
  'data/train.csv': 'text,label\nHello there,a\nsame,a\nsame,b\nonly train,a\n<b>bold</b>,a\n',
  'data/dev.csv': 'text,label\nonly dev,a\nlate,b\n',
  'data/test.csv': 'text,label\n"same",b\nhello THERE!,b\nlate,b\nonly test,c\n<b>bold</b>,c\n',
};
const pairsOf = ({ leaks }) => leaks.map(({ from, to, records }) => `${from}>${to} ${records}`);
const auditFiles = (files, settings) => audit({ inputs: [join(tempFolder(files), 'data')], ...settings });
const png = (text) => Buffer.concat([Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.from(text)]);

/** Runs a repair in a shell, and gives its output folder. */
async function repaired(command) {
  const cwd = tempFolder();
  await succeed('sh', ['-ec', command.replace('shardsplit', `"${process.execPath}" "${CLI}"`)], { cwd });
  return join(cwd, 'repaired');
}

describe('audit', () => {
  it('finds copies by default, and shows them side by side', async () => {
    const found = await auditFiles(FILES);
    assert.deepEqual(found.splits, {
      train: { records: 5, leaked: 0 },
      dev: { records: 2, leaked: 0 },
      test: { records: 5, leaked: 2 },
    });
    assert.deepEqual(pairsOf(found), ['train>test 1', 'dev>test 1']);
    const [{ earlier, later }] = found.leaks[0].examples;
    assert.deepEqual([earlier.record, later.record, later.value], [3, 1, 'text: same, label: b']);
  });

  it('counts the leaked records whose label no twin has, and compares the mixes of labels', async () => {
    const found = await auditFiles(FILES, { link: 'text:folded', label: 'label' });
    assert.deepEqual(
      found.leaks.map(({ shared, conflictingLabels }) => [shared, conflictingLabels]),
      [
        [3, 2],
        [1, 0],
      ],
    );
    const [{ earlier, later }] = found.leaks[0].examples;
    assert.deepEqual(
      [earlier.value, earlier.label, later.value, later.label],
      ['Hello there', 'a', 'hello THERE!', 'b'],
    );
    assert.deepEqual(found.labelShift, { dev: 0.3, test: 0.8 });
  });

  it('counts each record that directly shares a value once, at every shard size', async () => {
    const random = seededRandom(3);
    const [train, test] = [150, 60].map((count) =>
      Array.from({ length: count }, (_, id) => ({
        id: `${count}-${id}`,
        a: random(900),
        b: [random(900), random(900)],
      })),
    );
    const seen = new Set(train.flatMap(({ a, b }) => [a, ...b]));
    const expected = test.filter(({ a, b }) => [a, ...b].some((value) => seen.has(value))).length;
    const folder = join(
      tempFolder({ 'data/train/a.jsonl': toJsonl(train), 'data/test/a.jsonl': toJsonl(test) }),
      'data',
    );
    const [whole, cut] = await Promise.all(
      [1e6, 700].map((shardSize) => audit({ inputs: [folder], link: 'a,b', shardSize })),
    );
    assert.deepEqual(pairsOf(whole), [`train>test ${expected}`]);
    assert.deepEqual(cut.leaks, whole.leaks);
  });

  it('finds groups and times that cross', async () => {
    const files = { 'data/x_train.csv': 'who,day\nann,1\nbob,5\n', 'data/x_test.csv': 'who,day\ncy,5\nann,6\ndi,7\n' };
    const { leaks, splits, repair } = await auditFiles(files, { group: 'who', time: 'day' });
    assert.deepEqual([leaks[0].records, leaks[0].shared, leaks[0].tooEarly], [2, 1, 1]);
    assert.deepEqual(splits.test.span, { first: '5', last: '7' });
    assert.deepEqual((await audit({ inputs: [await repaired(repair)], group: 'who', time: 'day' })).leaks, []);
  });

  it('exits with 1, changes nothing, and prints a repair that keeps the test set and audits clean', async () => {
    const cwd = tempFolder(FILES);
    const { code, stdout } = await shardsplit(['audit', 'data', '--link', 'text:folded', '--out', 'found'], { cwd });
    assert.equal(code, 1);
    assert.match(stdout, /This split leaks: 4 of 5 test records \(80\.0%\)/);
    assert.deepEqual(readdirSync(join(cwd, 'data')), ['dev.csv', 'test.csv', 'train.csv']);
    const report = readFileSync(join(cwd, 'found/report.html'), 'utf8');
    assert.ok(report.includes('&#60;b&#62;bold') && !report.includes('<b>bold'));
    const listed = readFileSync(join(cwd, 'found/leaked.jsonl'), 'utf8').trimEnd().split('\n').map(JSON.parse);
    assert.deepEqual(
      listed.map(({ record, from, twin }) => `${record} ${from} ${twin.record}`),
      ['1 train 2', '2 train 1', '3 dev 2', '5 train 5'],
    );

    await succeed(
      'sh',
      ['-ec', /shardsplit (run .*)/.exec(stdout)[1].replace(/^/, `"${process.execPath}" "${CLI}" `)],
      { cwd },
    );
    assert.equal(readFileSync(join(cwd, 'repaired/test.csv'), 'utf8'), FILES['data/test.csv']);
    assert.equal((await shardsplit(['audit', 'repaired', '--link', 'text:folded'], { cwd })).code, 0);
  });

  it('compares loose files by their bytes, and repairs them into folders', async () => {
    const files = {
      'data/train/cat/0.png': png('a'),
      'data/train/cat/1.png': png('b'),
      'data/test/cat/0.png': png('b'),
    };
    const { leaks, repair } = await auditFiles(files, { label: '_folder' });
    assert.match(leaks[0].examples[0].earlier.file, /train\/cat\/1\.png$/);
    assert.deepEqual((await audit({ inputs: [await repaired(repair)] })).splits, {
      train: { records: 1, leaked: 0 },
      test: { records: 1, leaked: 0 },
    });
  });

  it('compares a test set that has no labels by the field that it is told to', async () => {
    const files = { 'data/train.csv': 'text,label\nsame,a\nother,b\n', 'data/test.csv': 'text\nsame\nnew\n' };
    await assert.rejects(auditFiles(files), /test\.csv: it lacks the field "label".*--link F/);
    const {
      leaks: [leak],
      repair,
      warnings,
    } = await auditFiles(files, { link: 'text', label: 'label' });
    assert.equal(repair, undefined);
    assert.match(warnings.join(), /No command can repair this split, as .*test\.csv lacks the field "label"/);
    assert.deepEqual([leak.records, leak.conflictingLabels], [1, 0]);
  });

  it('reads an output of ours', async () => {
    const folder = tempFolder({ 'a.csv': toCsv(labelled(50)) });
    await split({ inputs: [join(folder, 'a.csv')], out: join(folder, 'out'), folds: 2, chunkRecords: 10 });
    assert.deepEqual((await audit({ inputs: [join(folder, 'out')] })).leaks, []);
    assert.deepEqual(pairsOf(await audit({ inputs: [join(folder, 'out')], link: 'label' })), ['fold0>fold1 25']);
  });

  it('reads its own outputs as they were written', async () => {
    const folder = tempFolder({ 'a.txt': 'one, two\n'.repeat(4), 'a.csv': 'ann,cat\n'.repeat(4) });
    for (const [name, reading] of [
      ['a.txt', { format: 'lines' }],
      ['a.csv', { header: false }],
    ]) {
      const out = join(folder, `${name}.out`);
      await split({ inputs: [join(folder, name)], out, folds: 2, ...reading });
      assert.deepEqual(pairsOf(await audit({ inputs: [out] })), ['fold0>fold1 2']);
    }
  });

  it('finds a split that is stored otherwise than its siblings, and names what it did not compare', async () => {
    const [same, other] = ['x,y\nsame,1\n', 'x,y\nother,1\n'];
    const siblings = { 'year=2024/val.csv': other, 'year=2024/test.csv': same };
    const unused = { 'year=2024/y_test.csv': 'y\n1\n', 'year=2024/extra.csv': same, 'year=2024/README.md': '' };
    const home = process.cwd();
    for (const train of [{ 'year=2024/train.csv.gz': gzipSync(same) }, { 'year=2024/train/a.csv': same }]) {
      process.chdir(tempFolder({ ...siblings, ...train, ...unused }));
      const found = await audit({ inputs: ['year=2024'] }).finally(() => process.chdir(home));
      assert.deepEqual(pairsOf(found), ['train>test 1']);
      assert.match(found.warnings[0], /not compared: extra\.csv, y_test\.csv\./);
    }
  });

  it('keeps the labels of a YOLO folder with their images', async () => {
    const samples = [
      ['train', 'a', 'x'],
      ['train', 'b', 'y'],
      ['val', 'c', 'y'],
    ].flatMap(([name, stem, pixels]) => [
      [`data/images/${name}/${stem}.png`, png(pixels)],
      [`data/labels/${name}/${stem}.txt`, '0 0.5 0.5 0.1 0.1\n'],
    ]);
    const { repair } = await auditFiles(Object.fromEntries(samples));
    const kept = readdirSync(await repaired(repair), { recursive: true }).filter((name) => /\.(png|txt)$/.test(name));
    assert.deepEqual(kept.map((name) => basename(name)).sort(), ['a.png', 'a.txt', 'c.png', 'c.txt']);
  });

  it('does not take a split without the linked field for one without leaks', async () => {
    const files = { 'data/train.jsonl': '{"text":"same"}\n', 'data/test.jsonl': '{"sentence":"same"}\n' };
    await assert.rejects(
      auditFiles(files, { link: 'text' }),
      /no record of "test" has a value in "text".*--link text,sentence/,
    );
    const found = await auditFiles(files, { link: 'text,sentence' });
    assert.deepEqual(pairsOf(found), ['train>test 1']);
    assert.match(found.repair, /--link text,sentence/);
  });

  it('orders splits with other names by their times, but never before training', async () => {
    const days = (...numbers) => `day\n${numbers.join('\n')}\n`;
    const inOrder = { 'data/train.csv': days(1, 2), 'data/calib.csv': days(3), 'data/test.csv': days(4) };
    const { splits, leaks } = await auditFiles(inOrder, { time: 'day' });
    assert.deepEqual([Object.keys(splits), leaks], [['train', 'calib', 'test'], []]);
    const early = await auditFiles({ ...inOrder, 'data/calib.csv': days(0) }, { time: 'day' });
    assert.deepEqual(pairsOf(early), ['train>calib 1']);
  });

  it('prints no repair that would take listed files out of their folders', async () => {
    const folder = tempFolder(
      Object.fromEntries(['a/0', 'a/1', 'b/0', 'b/1'].map((name) => [`data/${name}.png`, png('x')])),
    );
    await split({ inputs: [join(folder, 'data')], out: join(folder, 'out'), folds: 2, layout: 'lists' });
    const { leaks, repair, warnings } = await audit({ inputs: [join(folder, 'out')] });
    assert.deepEqual([leaks.length, repair], [1, undefined]);
    assert.match(warnings.join(), /No command can repair this split/);
  });

  it('says how to name splits that it cannot find', async () => {
    const folder = tempFolder({ 'a.csv': 'x\n1\n', 'b.csv': 'x\n1\n' });
    await assert.rejects(audit({ inputs: [folder] }), /no splits were found.*train=a\.csv test=b\.csv/);
    assert.deepEqual(pairsOf(await audit({ inputs: [`test=${folder}/b.csv`, `train=${folder}/a.csv`] })), [
      'train>test 1',
    ]);
    await assert.rejects(audit({ inputs: [folder], ratios: '80/20' }), /there is no setting "ratios"/);
  });
});
