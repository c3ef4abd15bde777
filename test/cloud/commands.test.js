import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { collect } from '../support/collect.js';
import { ROOT, run } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { torchSave } from '../support/pt.js';
import { python } from '../support/python.js';
import { labelled, toCsv } from '../support/records.js';
import {
  assertSameOutput,
  command,
  commandJson,
  eventually,
  filesIn,
  jobOf,
  logEntries,
  rowsOf,
  stack,
  upload,
} from '../support/stack.js';

const DATA = toCsv(labelled(200));
const manifestOf = (name, uri) => join(tempFolder({ [name]: `path\n${uri}\n` }), name);

describe('the commands, against a deployment', () => {
  before(() => upload('gs://data/pets.csv', DATA));

  it('run, inspect and verify take gs:// places', async () => {
    const cwd = tempFolder({ 'pets.csv': DATA });
    await run(['pets.csv', '--out', 'out', '--stratify', 'label'], { cwd });
    await commandJson(['run', 'gs://data/pets.csv', '--out', 'gs://output/laptop', '--stratify', 'label']);
    await assertSameOutput('gs://output/laptop', join(cwd, 'out'));
    assert.equal((await commandJson(['inspect', 'gs://data/pets.csv'])).records, 200);
    assert.deepEqual((await commandJson(['verify', 'gs://output/laptop'])).problems, []);
  });

  it("the example's PyTorch dataset streams a split from gs://", async () => {
    await upload('gs://data/pets.pt', await torchSave(labelled(100)));
    await commandJson(['run', 'gs://data/pets.pt', '--out', 'gs://output/training']);
    const env = {
      // Without this, gcsfs would ask Google's own service what kind of bucket it is.
      GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT: 'false',
      STORAGE_EMULATOR_HOST: stack.storage.directEndpoint,
      FSSPEC_GS_TOKEN: 'anon',
      FSSPEC_GCS_TOKEN: 'anon',
      NO_GCE_CHECK: 'true',
    };
    const example = join(ROOT, 'examples/chunk_dataset.py');
    assert.equal(await python([example, 'gs://output/training', 'train'], { env }), '70 records\n');
  });

  it('submit follows a job to its end, and status shows it', async () => {
    const args = ['submit', manifestOf('pets.csv', 'gs://data/pets.csv'), '--ratios', '80/20'];
    const { jobId, splits } = await commandJson(args);
    assert.deepEqual([splits.train.records, splits.test.records], [160, 40]);
    assert.match((await command(['status'])).stdout, new RegExp(`${jobId} +done`));
    assert.match((await command(args)).stderr, /is already done/);
  });

  it('submit uploads nothing if an input is missing or outside the listed buckets', async () => {
    for (const [uri, message] of [
      ['gs://data/absent.csv', /no input file matches/],
      ['gs://scratch/x.csv', /may not read/],
    ]) {
      const { code, stderr } = await command(['submit', manifestOf('refused.csv', uri)]);
      assert.equal(code, 1);
      assert.match(stderr, message);
    }
    assert.equal(await stack.ports.store.stat('gs://manifests/refused.csv'), undefined);
  });

  it('submit says what a manifest is, when it is given the data', async () => {
    for (const data of ['gs://data/pets.csv', 'gs://data/']) {
      assert.match((await command(['submit', data])).stderr, /^error: gs:\/\/data\/.* A manifest is a CSV that lists/);
    }
  });

  it('submit does not wait for the job of an upload that is gone', async () => {
    let letGo;
    const held = new Promise((resolve) => (letGo = resolve));
    let isUploaded = false;
    // Neither the planner nor the command sees the upload until it has been removed.
    stack.storage.proxy.intercept = ({ kind, bucket, name }) => {
      if (kind === 'upload' && bucket === 'manifests') isUploaded = true;
      return isUploaded && kind === 'stat' && name === 'gone.csv' ? held : undefined;
    };
    const submitted = command(['submit', manifestOf('gone.csv', 'gs://data/pets.csv')]);
    await eventually(async () => (await collect(stack.ports.store.list('gs://manifests/gone.csv'))).length);
    await stack.ports.store.remove('gs://manifests/gone.csv');
    letGo();
    assert.match((await submitted).stderr, /gone\.csv: it was replaced or removed before its job had started/);
  });

  it('a failure shows in error.json, Firestore, the log and BigQuery, and retry clears it', async () => {
    await upload('gs://data/broken.jsonl', '{"id":0}\n{"id": secret}\n');
    const { code, stderr } = await command(['submit', manifestOf('broken.csv', 'gs://data/broken.jsonl')]);
    assert.equal(code, 1);
    assert.match(stderr, /broken\.jsonl, line 2: .*secret/);
    const job = await jobOf('broken');
    const error = JSON.parse((await filesIn(job.out))['error.json']);
    const [[entry], [row]] = [logEntries({ event: 'job_failed', job: job.id }), await rowsOf('jobs', job.id)];
    assert.match(error.value, /secret/);
    assert.deepEqual([job.fault.file, job.fault.place, job.fault.remedy], [error.file, { line: 2 }, error.remedy]);
    assert.deepEqual(
      [entry.severity, entry.file, entry.place, entry.remedy],
      ['ERROR', error.file, 'line 2', error.remedy],
    );
    assert.deepEqual(
      [row.status, row.error_file, row.error_place, row.error_remedy],
      ['failed', error.file, 'line 2', error.remedy],
    );
    assert.doesNotMatch(JSON.stringify([job, row, logEntries({})]), /secret/);

    await upload('gs://data/broken.jsonl', '{"id":0}\n{"id":1}\n');
    const retried = await command(['retry', job.id, '--json']);
    assert.equal(JSON.parse(retried.stdout).records, 2);
    assert.match(retried.stderr, /cannot be resumed.* from gs:\/\/manifests\/broken\.csv and the default settings/);
    assert.equal((await filesIn(job.out))['error.json'], undefined);
  });

  it('cancel stops a job, and retry finishes it', async () => {
    let letGo;
    const held = new Promise((resolve) => (letGo = resolve));
    stack.storage.proxy.intercept = ({ kind, bucket }) => (kind === 'read' && bucket === 'data' ? held : undefined);
    const jobId = (
      await command(['submit', manifestOf('stopped.csv', 'gs://data/pets.csv'), '--seed', '1', '--detach'])
    ).stdout.trim();
    assert.equal((await command(['cancel', jobId])).code, 0);
    letGo();
    assert.equal((await jobOf('stopped')).state, 'cancelled');
    assert.equal((await commandJson(['retry', jobId])).records, 200);
    await jobOf('stopped', ({ attempt, settled }) => attempt === 2 && settled);
    assert.deepEqual((await rowsOf('jobs', jobId)).map(({ status }) => status).sort(), ['cancelled', 'done']);
  });

  it("the manual's Dataflow config runs here or in the deployment, and applies the indices that it finds", async () => {
    const records = labelled(60).map(({ id, label }) => ({
      id,
      labels: { view_position: label },
      clinical_features: id % 2 || null,
    }));
    const [, config] = /```json\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/dataflow.md'), 'utf8'));
    await upload('gs://my-data/batches/batch_0.pt', await torchSave(records));
    const args = ['run', '--config', join(tempFolder({ 'c.json': config }), 'c.json')];
    const first = await command([...args, '--compute_indices_only', '--machine_type', 'n1']);
    assert.match(first.stderr, /machine_type"? has no effect[^]*shardsplit run 'gs:\/\/my-data\/batches\/batch_\*'/);
    assert.deepEqual(Object.keys(await filesIn('gs://my-data/splits')), ['stratification_indices.json']);
    const samples = ['--create_small_samples', '--small_sample_size', '3'];
    const second = await command([...args, '--runner', 'DataflowRunner', '--chunk_size', '20', ...samples]);
    assert.equal(JSON.parse((await filesIn('gs://my-data/splits'))['small_samples/train/manifest.json']).records, 3);
    assert.match(second.stderr, /Applying the saved split[^]*Job splits-\w+, attempt 1/);
    const { splits, strata } = JSON.parse((await filesIn('gs://my-data/splits'))['manifest.json']);
    assert.deepEqual([splits.train.chunks.map((chunk) => chunk.records), strata.length], [[20, 20, 2], 6]);
  });
});
