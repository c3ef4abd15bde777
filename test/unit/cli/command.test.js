import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { ProgressDisplay } from '#dist/cli/progress.js';
import { run, shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { labelled, sizesOf, toCsv } from '../../support/records.js';

const folder = (files) => tempFolder({ 'a.csv': toCsv(labelled(100)), ...files });

describe('shardsplit run', () => {
  it('prints a table to stdout, and plain progress to stderr', async () => {
    const { code, stdout, stderr } = await shardsplit(['run', 'a.csv', '--out', 'o', '--stratify', 'label'], {
      cwd: folder(),
    });
    assert.equal(code, 0);
    assert.match(stdout, /^label +train +val +test +total\ncat +42 +9 +9 +60\n/);
    assert.match(stdout, /^records +70 +15 +15 +100$/m);
    assert.match(stderr, /^survey: 1 shard, \d+ B\nwrite: 1 shard, \d+ B\nDone in .*: o\n$/);
  });

  it('says how far groups took the splits from their targets', async () => {
    const { stdout } = await shardsplit(['run', 'a.csv', '--out', 'o', '--group', 'label'], { cwd: folder() });
    assert.match(stdout, /\nEach split is within 10 records of its target\.\n$/);
  });

  it('lets a flag win over the settings file', async () => {
    const cwd = folder({ 'job.json': '{"inputs": ["a.csv"], "out": "o", "seed": 1, "ratios": {"a": 0.5, "b": 0.5}}' });
    const manifest = await run(['--config', 'job.json', '--folds', '4'], { cwd });
    assert.deepEqual([manifest.settings.seed, sizesOf(manifest)], [1, [25, 25, 25, 25]]);
  });

  it('shows control characters as escapes', async () => {
    const cwd = folder({ 'b.jsonl': '{"label":"\\u001b[2Jx"}\n' });
    const { stdout, stderr } = await shardsplit(['run', 'b.jsonl', '--out', 'o', '--stratify', 'label'], { cwd });
    assert.ok(stdout.includes('\\u001b[2Jx') && !(stdout + stderr).includes('\x1b'));
  });

  for (const [args, code, message] of [
    ['a.csv', 2, /--out is missing/],
    ['a.csv --out o --seed 1 --seed 2', 2, /--seed is given twice/],
    ['a.csv --out o --stratfy label', 2, /Did you mean --stratify/],
    ['a.csv --out o --config bad.json', 2, /bad\.json: there is no setting "sead"/],
    ['b.jsonl --out o --delimiter ;', 2, /--delimiter has no effect on jsonl/],
    ['a.csv --out a.csv', 1, /a file, not a folder/],
  ]) {
    it(`exits ${code} with one clear line for: ${args}`, async () => {
      const result = await shardsplit(['run', ...args.split(' ')], {
        cwd: folder({ 'bad.json': '{"sead":1}', 'b.jsonl': '{"a":1}\n' }),
      });
      assert.deepEqual([result.code, result.stdout], [code, '']);
      assert.match(result.stderr, message);
      assert.doesNotMatch(result.stderr, /^\s+at /m);
    });
  }
});

describe('progress on a terminal', () => {
  it('is one line with a bar, a rate and the time left', () => {
    const terminal = Object.assign(new PassThrough({ encoding: 'utf8' }), { isTTY: true, columns: 100 });
    const display = new ProgressDisplay(terminal);
    for (const bytesDone of [0, 5e8])
      display.update({ step: 1, stage: 'write', shards: 4, shardsDone: 1, bytes: 1e9, bytesDone });
    assert.match(
      terminal.read().split('\r').at(-1),
      /^write +█{12}░{12} 50% +[\d.]+ .B\/s +[\d.]+ s left +1\/4 shards/,
    );
  });
});
