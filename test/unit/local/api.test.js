import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { InputError, split, verify } from '#dist/index.js';
import { SETTINGS_TYPES_FILE, settingsTypes } from '#dist/tools/python/settings-types.js';
import { ROOT, shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { labelled, toCsv } from '../../support/records.js';

function job(records = labelled(100)) {
  const folder = tempFolder({ 'a.csv': toCsv(records) });
  return { inputs: [join(folder, 'a.csv')], out: join(folder, 'out'), workers: 2 };
}

describe('split() and verify()', () => {
  for (const [where, note] of [
    ['the main thread', ''],
    ['worker threads', 'x'.repeat(90_000)],
  ]) {
    it(`stop at a signal, and the same call resumes (${where})`, async () => {
      const settings = job(labelled(100).map((record) => ({ ...record, note })));
      const stop = new AbortController();
      // With threads, this comes once the shards are running.
      const abort = () => stop.abort(new Error('enough'));
      const onProgress = ({ stage }) => stage === 'write' && (note ? setImmediate(abort) : abort());
      await assert.rejects(split(settings, { onProgress, signal: stop.signal }), /^Error: enough$/);
      assert.equal(fs.existsSync(join(settings.out, 'manifest.json')), false);

      const stages = new Set();
      assert.equal((await split(settings, { onProgress: ({ stage }) => stages.add(stage) })).records, 100);
      assert.deepEqual([...stages], ['write', 'commit']);
      assert.deepEqual((await verify(settings.out)).skipped, []);
    });
  }

  it('do nothing if the signal has come already', async () => {
    const settings = job();
    await assert.rejects(split(settings, { signal: AbortSignal.abort() }), { name: 'AbortError' });
    assert.equal(fs.existsSync(settings.out), false);
    await assert.rejects(verify(settings.out, { signal: AbortSignal.abort() }), { name: 'AbortError' });
  });

  it('name what is damaged', async () => {
    const settings = job();
    await split(settings);
    fs.rmSync(join(settings.out, 'val_chunk_00000.csv'));
    const isNamed = (error) => error instanceof InputError && /val_chunk_00000.csv is missing/.test(error.message);
    await assert.rejects(verify(settings.out), isNamed);
  });
});

describe('the lock on an output folder', () => {
  it('keeps a job out while another process holds it, and not a moment after that one is killed', async () => {
    const settings = job();
    const program = `
      import { lockFile } from '#dist/shared/local/lock.js';
      console.log(Boolean(lockFile(process.argv[1])));
      process.stdin.resume();`;
    const args = ['--input-type=module', '-e', program, join(settings.out, '.shardsplit/lock')];
    const holder = spawn(process.execPath, args, { cwd: ROOT });
    const ended = once(holder, 'exit');
    try {
      assert.match(String(await once(holder.stdout, 'data')), /true/);
      await assert.rejects(split(settings), /another shardsplit is writing there/);
    } finally {
      holder.kill('SIGKILL');
    }
    await ended;
    assert.equal((await split(settings)).records, 100);
  });

  it("takes no notice of a process id in the release's lock file", async () => {
    const settings = job();
    fs.mkdirSync(join(settings.out, '.shardsplit'), { recursive: true });
    fs.writeFileSync(join(settings.out, '.shardsplit/lock'), String(process.ppid));
    assert.equal((await split(settings)).records, 100);
  });
});

describe('--log-format json', () => {
  const eventsOf = async (args, cwd) => {
    const { code, stderr } = await shardsplit([...args, '--log-format', 'json'], { cwd });
    return { code, events: stderr.trimEnd().split('\n').map(JSON.parse) };
  };

  it('makes each line of stderr an event', async () => {
    const cwd = tempFolder({ 'a.csv': toCsv(labelled(2)), 'b.jsonl': '{"id":1}\n{"id":\n{"id":3}\n' });
    const [done, failed, misused] = await Promise.all([
      eventsOf(['run', 'a.csv', '--out', 'a'], cwd),
      eventsOf(['run', 'b.jsonl', '--out', 'b', '--stratify', 'id'], cwd),
      eventsOf(['run', '--sed', '1'], cwd),
    ]);
    assert.deepEqual([...new Set(done.events.map(({ event }) => event))], ['progress', 'warning', 'note']);
    const { event, type, file, place, remedy, message } = failed.events.at(-1);
    assert.deepEqual([failed.code, event, type, file, place.line], [1, 'error', 'InputError', 'b.jsonl', 2]);
    assert.ok(message.endsWith(remedy));
    assert.deepEqual([misused.code, misused.events.map(({ type }) => type)], [2, ['UsageError']]);
  });
});

describe("the Python package's settings", () => {
  it('are those of the schema (npm run schema writes them)', () => {
    assert.equal(fs.readFileSync(join(ROOT, SETTINGS_TYPES_FILE), 'utf8'), settingsTypes());
  });
});
