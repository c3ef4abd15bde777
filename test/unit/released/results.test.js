// What the release gave and stored. Every later build must give the same splits, and take up its outputs and jobs.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { split } from '#dist/index.js';
import { verify } from '#dist/shared/audit/verify/verify.js';
import { parseSettings } from '#dist/shared/job/parse-settings.js';
import { runJob } from '#dist/shared/local/run-job.js';
import { createLocalStore } from '#dist/shared/local/store.js';
import { World } from '../../simulation/world.js';
import { shardsplit } from '../../support/command.js';
import { readChunks } from '../../support/folders.js';
import { fromParquet } from '../../support/parquet.js';
import { torchLoad } from '../../support/pt.js';
import { fromTar } from '../../support/tar.js';
import { SEED_CASES, assignmentOf } from './seeds.js';
import { filesBelow, readFixture, restoreCloudJob, restoreJob } from './stored-jobs.js';

const wholeChunks = readFixture('chunks.json');
const chunksAmong = (files) =>
  Object.fromEntries(files.filter(([name]) => name.includes('_chunk_')).map(([name, bytes]) => [name, `${bytes}`]));

describe('a seed of the release keeps its split', () => {
  const pinned = readFixture('seeds.json');
  for (const [name, job] of Object.entries(SEED_CASES)) {
    it(name, async () => assert.deepEqual(await assignmentOf(split, job), pinned[name]));
  }
});

describe('a local job of the release', () => {
  const home = process.cwd();
  afterEach(() => process.chdir(home));

  /** How each output's records are read. Only text is compared as bytes: other formats may be encoded anew. */
  const READERS = {
    csv: String,
    jsonl: (chunk) => String(gunzipSync(chunk)),
    parquet: fromParquet,
    'pt-list': torchLoad,
    'pt-rows': torchLoad,
    tar: fromTar,
    // The JSON beside each file describes it, and may gain fields.
    files: (chunk) => fromTar(chunk).filter(([name]) => !name.endsWith('.json')),
  };
  const recordsIn = (out, read) =>
    Promise.all(
      Object.entries(readChunks(out)).map(async ([name, chunks]) => [name, await Promise.all(chunks.map(read))]),
    );
  const snapshot = (out) =>
    filesBelow(out).map((name) => [name, fs.statSync(join(out, name)).mtimeMs, fs.readFileSync(join(out, name))]);

  for (const key of [...Object.keys(READERS), 'predict']) {
    it(`verifies, and is left as it is by the same job (${key})`, async () => {
      const { folder, id, settings } = restoreJob(key);
      process.chdir(folder);
      const before = snapshot('out');
      const { problems, skipped } = await verify(createLocalStore(), 'out');
      assert.deepEqual({ problems, skipped }, { problems: [], skipped: [] });
      const { manifest, wasDone } = await runJob(parseSettings(settings));
      assert.deepEqual([manifest.jobId, wasDone], [id, true]);
      assert.deepEqual(snapshot('out'), before);
    });
  }

  it('is reported as done by the same command, which exits with 0', async () => {
    const { folder } = restoreJob('parquet');
    const args = ['run', 'inputs/visits.parquet', '--out', 'out', '--ratios', 'train=0.5,test=0.5'];
    const { code, stderr } = await shardsplit([...args, '--stratify', 'label'], { cwd: folder });
    assert.deepEqual([code, stderr], [0, 'This job is already done: out\n']);
  });

  for (const [key, read] of Object.entries(READERS)) {
    it(`gives the same records in the same chunks when it is run anew (${key})`, async () => {
      const { folder, settings } = restoreJob(key);
      process.chdir(folder);
      await split({ ...settings, out: 'anew' });
      assert.deepEqual(await recordsIn('anew', read), await recordsIn('out', read));
    });
  }

  for (const key of ['killed-in-survey', 'killed-in-write']) {
    it(`is finished by the same job, despite the lock file that it left (${key})`, async () => {
      const { folder, id, settings } = restoreJob(key);
      process.chdir(folder);
      assert.ok(fs.existsSync('out/.shardsplit/lock') && !fs.existsSync('out/manifest.json'));
      assert.equal((await split(settings)).jobId, id);
      assert.deepEqual(chunksAmong(snapshot('out').map(([name, , bytes]) => [name, bytes])), wholeChunks);
      assert.deepEqual((await verify(createLocalStore(), 'out')).problems, []);
      assert.equal(fs.existsSync('out/.shardsplit'), false);
    });
  }
});

describe('a cloud job of the release', () => {
  for (const moment of ['in-survey', 'in-write']) {
    it(`is finished after an upgrade (${moment})`, async () => {
      const world = new World();
      const { id, out, state } = await restoreCloudJob(world, readFixture(`cloud/${moment}.json`));
      assert.equal(state, 'running');
      await world.run();
      const job = await world.progress.getJob(id);
      assert.equal(job.state, 'done', job.fault?.problem);
      assert.deepEqual(chunksAmong(Object.entries(await world.files(out))), wholeChunks);
      assert.deepEqual((await verify(world.store, out)).problems, []);
      assert.deepEqual(await world.files('gs://scratch'), {});
    });
  }

  it('is left as it is when its manifest is uploaded again', async () => {
    const world = new World();
    const { id, out, origin } = await restoreCloudJob(world, readFixture('cloud/done.json'));
    const before = await world.files(out);
    await world.upload(origin.manifest, (await world.files('gs://manifests'))['visits.csv']);
    await world.run();
    const jobs = (await world.jobs()).map((job) => [job.id, job.state, job.attempt]);
    assert.deepEqual(jobs, [[id, 'done', 1]]);
    assert.equal(world.events('job_unchanged').length, 1);
    assert.deepEqual(await world.files(out), before);
  });
});
