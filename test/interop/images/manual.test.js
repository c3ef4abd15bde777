import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, ROOT, succeed } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';

const PAGE = readFileSync(join(ROOT, 'docs/images.md'), 'utf8');
const codeOf = (language) =>
  Array.from(PAGE.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g')), ([, code]) => code).join('');

describe('docs/images.md', () => {
  it('takes each kind of folder to a split that verifies, and that its reader opens', async () => {
    const cwd = tempFolder();
    await python([join(import.meta.dirname, 'write_cases.py')], { cwd });
    const outs = Array.from(codeOf('sh').matchAll(/--out (\S+)/g), ([, out]) => out);
    const verifying = outs.map((out) => `shardsplit verify ${out}\n`).join('');
    await succeed('sh', ['-ec', `shardsplit() { "${process.execPath}" "${CLI}" "$@"; }\n${codeOf('sh')}${verifying}`], {
      cwd,
    });
    for (const out of outs) assert.equal(JSON.parse(readFileSync(join(cwd, out, 'manifest.json'))).records, 20, out);

    const env = { HF_HOME: join(cwd, 'cache'), HF_HUB_OFFLINE: '1', HF_DATASETS_OFFLINE: '1' };
    assert.match(await python(['-c', codeOf('python')], { cwd, env }), /^d[01]$/m);
  });
});
