import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, succeed } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';
import { labelled, toCsv } from '../../support/records.js';

const codeOf = (page, language) =>
  Array.from(
    readFileSync(join(ROOT, page), 'utf8').matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g')),
    ([, code]) => code,
  ).join('\n');
const folderOfVisits = () =>
  tempFolder({
    'visits.csv': toCsv(labelled(200).map((visit) => ({ ...visit, patient: visit.id >> 1, age: visit.id % 90 }))),
  });

describe('the Python package', () => {
  const env = { PYTHONPATH: ['python', 'examples', 'test/interop/python'].map((name) => join(ROOT, name)).join(':') };
  for (const module of ['test_calls', 'test_tables', 'test_torch']) {
    it(`passes ${module}.py`, () => python(['-m', 'unittest', module], { cwd: tempFolder(), env }));
  }

  it('runs the code of docs/python.md', async () => {
    const code = `${codeOf('docs/python.md', 'python')}\nprint(len(train), len(scores))`;
    assert.match(await python(['-c', code], { cwd: folderOfVisits(), env }), /^140\n[^]*^visits.csv .*\n160 5\n$/m);
  });
});

describe('docs/programs.md', () => {
  it('has a program that works', async () => {
    const cwd = folderOfVisits();
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/shardsplit'));
    const args = ['--input-type=module', '-e', codeOf('docs/programs.md', 'js')];
    assert.equal(await succeed(process.execPath, args, { cwd }), '140\n');
  });
});
