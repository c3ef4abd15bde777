import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { split } from '#dist/index.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { createFile } from '#dist/shared/base/files.js';
import { resolveInputs } from '#dist/shared/inputs/resolve.js';
import { readChunks, tempFolder } from '../../support/folders.js';
import { labelled, splitFiles, toCsv } from '../../support/records.js';

const csv = toCsv(labelled(10));
const names = [
  'd/b_2.csv',
  'd/b_10.csv',
  'd/Z.csv',
  'd/sub/c.csv',
  'd/.hidden.csv',
  'd/_SUCCESS',
  'd/_tmp/x.csv',
  'e[1].csv',
];
const files = Object.fromEntries(names.map((name) => [name, csv]));

describe('inputs', () => {
  it('give a warning if one is a link to another', async () => {
    const folder = tempFolder({ 'd/a.csv': csv });
    symlinkSync('a.csv', join(folder, 'd/latest.csv'));
    const { warnings } = await split({ inputs: [join(folder, 'd')], out: join(folder, 'out') });
    assert.match(warnings.join(), /links to other inputs.*latest\.csv/);
  });

  for (const [inputs, expected] of [
    [['d'], ['d/Z.csv', 'd/b_10.csv', 'd/b_2.csv', 'd/sub/c.csv']],
    [
      ['d/sub/', 'd/*.csv'],
      ['d/sub/c.csv', 'd/Z.csv', 'd/b_10.csv', 'd/b_2.csv'],
    ],
    [
      ['**/c.csv', 'd/b_'],
      ['d/sub/c.csv', 'd/b_10.csv', 'd/b_2.csv'],
    ],
    [
      ['d/s*', 'e[1].csv'],
      ['d/sub/c.csv', 'e[1].csv'],
    ],
  ]) {
    it(`are found in order by ${inputs.join(' ')}`, async () => {
      const { folder, manifest } = await splitFiles(files, { inputs });
      assert.deepEqual(
        manifest.inputs.map(({ uri }) => relative(folder, uri)),
        expected,
      );
    });
  }

  it('give a warning where a name that begins with _ hides a file like the others', async () => {
    const warningsOf = async (inputs) => (await splitFiles(files, { inputs })).manifest.warnings.join();
    assert.match(await warningsOf(['d']), /^Skipped, as a name begins with "_": [^,]*_tmp.x\.csv\. /);
    assert.equal(await warningsOf(['d', 'd/**/_t*']), '');
  });

  it('give a warning for an empty file, and for a Delta Lake table', async () => {
    const { manifest } = await splitFiles(
      { 't/a.csv': csv, 't/b.csv': '', 't/_delta_log/0.json': '{}' },
      { inputs: ['t'] },
    );
    assert.match(manifest.warnings.join(), /Delta Lake.*file is empty/);
  });

  it('are found whichever way an accent is spelled', async () => {
    for (const [stored, typed] of [
      ['NFC', 'NFD'],
      ['NFD', 'NFC'],
    ]) {
      const job = await splitFiles({ ['é.csv'.normalize(stored)]: csv }, { inputs: ['é.csv'.normalize(typed)] });
      assert.equal(job.manifest.records, 10);
    }
  });

  for (const [list, count, warning] of [
    ['folder,label\ncats,c\nimages,d\n', 2, /^$/],
    ['folder,label\ncats,c\na.csv,d\n', 2, /^$/],
    ['cats,c\nimages,d\na.csv,e\n', 3, /^$/],
    ['images\na.csv\n', 1, /taken for its header.*"\.\/images"/],
  ]) {
    it(`lose no folder of a manifest unsaid: ${JSON.stringify(list)}`, async () => {
      const folder = tempFolder({ 'm.csv': list, 'a.csv': csv, 'cats/a.csv': csv, 'images/a.csv': csv });
      const { inputs, warnings } = await split({ manifest: join(folder, 'm.csv'), out: join(folder, 'out') });
      assert.equal(inputs.length, count);
      assert.match(warnings.join(), warning);
    });
  }

  it('say which stores are read', async () => {
    await assert.rejects(split({ inputs: 's3://b/a.csv', out: tempFolder() }), /Only local files and Cloud Storage/);
  });

  it('may not hold a file twice', async () => {
    await assert.rejects(splitFiles(files, { inputs: ['d', 'd/sub/../Z.csv'] }), /Z\.csv is among the inputs twice/);
  });

  it('must each match something, and a missing file is not a prefix', async () => {
    await assert.rejects(splitFiles({ 'a.csv.bak': csv }, { inputs: ['a.csv'] }), /no input file matches .*a\.csv\./);
  });

  it('must have one format', async () => {
    await assert.rejects(
      splitFiles({ 'a.csv': csv, 'b.csv': csv, 'c.jsonl': '{"id":1}\n' }),
      /c\.jsonl: this is jsonl, and the other inputs are csv/,
    );
  });

  it("take fields from a manifest's columns and from their own names, and write neither", async () => {
    const folder = tempFolder({ 'm/list.csv': 'site,path\nnorth,../d/Z.csv\nsouth,../d/b_*\n', ...files });
    const out = join(folder, 'out');
    const manifest = await split({ manifest: join(folder, 'm/list.csv'), out, stratify: ['site', '_folder', '_file'] });
    assert.deepEqual(
      manifest.strata.map(({ key }) => key.join()),
      ['north,d,Z.csv', 'south,d,b_10.csv', 'south,d,b_2.csv'],
    );
    assert.match(manifest.jobId, /^list-[0-9a-f]{8}$/);
    assert.match(readChunks(out).train[0].toString(), /^id,label\n/);
  });

  it('name the line of a manifest whose file is missing', async () => {
    const folder = tempFolder({ 'list.csv': 'path\na.csv\ngone.csv\n', 'a.csv': csv });
    await assert.rejects(
      split({ manifest: join(folder, 'list.csv'), out: join(folder, 'out') }),
      /list\.csv, line 3: no input file matches/,
    );
  });

  it('refuse a table of data as a manifest from its first rows, with no cell in what is logged', async () => {
    for (const header of ['name,age', 'first,last']) {
      // The open quote at the end would be the error if the whole file were read.
      const folder = tempFolder({ 'people.csv': `${header}\n${'Ada Secret,36\n'.repeat(10_000)}"` });
      const { fault } = await split({ manifest: join(folder, 'people.csv'), out: tempFolder() }).catch(
        (error) => error,
      );
      assert.match(`${fault.problem}. ${fault.remedy}`, /looks like data.*An input manifest is a CSV with the path/);
      assert.doesNotMatch(JSON.stringify({ ...fault, value: undefined }), /Secret/);
    }
  });

  it('refuse a table of data with a column of file names from its first rows too', async () => {
    const folder = tempFolder({ 'people.csv': `scan,name\n${'1.png,Ada Secret\n'.repeat(10_000)}"` });
    await assert.rejects(
      split({ manifest: join(folder, 'people.csv'), out: tempFolder() }),
      /people\.csv, line 2: no input file matches/,
    );
  });

  it("are found by listing the folders that a manifest's rows share", async () => {
    for (const nameOf of [(id) => `d/${id % 2}/${id}.png`, (id) => `d/p${id}/0.png`]) {
      const store = new MemoryObjectStore();
      const paths = labelled(600).map(({ id }) => nameOf(id));
      for (const path of [...paths, 'd/0/unlisted.png']) await createFile(store, `gs://b/${path}`, '\0\0\0\0\0');
      await createFile(store, 'gs://b/m.csv', `path\n${paths.join('\n')}`);
      let requests = 0;
      for (const method of ['stat', 'list']) {
        const real = store[method].bind(store);
        store[method] = (...args) => (requests++, real(...args));
      }
      const { files } = await resolveInputs(store, { manifest: 'gs://b/m.csv' }, () => () => false);
      assert.deepEqual(
        files.map(({ path }) => path),
        paths,
      );
      assert.ok(requests < 5, `${requests} requests`);
    }
  });

  it('write Hive-style folders as columns, from the named folder down', async () => {
    const tree = {
      'run=1/t/kind=a%2Fb/p.csv': 'id,x\n0,p\n',
      'run=1/t/kind=__HIVE_DEFAULT_PARTITION__/p.csv': 'id,x\n1,q\n',
    };
    const { out, manifest } = await splitFiles(tree, { inputs: ['run=1/t'], ratios: 'all=1', stratify: ['kind'] });
    assert.equal(readChunks(out).all.join(''), 'id,x,kind\n1,q,\n0,p,a/b\n');
    assert.deepEqual(
      manifest.strata.map(({ key }) => key),
      [['a/b'], [null]],
    );
  });
});
