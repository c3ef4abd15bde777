import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, run, shardsplit, succeed } from '../../support/command.js';
import { readChunks, tempFolder } from '../../support/folders.js';

const png = (text) => Buffer.concat([Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.from(text)]);

/** Three distinct images of each of four patients in each folder. */
function images(...folders) {
  const names = folders.flatMap((folder, place) =>
    Array.from({ length: 12 }, (_, id) => `${folder}/p${id % 4}_${12 * place + id}.png`),
  );
  return Object.fromEntries(names.map((name) => [name, png(name)]));
}

async function audit(cwd, ...args) {
  const { stdout, stderr } = await shardsplit(['audit', ...args, '--json'], { cwd });
  assert.ok(stdout, stderr);
  return JSON.parse(stdout);
}

async function repair(cwd, { repair: command }) {
  const line = `${command.replace('shardsplit', `"${process.execPath}" "${CLI}"`)} --json`;
  return JSON.parse(await succeed('sh', ['-ec', line], { cwd }));
}

describe('the audit command', () => {
  const NAMED = ['train=d/train', 'test=d/test', '--ratios', 'train=0.5,test=0.5'];

  it('repairs an output that was made from NAME=PATH inputs, and keeps its test set', async () => {
    const cwd = tempFolder(images('d/train', 'd/test'));
    await run([...NAMED, '--out', 'anew'], { cwd });
    assert.ok(!readChunks(join(cwd, 'anew')).test[0].includes('"_split"'));
    await repair(cwd, await audit(cwd, 'anew', '--pattern', '{p}_*', '--group', 'p'));
    assert.deepEqual(readChunks(join(cwd, 'repaired')).test, readChunks(join(cwd, 'anew')).test);
  });

  it('prints no repair that would follow a stale _split', async () => {
    const cwd = tempFolder(images('d/train', 'd/test'));
    await run([...NAMED, '--columns', '_split,_path', '--out', 'anew'], { cwd });
    const found = await audit(cwd, 'anew', '--pattern', '{p}_*', '--group', 'p');
    assert.equal(found.repair, undefined);
    assert.match(found.warnings.join(), /No command can repair.*"_split" of their own/);
  });

  it("minds the records' own _split only where it differs from the input's name", async () => {
    const cwd = tempFolder({
      'a.csv': 'p,_split\n1,train\n2,train\n',
      'stale.csv': 'p,_split\n2,train\n3,train\n',
      'right.csv': 'p,_split\n2,test\n3,test\n',
    });
    const stale = ['train=a.csv', 'test=stale.csv'];
    const { warnings } = await run([...stale, '--split-from', '_split', '--out', 'merged'], { cwd });
    assert.match(warnings.join(), /own field "_split" was used, and for 2 of them.*--drop _split/);
    assert.equal((await audit(cwd, ...stale, '--link', 'p')).repair, undefined);
    const repaired = await repair(cwd, await audit(cwd, 'train=a.csv', 'test=right.csv', '--link', 'p'));
    assert.deepEqual([repaired.splits.train.records, repaired.splits.test.records], [1, 2]);
    assert.doesNotMatch(repaired.warnings.join(), /_split/);

    for (const name of ['a', 'stale'])
      await run([`${name}.csv`, '--drop', '_split', '--ratios', 'all=1', '--layout', 'single', '--out', name], { cwd });
    const cured = await run(['train=a/all.csv', 'test=stale/all.csv', '--split-from', '_split', '--out', 'cured'], {
      cwd,
    });
    assert.equal(cured.splits.test.records, 2);
  });

  it('counts the records that it could not compare', async () => {
    const cwd = tempFolder({
      'e/train.csv': 'text,p\n:),1\n😀,NaN\nNice day,2\n',
      'e/test.csv': 'text,p\n:),\nno,3\n',
    });
    for (const field of ['text:similar', 'text:folded']) {
      assert.deepEqual((await audit(cwd, 'e', '--link', field, '--group', 'p')).uncompared, [
        { field, records: 3, counts: { train: 2, test: 1 } },
        { field: 'p', records: 2, counts: { train: 1, test: 1 } },
      ]);
    }
    const { code, stdout } = await shardsplit(['audit', 'e', '--link', 'text:similar', '--out', 'found'], { cwd });
    assert.equal(code, 0);
    for (const text of [stdout, readFileSync(join(cwd, 'found/report.html'), 'utf8')])
      assert.match(text, /3 records \(2 in train, 1 in test\) had no value.*add --link text\./);
    const exact = await audit(cwd, 'e', '--link', 'text');
    assert.deepEqual([exact.uncompared, exact.leaks.length], [[], 1]);
  });

  for (const made of ['lists', 'folders', 'chunks', 'folders --drop p', 'chunks --columns _path,label']) {
    it(`audits --layout ${made} with the pattern that made it`, async () => {
      const cwd = tempFolder(images('pets/cat', 'pets/dog'));
      const pattern = ['--pattern', '{label}/{p}_*'];
      await run(['pets', ...pattern, '--folds', '2', '--layout', ...made.split(' '), '--out', 'out'], { cwd });
      const found = await audit(cwd, 'out', ...pattern, '--group', 'p', '--label', 'label');
      assert.deepEqual(found.labels.map(({ label }) => label).sort(), ['cat', 'dog']);
      assert.match(found.leaks[0].examples[0].later.value, /^p\d$/);
      if (made !== 'lists') assert.equal((await repair(cwd, found)).splits.fold1.records, 12);
    });
  }

  it('audits the lists of a Pascal VOC dataset, which hold only stems', async () => {
    const label = '<annotation><object><name>cat</name></object></annotation>';
    const files = [0, 1, 2, 3].flatMap((id) => [
      [`voc/JPEGImages/${id}.png`, png('same')],
      [`voc/Annotations/${id}.xml`, label],
    ]);
    const cwd = tempFolder(Object.fromEntries(files));
    await run(['voc', '--layout', 'lists', '--folds', '2', '--out', 'v'], { cwd });
    assert.deepEqual((await audit(cwd, 'v')).splits.fold1, { records: 2, leaked: 2 });
    rmSync(join(cwd, 'v/.contents'), { recursive: true });
    assert.match((await shardsplit(['audit', 'v'], { cwd })).stderr, /says where the files are, is missing/);
  });

  it('says that the formats of the splits differ', async () => {
    const cwd = tempFolder({ 'train.csv': 'a,b\n1,x\n2,y\n3,z\n4,x\n5,y\n6,z\n', 'test.jsonl': '{"a":1,"b":"x"}\n' });
    const { stderr } = await shardsplit(['audit', 'train=train.csv', 'test=test.jsonl'], { cwd });
    assert.match(stderr, /formats differ: .*train\.csv is csv/);
    assert.match(stderr, /test\.jsonl is jsonl/);
  });
});
