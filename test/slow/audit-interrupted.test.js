import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { CLI } from '../support/command.js';
import { tempFolder } from '../support/folders.js';

describe('an audit that is stopped with Ctrl-C', () => {
  it('removes its temporary folder', async () => {
    const rows = `id\n${Array.from({ length: 1_000_000 }, (_, id) => `${id}\n`).join('')}`;
    const [cwd, TMPDIR] = [tempFolder({ 'train.csv': rows, 'test.csv': rows }), tempFolder()];
    const audit = spawn(process.execPath, [CLI, 'audit', '.'], { cwd, env: { ...process.env, TMPDIR } });
    await once(audit.stderr, 'data');
    assert.equal(readdirSync(TMPDIR).length, 1);
    audit.kill('SIGINT');
    assert.deepEqual(await once(audit, 'exit'), [null, 'SIGINT']);
    assert.deepEqual(readdirSync(TMPDIR), []);
  });
});
