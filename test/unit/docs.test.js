import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { startModelServer } from '#dist/examples/model-server/server.js';
import { formatCount } from '#dist/shared/base/wording.js';
import { LIMITS, SLIDE_LIMITS } from '#dist/shared/job/limits.js';
import { CLI, ROOT, succeed } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { torchSave } from '../support/pt.js';
import { labelled, toCsv } from '../support/records.js';
import { sampleSlide } from './predict/support.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocksOf = (page, language) =>
  Array.from(read(page).matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g')), ([, code]) => code);

/** The files that the docs' commands name. */
async function exampleFolder() {
  const visits = labelled(60).map((visit) => ({
    ...visit,
    patient: visit.id % 20,
    age: visit.id,
    site: 'a',
    day: new Date(Date.UTC(2024, 0, 1 + visit.id)).toISOString().slice(0, 10),
    part: visit.id % 20 < 15 ? 'train' : 'test',
  }));
  return tempFolder({
    'visits.csv': toCsv(visits),
    'inputs.csv': 'path\nvisits.csv\n',
    'patients.csv': toCsv(labelled(20).map(({ id }) => ({ patient_id: id, ward: id % 2 }))),
    'batches/a.pt': await torchSave(
      visits.map(({ label, patient }) => ({ subject_id: patient, labels: { view_position: label } })),
    ),
    'slides/a.tif': await sampleSlide(),
  });
}

describe('the docs', () => {
  for (const page of [
    'README.md',
    'docs/splitting.md',
    'docs/keys.md',
    'docs/leaks.md',
    'docs/lookups.md',
    'docs/balance.md',
    'docs/slides.md',
  ]) {
    it(`have commands that work: ${page}`, async () => {
      const [cwd, { server, endpoint }] = await Promise.all([exampleFolder(), startModelServer(0)]);
      const commands = blocksOf(page, 'sh')
        .join('')
        .replace(/http:\S+/, endpoint);
      assert.match(commands, /^shardsplit /);
      const script = `shardsplit() { "${process.execPath}" "${CLI}" "$@"; }\n${commands}`;
      await succeed('sh', ['-ec', script], { cwd }).finally(() => server.close());
    });
  }

  it('have a program that works', async () => {
    const cwd = await exampleFolder();
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/shardsplit'));
    const [program] = blocksOf('docs/programs.md', 'js');
    assert.equal(await succeed(process.execPath, ['--input-type=module', '-e', program], { cwd }), '42\n');
  });

  it('link only to files and name only npm scripts that exist', () => {
    const { scripts } = JSON.parse(read('package.json'));
    for (const page of PAGES) {
      for (const [, path] of read(page).matchAll(/\]\((?!http|#)([^)#]+)/g))
        assert.ok(existsSync(join(ROOT, dirname(page), path)), `${page}: ${path}`);
      for (const [, name] of read(page).matchAll(/npm run ([\w:]+)/g)) assert.ok(name in scripts, `${page}: ${name}`);
    }
  });

  it('state every limit in its own row, and no other', () => {
    const rows = read('docs/limits.md').matchAll(/\| +([^|]+?) \| `(\w+)` +\|$/gm);
    const textOf = (name, limit) => {
      const power = Math.floor(Math.log2(limit) / 10);
      return name.endsWith('Bytes') ? `${limit / 1024 ** power} ${' KMG'[power]}iB` : formatCount(limit);
    };
    assert.deepEqual(
      Object.fromEntries(Array.from(rows, ([, text, name]) => [name, text])),
      Object.fromEntries(
        Object.entries({ ...LIMITS, ...SLIDE_LIMITS }).map(([name, limit]) => [name, textOf(name, limit)]),
      ),
    );
  });
});
