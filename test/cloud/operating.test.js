import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { connectFirestore } from '#dist/shared/adapters/gcp/firestore.js';
import { collect } from '../support/collect.js';
import { CLI, ROOT, execute } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { labelled, toCsv } from '../support/records.js';
import {
  REQUESTER_PAYS,
  command,
  commandJson,
  eventually,
  jobOf,
  query,
  rowsOf,
  stack,
  upload,
} from '../support/stack.js';

const manifestOf = (name, uri) => join(tempFolder({ [name]: `path\n${uri}\n` }), name);

describe('an operator', () => {
  before(() => upload('gs://data/visits.csv', toCsv(labelled(40))));

  it('gets from the documented queries the chunks that are there now, once', async () => {
    const page = readFileSync(join(ROOT, 'docs/operations.md'), 'utf8');
    const queries = Array.from(page.matchAll(/```sql\n([^]*?)```/g), ([, sql]) => sql);
    const out = 'gs://output/queried';
    const submit = async (name, attempt, ...flags) => {
      const manifest = await commandJson([
        'submit',
        manifestOf(`${name}.csv`, 'gs://data/visits.csv'),
        '--out',
        out,
        '--overwrite',
        ...flags,
      ]);
      await jobOf(name, (job) => job.settled && job.attempt === attempt);
      return manifest;
    };
    const ask = (sql, jobId) => query(sql.replace('inputs-3f9a1c2e', jobId));
    const chunksOf = async (jobId) =>
      (
        await ask(
          queries.find((sql) => sql.includes('shardsplit.chunks')),
          jobId,
        )
      ).map(({ uri }) => uri);
    const listed = ({ splits }) => splits.train.chunks.map(({ file }) => `${out}/${file}`);

    const first = await submit('first', 1, '--chunk-records', '10');
    const second = await submit('second', 1);
    assert.deepEqual([await chunksOf(first.jobId), await chunksOf(second.jobId)], [[], listed(second)]);
    await submit('first', 2, '--chunk-records', '10');
    assert.deepEqual([await chunksOf(first.jobId), await chunksOf(second.jobId)], [listed(first), []]);
    for (const sql of queries) assert.ok((await ask(sql, first.jobId)).length > 0, sql);
  });

  it("is told that submit's flags replace config.json, and sees warnings, stages and logs in status", async () => {
    await upload('gs://manifests/team/config.json', '{"seed": 7}');
    await upload('gs://manifests/team/seen.csv', 'path\ngs://data/visits.csv\n');
    await jobOf('seen');
    const flags = ['submit', 'gs://manifests/team/seen.csv', '--workers', '9'];
    assert.match((await command([...flags, '--detach'])).stderr, /team\/config\.json is ignored.*--config gs:/);
    const { jobId, settings } = await commandJson([
      ...flags,
      '--config',
      'gs://manifests/team/config.json',
      '--ratios',
      '60/40',
    ]);
    assert.equal(settings.seed, 7);

    const { stdout, stderr } = await command(['status', jobId]);
    assert.match(stderr, /warning: --workers 9 is above/);
    assert.match(stdout, /^logs +https:\/\/console\.cloud\.google\.com\/logs\/query;query=.*seen-/m);
    assert.match(stdout, /^stage +shards +time +tries +last error\n[^]*^write +1\/1 +[\d.]+ s +1$/m);
    const latest = await command(['status', '--limit', '1', '--state', 'done']);
    assert.match(latest.stdout, new RegExp(`^job.*\\n${jobId} +done.*1 warning\\n$`));
    assert.match(latest.stderr, /These are the latest 1\. For more, raise --limit/);
  });

  it('is shown the shard whose worker has died, and is promised no time while it is stuck', async () => {
    // In a database of its own, where no sweep comes to the rescue.
    const progress = connectFirestore({ ...stack.deployment, database: 'stuck' });
    const stages = [{ name: 'write', role: 'worker', shards: 2 }];
    const counters = { workerMs: 0, peakMemoryBytes: 0, attempt: 1, state: 'running' };
    const times = { startedAtMs: Date.now(), updatedAtMs: Date.now() };
    const places = { out: 'gs://output/stuck', scratch: 'gs://scratch/jobs/stuck' };
    const job = {
      formatVersion: 1,
      id: 'stuck',
      step: 4,
      stages,
      workers: 1,
      settled: false,
      ...counters,
      ...times,
      ...places,
    };
    const shard = { shard: 1, tries: 2, leaseEndsAtMs: Date.now(), bytes: 0, ...counters };
    await progress.updateJob(job.id, () => job);
    await progress.updateShard({ jobId: job.id, step: job.step }, 1, () => shard);
    await progress.close();

    const env = { ...process.env, ...stack.environment, SHARDSPLIT_DATABASE: 'stuck' };
    const { stdout } = await execute(process.execPath, [CLI, 'status', job.id], { env });
    assert.match(stdout, /^stuck +shard 1 of write, try 2 of 5, has not been heard from/m);
    const follower = spawn(process.execPath, [CLI, 'status', job.id, '--follow'], { env });
    let told = '';
    follower.stderr.on('data', (text) => (told += text));
    await eventually(() => told.includes('\n')).finally(() => follower.kill());
    assert.match(told, /^warning: shard 1 of write, .* its worker may have died\n$/);
  });

  it('reads a requester-pays bucket with the flag that the error names', async () => {
    await upload('gs://public/xrays.csv', toCsv(labelled(10)));
    stack.storage.proxy.intercept = ({ bucket, userProject }) =>
      bucket === 'public' && userProject !== 'payer' ? REQUESTER_PAYS : undefined;
    const args = ['run', 'gs://public/xrays.csv', '--out', tempFolder()];
    assert.match((await command(args)).stderr, /requester-pays bucket.*--billing-project/);
    assert.equal((await commandJson([...args, '--billing-project', 'payer'])).records, 10);
  });
});

describe('doctor', () => {
  const traces = async () => {
    const { store, progress } = stack.ports;
    const folders = ['manifests/.shardsplit-doctor/', 'output/doctor-', 'scratch/jobs/doctor-'];
    const files = await Promise.all(folders.map((folder) => collect(store.list(`gs://${folder}`))));
    const rows = [];
    for (const table of ['jobs', 'chunks', 'splits', 'strata']) rows.push(await rowsOf(table));
    const jobs = [...(await progress.listJobs({})), ...rows.flat()];
    return [...files.flat(), ...jobs.filter(({ id, job_id }) => (id ?? job_id).startsWith('doctor-'))];
  };

  async function assertBroken(link, message, { wait = 60, env } = {}) {
    const { code, stdout, stderr } = await execute(process.execPath, [CLI, 'doctor', '--wait', `${wait}`], {
      env: { ...stack.environment, ...env },
    });
    assert.deepEqual([code, stdout.trim().split('\n').at(-1)], [1, `FAILED  ${link}`], stdout + stderr);
    assert.match(stderr, new RegExp(`error: the ${link} link is broken: .*${message}`));
    assert.deepEqual(await traces(), []);
    return stderr;
  }

  it('names the instance cap and the command that raises it, then passes and leaves nothing', async () => {
    stack.cloudRun.maxInstanceCount = 2;
    const advice = await assertBroken(
      'instance cap',
      'allows 2 workers.*gcloud run services update shard-worker --max',
    );
    stack.cloudRun.maxInstanceCount = Number(/--max (\d+)/.exec(advice)[1]);
    const { code, stdout, stderr } = await command(['doctor']);
    assert.deepEqual([code, stdout.match(/^ok /gm).length, await traces()], [0, 7, []], stderr);
  });

  it('names the upload', async () => {
    stack.storage.proxy.intercept = ({ kind }) => (kind === 'upload' ? 403 : undefined);
    await assertBroken('upload', 'roles/storage.objectUser');
  });

  it('names a Firestore that accepts connections and does not answer, having said that it waits', async () => {
    const sockets = [];
    const silent = createServer((socket) => sockets.push(socket.on('error', () => undefined)));
    await once(silent.listen(0, '127.0.0.1'), 'listening');
    const env = { SHARDSPLIT_FIRESTORE_ENDPOINT: `http://127.0.0.1:${silent.address().port}` };
    const commands = [['status'], ['cancel', 'job'], ['retry', 'job']];
    const [, ...others] = await Promise.all([
      assertBroken('Firestore', 'has not answered', { env }),
      ...commands.map((args) => execute(process.execPath, [CLI, ...args], { env: { ...stack.environment, ...env } })),
    ]).finally(() => [silent.close(), ...sockets.map((socket) => socket.destroy())]);
    for (const { code, stderr } of others) {
      assert.equal(code, 1);
      assert.match(stderr, /^Waiting for Firestore to answer…\nerror: Firestore has not answered in 20 s/);
    }
  });

  it('names the planner', async () => {
    stack.functions.planner.isRefusing = true;
    await assertBroken('planner', 'trigger in Eventarc', { wait: 1 });
  });

  it('names the messages', async () => {
    stack.functions.worker.isRefusing = true;
    await assertBroken('messages', 'reached the shard-worker.*roles/run.invoker', { wait: 8 });
  });

  it('names the chunks', async () => {
    stack.storage.proxy.intercept = ({ kind, bucket }) => (kind === 'upload' && bucket === 'output' ? 403 : undefined);
    await assertBroken('chunks', 'gs://output/doctor-.*does not let us write it');
  });

  it('names BigQuery', async () => {
    stack.bigquery.refusesLoads = true;
    await assertBroken('BigQuery', 'accessDenied');
  });
});
