import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { parseSettings } from '#dist/shared/job/parse-settings.js';
import { runJob } from '#dist/shared/local/run-job.js';
import { CLI, execute } from '../../support/command.js';
import { readChunks, tempFolder } from '../../support/folders.js';
import { labelled, toCsv } from '../../support/records.js';

const SABOTAGE = new URL('../../support/sabotage.js', import.meta.url).href;
const csv = toCsv(labelled(120));
const settings = { inputs: ['a.csv'], out: 'out', stratify: ['label'], shardSize: 300, workers: 1, overwrite: true };

/** EVERY_MOMENT=1 tries each change to the disk in turn, which takes minutes. */
const MOMENTS = process.env.EVERY_MOMENT ? Infinity : 7;

function sabotagedRun(how, at) {
  const env = { SABOTAGE: JSON.stringify({ how, at }) };
  return execute(process.execPath, ['--import', SABOTAGE, CLI, 'run', '--config', 'job.json'], { env });
}

/** Enters a new folder, whose output is an older job's. */
async function enterNewFolder() {
  process.chdir(tempFolder({ 'a.csv': csv, 'job.json': JSON.stringify(settings) }));
  return (await split({ ...settings, ratios: 'old=0.5,train=0.5' })).jobId;
}

const chunkTimes = () =>
  fs
    .readdirSync('out')
    .flatMap((name) => (name.startsWith('val_') ? [[name, fs.statSync(join('out', name)).mtimeMs]] : []));

describe('an interrupted job', function () {
  if (MOMENTS === Infinity) this.timeout(0);
  const home = process.cwd();
  let clean;
  before(async () => {
    await enterNewFolder();
    assert.equal((await sabotagedRun('kill', 1e9)).code, 0);
    clean = { changes: Number(fs.readFileSync('changes')), chunks: readChunks('out'), names: fs.readdirSync('out') };
  });
  after(() => process.chdir(home));

  for (const how of ['kill', 'full']) {
    it(`has no manifest but a whole one, and is finished by the same command (${how})`, async () => {
      let interrupted = 0;
      for (let at = 5; at <= clean.changes; at += Math.ceil(clean.changes / MOMENTS) || 1) {
        const oldJob = await enterNewFolder();
        const { code, stderr } = await sabotagedRun(how, at);
        if (how === 'full' && code !== 0) assert.match(stderr, /^error: .*the disk is full.*same command/m);
        if (fs.existsSync('out/manifest.json')) {
          const chunks = readChunks('out');
          if (JSON.parse(fs.readFileSync('out/manifest.json')).jobId !== oldJob) assert.deepEqual(chunks, clean.chunks);
        } else interrupted++;
        await split(settings);
        assert.deepEqual(readChunks('out'), clean.chunks, `at ${at}`);
        assert.deepEqual(fs.readdirSync('out'), clean.names, `at ${at}`);
      }
      assert.ok(interrupted >= 4);
    });
  }

  it('does not redo finished shards, but does rewrite a chunk that was damaged meanwhile', async () => {
    await enterNewFolder();
    const dieInWrite = ({ stage }) => assert.notEqual(stage, 'commit');
    await assert.rejects(runJob(parseSettings(settings), { onProgress: dieInWrite }), { code: 'ERR_ASSERTION' });
    const before = chunkTimes();
    const damaged = fs.readFileSync('out/train_chunk_00001.csv').fill('x', 12, 13);
    fs.writeFileSync('out/train_chunk_00001.csv', damaged);

    const stages = new Set();
    await runJob(parseSettings(settings), { onProgress: ({ stage }) => stages.add(stage) });
    assert.deepEqual([...stages], ['commit', 'write']);
    assert.deepEqual(chunkTimes(), before);
    assert.deepEqual(readChunks('out'), clean.chunks);
  });

  it('fails and names an input that is replaced in the middle', async () => {
    await enterNewFolder();
    const replace = ({ stage }) => stage === 'arrange' && fs.writeFileSync('a.csv', csv.replace('cat', 'cow'));
    await assert.rejects(runJob(parseSettings(settings), { onProgress: replace }), /a\.csv: the file was changed/);
    assert.equal(fs.existsSync('out/manifest.json'), false);
  });
});
