// What an operator relies on when jobs meet each other, an upgrade, or a service that refuses.
import assert from 'node:assert/strict';
import { findTroubles } from '#dist/cli/cloud/trouble.js';
import { uploadJob } from '#dist/cli/cloud/submit.js';
import { InputError } from '#dist/shared/base/errors.js';
import { reloadRows } from '#dist/shared/cloud/finalize.js';
import { loadPredictions } from '#dist/shared/cloud/rows.js';
import { boundShardsOut, checkRecords } from '../../simulation/checks.js';
import { submit, uploadData } from '../../simulation/stories.js';
import { World } from '../../simulation/world.js';
import { readFixture, restoreCloudJob } from '../released/stored-jobs.js';

const MANIFEST = 'path\ngs://data/in/\n';
const OUT = 'gs://output/keep';
const lines = (count) => Array.from({ length: count }, (_, id) => `{"id":${1000 + id}}\n`).join('');
const LINE_BYTES = lines(1).length;

async function worldWith(files = { 'in/a.jsonl': lines(10) }, options = {}) {
  const world = new World(options);
  await uploadData(world, files);
  return world;
}

/** Runs what has been started, and gives the latest job. */
async function ended(world) {
  await world.run();
  return (await world.jobs())[0];
}

describe('a finished result', () => {
  it('is not replaced by a later upload of the name that was submitted with --overwrite', async () => {
    const world = await worldWith();
    const upload = { uri: 'gs://manifests/a.csv', content: MANIFEST, rest: { out: OUT, overwrite: true } };
    world.announce({ uri: upload.uri, version: await uploadJob(world.store, upload) });
    assert.equal((await ended(world)).out, OUT);
    const before = await world.files(OUT);
    await uploadData(world, { 'in/b.jsonl': lines(3) });
    await world.upload(upload.uri, MANIFEST);
    const job = await ended(world);
    assert.deepEqual([job.state, job.out, await world.files(OUT)], ['done', `gs://output/${job.id}`, before]);
  });

  it("is not replaced because of the settings that the release's submit left", async () => {
    const world = await worldWith();
    await world.upload('gs://manifests/a.json', { out: OUT, overwrite: true }, { tag: 'submit' });
    await world.upload('gs://manifests/a.csv', MANIFEST);
    assert.match((await ended(world)).warnings[0], /a\.json was not used.*upload it yourself/);
    assert.deepEqual(await world.files(OUT), {});
    await submit(world, 'a', { out: OUT, overwrite: true });
    assert.equal((await ended(world)).out, OUT);
  });

  it('gets no error.json from a job that is refused its folder', async () => {
    const world = await worldWith();
    await submit(world, 'first', { out: OUT });
    await world.run();
    const before = await world.files(OUT);
    await submit(world, 'second', { out: OUT, seed: 1 });
    const { id } = await ended(world);
    assert.deepEqual(await world.files(OUT), before);
    assert.match(JSON.parse((await world.files(`gs://output/${id}`))['error.json']).problem, /of another job/);
  });

  it("loses no user's file to --overwrite where listings have no checksums", async () => {
    const world = await worldWith();
    const list = world.store.list.bind(world.store);
    world.store.list = async function* (...request) {
      for await (const file of list(...request)) yield { ...file, crc32c: undefined };
    };
    await submit(world, 'first', { out: OUT });
    assert.equal((await ended(world)).state, 'done');
    await submit(world, 'again', { out: OUT, seed: 2, overwrite: true });
    assert.equal((await ended(world)).state, 'done');
    const name = 'train_chunk_00000.jsonl';
    const precious = 'x'.repeat((await world.files(OUT))[name].length);
    await world.upload(`${OUT}/${name}`, precious);
    await submit(world, 'second', { out: OUT, seed: 1, overwrite: true });
    assert.match((await ended(world)).fault.problem, /no shardsplit job wrote/);
    assert.equal(String((await world.files(OUT))[name]), precious);
  });

  it('is done, with a warning, in a bucket whose retention policy forbids removing', async () => {
    const world = await worldWith();
    const remove = world.store.remove.bind(world.store);
    world.store.remove = async (uri, version) => {
      if (!uri.startsWith('gs://output/')) return remove(uri, version);
      throw new InputError({ file: uri, problem: 'a retention policy or a hold protects it', remedy: 'Wait.' });
    };
    await submit(world, 'job', { out: OUT });
    assert.equal((await ended(world)).state, 'done');
    assert.match(JSON.parse((await world.files(OUT))['manifest.json']).warnings.join(), /\.shardsplit/);
  });
});

describe('data that is uploaded as a manifest', () => {
  for (const [what, text] of Object.entries({
    names: 'name,age\nAda Secret,36\nBo Secret,41\n',
    'a column that is called file': 'file,age\nAda Secret,36\n',
    'addresses of pages': 'url,age\nhttp://127.0.0.1/Secret,36\n',
    'cells that look like local paths': 'path,age\n/home/Secret,36\n',
  })) {
    it(`leaves no cell outside error.json: ${what}`, async () => {
      const world = await worldWith();
      await world.upload('gs://manifests/people.csv', text);
      const job = await ended(world);
      assert.equal(job.state, 'failed');
      assert.doesNotMatch(JSON.stringify([job, world.logs, world.warehouse.rows('jobs')]), /Secret/);
    });
  }
});

describe('a job that failed', () => {
  for (const [how, again] of Object.entries({
    retry: (world, job) => world.retry(job),
    'another upload': (world) => world.upload('gs://manifests/job.csv', MANIFEST),
  })) {
    it(`passes its folder to the job that is planned by ${how} once its input is replaced`, async () => {
      const world = await worldWith();
      const open = world.store.open.bind(world.store);
      const isWriting = () => world.events('shard_done').some(({ stage }) => stage === 'write');
      world.store.open = (file) => {
        if (!file.uri.startsWith('gs://data/') || !isWriting()) return open(file);
        throw new InputError({ file: file.uri, problem: 'the file is damaged', remedy: 'Replace it.' });
      };
      await submit(world, 'job', { out: OUT, shardSize: 3 * LINE_BYTES, workers: 1 });
      const failed = await ended(world);
      assert.deepEqual([failed.state, failed.stages[0].name], ['failed', 'write']);
      world.store.open = open;
      await uploadData(world, { 'in/a.jsonl': lines(2) });
      await again(world, failed);
      const job = await ended(world);
      assert.equal(job.state, 'done', job.fault?.problem);
      const { 'manifest.json': manifest, 'report.html': report, ...chunks } = await world.files(OUT);
      assert.deepEqual(
        [JSON.parse(manifest).jobId, Buffer.concat(Object.values(chunks)).length],
        [job.id, 2 * LINE_BYTES],
      );
      assert.ok(report);
    });
  }

  it('gives the remedy of a retryable fault that used up its tries', async () => {
    const world = await worldWith();
    const open = world.store.open.bind(world.store);
    const cause = new InputError({ problem: 'the server cannot be reached', remedy: 'Start the server.' });
    world.store.open = (file) =>
      file.uri.startsWith('gs://data/') ? assert.fail(new Error(cause.fault.problem, { cause })) : open(file);
    await submit(world, 'job', {});
    const { problem, remedy } = (await ended(world)).fault;
    assert.deepEqual(
      [problem.split(' failed ')[1], remedy],
      ['5 times: the server cannot be reached', 'Start the server.'],
    );
  });

  it('names a Dataflow config, and the command that takes it', async () => {
    const world = await worldWith();
    await world.upload('gs://manifests/config.json', { project_id: 'p', gcs_bucket: 'data', output_prefix: 'a' });
    await world.upload('gs://manifests/job.csv', MANIFEST);
    const { problem, remedy } = (await ended(world)).fault;
    assert.match(`${problem}. ${remedy}`, /Dataflow job's config.*"shardsplit run --config config\.json"/);
  });

  it('may bill only the project that the deployment names', async () => {
    for (const [payer, state] of [
      ['other', 'failed'],
      ['payer', 'done'],
    ]) {
      const world = await worldWith(undefined, { environment: { SHARDSPLIT_BILLING_PROJECT: payer } });
      await submit(world, 'job', { billingProject: 'payer' });
      assert.equal((await ended(world)).state, state);
    }
  });
});

describe("a job's warnings", () => {
  const warningsOf = async (world) => [
    (await ended(world)).warnings,
    world.events('job_warning').map(({ message }) => message),
  ];

  it('are none for UP.JSON beside UP.CSV', async () => {
    const world = await worldWith();
    await world.upload('gs://manifests/UP.JSON', { out: OUT });
    await world.upload('gs://manifests/UP.CSV', MANIFEST);
    const { out, warnings } = await ended(world);
    assert.deepEqual([out, warnings], [OUT, undefined]);
  });

  for (const afterMs of [6500, 120_000]) {
    it(`say in its record and the log that its settings came ${afterMs / 1000} s late`, async () => {
      const world = await worldWith();
      await world.upload('gs://manifests/job.csv', MANIFEST);
      world.after(afterMs, () => world.upload('gs://manifests/job.json', { out: OUT }));
      for (const warnings of await warningsOf(world))
        assert.match(warnings.join(), /default settings.*job\.json arrived after/);
      await world.upload('gs://manifests/job.csv', MANIFEST);
      assert.equal((await ended(world)).out, OUT);
    });
  }
});

describe('rows that BigQuery refuses for good', () => {
  it('are given up, visibly, and loaded by a retry', async () => {
    const world = await worldWith();
    const load = world.warehouse.load.bind(world.warehouse);
    world.warehouse.load = () => Promise.reject(new InputError({ problem: 'no such table', remedy: 'Make it.' }));
    await submit(world, 'job', {});
    const job = await ended(world);
    assert.deepEqual([job.state, job.settled, job.loadFailure.reason], ['done', true, 'no such table. Make it.']);
    assert.deepEqual(
      world.events('load_failed').map(({ severity }) => severity),
      ['ERROR'],
    );
    world.warehouse.load = load;
    await reloadRows(
      { progress: world.progress, queue: { publish: async ([message]) => world.publish(message) } },
      job.id,
    );
    assert.equal((await ended(world)).loadFailure, undefined);
    assert.equal(world.warehouse.rows('splits').length, 3);
    await checkRecords(world);
  });
});

describe('tile rows', () => {
  it('reach BigQuery once, from files that several calls write', async () => {
    const world = new World();

    const manifest = readFixture('jobs/predict/manifest.json');
    const [first] = manifest.slides;
    const slides = ['a', 'b', 'c'].map((slide) => ({ ...first, slide, tiles: 600_000 }));
    await world.upload(`${OUT}/manifest.json`, { ...manifest, slides });
    for (const { slide } of slides)
      await world.upload(`${OUT}/tile_preds/${slide}.csv`, 'x,y,class,confidence\n0,64,tumor,0.5\n');
    const job = { id: 'job', attempt: 1, startedAtMs: 0, out: OUT, scratch: 'gs://scratch/jobs/job/1' };
    const call = () => loadPredictions({ ...world, timeIsUp: () => true }, job, { predict: { tileTable: 'tiles' } });
    const outcomes = [await call(), await call(), await call(), await call(), await call()];
    assert.deepEqual(outcomes, [false, false, false, true, true]);
    assert.deepEqual(
      world.warehouse.rows('tiles').map(({ job_id, slide, y }) => `${job_id} ${slide} ${y}`),
      ['job a 64', 'job b 64', 'job c 64'],
    );
  });
});

describe('workers', () => {
  const environment = { SHARDSPLIT_MAX_WORKERS: '4' };

  it('are shared by three jobs at once, of which none starves', async () => {
    const world = await worldWith({ 'in/a.jsonl': lines(40) }, { environment });
    const checkBound = boundShardsOut(world);
    for (const seed of [1, 2, 3]) await submit(world, `job${seed}`, { seed, shardSize: LINE_BYTES });
    await world.run();
    assert.equal(checkBound(), 4);
    const surveyed = world.events('shard_done').filter(({ stage }) => stage === 'survey');
    for (const { id, state } of await world.jobs()) {
      const share = surveyed.slice(0, 60).filter(({ job }) => job === id).length;
      assert.ok(state === 'done' && share >= 15, `${id} is ${state}, and had ${share} of the first 60 shards`);
    }
    assert.deepEqual(world.events('job_stalled'), []);
  });

  it('finish a job though Cloud Run allows fewer of them, and its refusals are dead-lettered', async () => {
    const world = await worldWith({ 'in/a.jsonl': lines(20) }, { rates: { deadLetter: 0.2 }, faults: 20 });
    world.instanceCap = 2;
    await submit(world, 'job', { shardSize: LINE_BYTES });
    assert.equal((await ended(world)).state, 'done');
    assert.ok(world.struck.deadLetter > 0);
  });

  it('that die are named in the log, while the job is stuck, and in its list of stages', async () => {
    const world = await worldWith();
    let troubles;
    world.observe = (instance, { detail }) => {
      if (instance.role !== 'worker' || !detail?.startsWith?.('gs://data/') || troubles) return;
      [instance.isDead, troubles] = [true, []];
      world.after(40_000, async () => {
        const [job] = await world.jobs();
        const records = await world.progress.listShards({ jobId: job.id, step: job.step });
        troubles = findTroubles(world.deployment, job, records, world.timeline.nowMs);
      });
    };
    await submit(world, 'job', {});
    const survey = (await ended(world)).finishedStages.find(({ name }) => name === 'survey');
    assert.match(troubles[0].text, /^shard 0 of survey, try 1 of 5, has not been heard from for 40 s/);
    assert.match(world.events('shard_interrupted')[0].message, /its worker died/);
    assert.deepEqual([survey.tries, survey.lastError], [2, 'its worker died, perhaps for lack of memory']);
  });
});

describe('a stage that does not end', () => {
  const { deployment, timing } = new World();
  const job = { attempt: 1, step: 2, stages: [{ name: 'write' }], updatedAtMs: 0 };
  const done = { shard: 0, attempt: 1, tries: 1, state: 'done', startedAtMs: 0, workerMs: 5000 };
  const troublesAt = (nowMs, change) => {
    const other = change && { ...done, shard: 1, state: 'running', leaseEndsAtMs: nowMs + timing.leaseMs, ...change };
    return findTroubles(deployment, job, other ? [done, other] : [done], nowMs).map(({ text }) => text);
  };

  it('names a shard once it takes far longer than the others', () => {
    assert.deepEqual(troublesAt(12_000, {}), []);
    assert.match(troublesAt(40_000, {}).join(), /^shard 1 of write, try 1 of 5, has run for 40 s, where others took 5/);
  });

  it('names a shard that waits for its next try, with its last error', () => {
    const waiting = { state: 'waiting', tries: 2, lastError: 'no answer' };
    assert.deepEqual(troublesAt(6000, waiting), [
      'shard 1 of write, try 2 of 5, failed and will be tried again: no answer',
    ]);
  });

  it('says so if no worker has taken a shard', () => {
    assert.deepEqual(troublesAt(6000), []);
    assert.match(troublesAt(25_000).join(), /^no shard of write has run for 20 s/);
  });
});

describe('a job that the release left running', () => {
  it('keeps none of its old chunks, whatever is duplicated or crashes', async () => {
    for (let seed = 1; seed <= 4; seed++) {
      const world = new World({ seed, rates: { crash: 0.01, duplicate: 0.4, drop: 0.1, delay: 0.2 }, faults: 15 });
      const { id, out } = await restoreCloudJob(world, readFixture('cloud/in-write.json'));
      const chunks = async () => Object.keys(await world.files(out)).filter((name) => name.includes('_chunk_'));
      const old = await Promise.all((await chunks()).map((name) => world.store.stat(`${out}/${name}`)));
      assert.ok(old.length > 0);
      assert.equal((await ended(world)).state, 'done');
      for (const { uri, version } of old) assert.notEqual((await world.store.stat(uri)).version, version, id);
      await checkRecords(world);
    }
  });
});
