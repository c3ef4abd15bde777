import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { split, verify } from '#dist/index.js';
import { CLI, run } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { assertExact, idsBySplit, splitFiles } from '../support/records.js';
import { shuffledAs } from '../support/shuffle.js';

describe('a shuffle that does not fit in memory', () => {
  it('is in the order of the ranks after spills, and after a merge', async () => {
    const rows = Array.from(
      { length: 520_000 },
      (_, id) => `${id},${id % 7},${'x'.repeat(id === 9 ? 2e6 : id % 90)}\n`,
    );
    const files = { 'a.csv': `id,label,text\n${rows.join('')}` };
    const plain = await splitFiles(files, { stratify: 'label' });
    assertExact(plain.manifest);
    const expected = shuffledAs(idsBySplit(plain.out));
    for (const [shardSize, merges] of [
      ['16MB', false],
      ['512KB', true],
    ]) {
      const stages = new Set();
      const settings = {
        inputs: [join(plain.folder, 'a.csv')],
        out: tempFolder(),
        stratify: 'label',
        shuffle: true,
        shardSize,
      };
      await split(settings, { onProgress: ({ stage }) => stages.add(stage) });
      assert.deepEqual([stages.has('count-splits'), stages.has('merge-runs')], [true, merges]);
      assert.deepEqual(idsBySplit(settings.out), expected);
    }
  });
});

describe('--layout folders', () => {
  it('is finished by the same command after a kill, even if that left half a file', async () => {
    const files = Array.from({ length: 4000 }, (_, id) => [`in/${id % 4}/${id}.bin`, `file ${id}`]);
    const cwd = tempFolder(Object.fromEntries(files));
    const args = ['in', '--format', 'files', '--layout', 'folders', '--workers', '1', '--out', 'out'];
    const child = spawn(process.execPath, [CLI, 'run', ...args], { cwd, stdio: 'ignore' });
    const ended = once(child, 'exit');
    const firstCopy = () => fs.existsSync(join(cwd, 'out/train/0')) && fs.readdirSync(join(cwd, 'out/train/0'))[0];
    while (!firstCopy() && child.exitCode === null) await setTimeout(1);
    child.kill('SIGKILL');
    await ended;
    assert.equal(fs.existsSync(join(cwd, 'out/manifest.json')), false);
    fs.truncateSync(join(cwd, 'out/train/0', firstCopy()), 2);
    assert.equal((await run(args, { cwd })).records, 4000);
    assert.match((await verify(join(cwd, 'out'))).passed.join(), /4,000 records/);
  });
});
