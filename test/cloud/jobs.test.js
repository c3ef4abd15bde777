import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Dice } from '../simulation/timeline.js';
import { run, succeed, CLI } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { toParquet } from '../support/parquet.js';
import { Tensor, torchSave } from '../support/pt.js';
import { labelled, toCsv } from '../support/records.js';
import { GLASS, PINK, paint, tiledTiff } from '../support/slides.js';
import {
  assertSameOutput,
  eventually,
  filesIn,
  jobOf,
  logEntries,
  rowsOf,
  stack,
  upload,
  uploadFiles,
} from '../support/stack.js';
import { toTar } from '../support/tar.js';

const rows = (count) =>
  labelled(count).map((record) => ({
    ...record,
    owner: record.id % 97,
    note: record.id % 9 ? 'plain' : 'two\nlines, "quoted"',
  }));

const batch = (first) =>
  torchSave(
    labelled(40).map(({ id, label }) => ({
      id: first + id,
      labels: { view: label },
      image: new Tensor(new Float32Array(70_000).fill(first + id), [7, 10_000]),
    })),
  );

/** Uploads data, settings and then the manifest, as a user does. The files below `in/` are the inputs. */
async function start(name, files, settings) {
  await uploadFiles(`gs://data/${name}`, files);
  const lookup = settings.lookup?.map((table) => `gs://data/${name}/${table}`);
  await upload(`gs://manifests/${name}.json`, JSON.stringify({ ...settings, lookup }));
  await upload(`gs://manifests/${name}.csv`, `path\ngs://data/${name}/in/\n`);
}

/** Waits for the job, and holds its output against that of the command. */
async function assertLikeLocal(name, files, settings) {
  const cwd = tempFolder({ ...files, 'job.json': JSON.stringify(settings) });
  const [job, local] = await Promise.all([jobOf(name), run(['in', '--config', 'job.json', '--out', 'out'], { cwd })]);
  assert.equal(job.state, 'done', job.fault?.problem);
  await assertSameOutput(job.out, join(cwd, 'out'));
  const manifest = JSON.parse((await filesIn(job.out))['manifest.json']);
  assert.deepEqual([manifest.splits, manifest.strata], [local.splits, local.strata]);
  return { job, manifest };
}

describe('a manifest that is dropped into the bucket', () => {
  it('splits .pt batches, with the right state and rows', async () => {
    const files = { 'in/a.pt': await batch(0), 'in/b.pt': await batch(40) };
    const settings = { stratify: ['labels.view'] };
    await start('pt', files, settings);
    const { job, manifest } = await assertLikeLocal('pt', files, settings);
    assert.deepEqual([job.out, job.attempt, job.stages], [`gs://output/${job.id}`, 1, []]);
    assert.deepEqual(await filesIn(`gs://scratch/jobs/${job.id}`), {});

    const [row, ...more] = await rowsOf('jobs', job.id);
    assert.deepEqual([row.status, row.records, row.format, more], ['done', 80, 'pt', []]);
    assert.ok(row.worker_seconds > 0 && row.peak_memory_bytes > 1e7);
    const sizes = Object.fromEntries((await rowsOf('splits', job.id)).map(({ split, records }) => [split, records]));
    assert.deepEqual(sizes, { train: 56, val: 12, test: 12 });
    assert.equal((await rowsOf('strata', job.id)).length, 9);
    const chunks = Object.values(manifest.splits).flatMap((split) => split.chunks);
    assert.deepEqual(
      (await rowsOf('chunks', job.id)).map(({ url, crc32c }) => [url, crc32c]).sort(),
      chunks.map(({ file, crc32c }) => [`https://storage.cloud.google.com/output/${job.id}/${file}`, crc32c]).sort(),
    );
    const [entry] = logEntries({ event: 'shard_done', job: job.id, stage: 'write' });
    assert.ok(entry.severity === 'INFO' && entry.bytes > 0 && entry.durationMs > 0 && entry.peakMemoryBytes > 0);
  });

  it('splits a CSV that is cut into 200 shards', async () => {
    const files = { 'in/a.csv': toCsv(rows(6000)) };
    const settings = { stratify: ['label'], shardSize: Math.ceil(files['in/a.csv'].length / 200) };
    await start('many', files, settings);
    const { job } = await assertLikeLocal('many', files, settings);
    const surveyed = logEntries({ event: 'shard_done', job: job.id, stage: 'survey' });
    assert.equal(new Set(surveyed.map(({ shard }) => shard)).size, 200);
    assert.equal((await rowsOf('jobs', job.id)).length, 1);
  });

  it('survives a worker that is killed in the middle of a shard', async () => {
    const files = { 'in/a.csv': toCsv(rows(2000)) };
    const settings = { stratify: ['label'], shardSize: 9000 };
    let killed;
    stack.storage.proxy.intercept = async ({ kind, bucket }) => {
      const isWriting =
        kind === 'read' &&
        bucket === 'data' &&
        logEntries({ stage: 'arrange' }).some(({ job }) => job.startsWith('killed'));
      if (isWriting) await (killed ??= stack.functions.worker.killBusy());
    };
    await start('killed', files, settings);
    await assertLikeLocal('killed', files, settings);
    assert.ok((await killed) > 0);
  });

  it('survives a network that cuts, stalls and refuses', async () => {
    const files = { 'in/a.pt': await batch(0), 'in/b.pt': await batch(40) };
    const settings = { stratify: ['labels.view'], shardSize: 5_000_000 };
    await start('faults', files, settings);
    const [dice, faults, struck] = [new Dice(3), ['cut', 429, 503, 'lose', 'stall'], []];
    stack.storage.proxy.intercept = () => {
      if (struck.length >= 25 || !dice.chance(0.15)) return undefined;
      return struck[struck.push(faults[struck.length % faults.length]) - 1];
    };
    await assertLikeLocal('faults', files, settings);
    assert.ok(struck.length >= 10);
  });

  it('groups, joins and counts through the shuffle', async () => {
    const owners = Array.from({ length: 97 }, (_, owner) => ({ owner, ward: `w${owner % 3}` }));
    const files = { 'in/a.csv': toCsv(rows(250)), 'owners.csv': toCsv(owners) };
    const settings = {
      lookup: ['owners.csv'],
      on: ['owner'],
      count: ['label'],
      stratify: ['ward'],
      group: ['owner'],
      shardSize: 3000,
    };
    await start('keyed', files, settings);
    const { job } = await assertLikeLocal('keyed', files, settings);
    for (const stage of ['match-lookup', 'sum-counts', 'list-groups']) {
      assert.ok(logEntries({ event: 'shard_done', job: job.id, stage }).length > 1, stage);
    }
  });

  it('balances, sums and cuts quantiles', async () => {
    const files = { 'in/a.csv': toCsv(rows(250).map((row) => ({ ...row, tags: `t${row.id % 3}|u${row.id % 5}` }))) };
    const settings = { balance: ['tags:sep=|'], group: ['owner'], sum: ['id:by=owner'], stratify: ['id:quantiles=4'] };
    await start('balanced', files, settings);
    await assertLikeLocal('balanced', files, settings);
  });

  for (const [name, files, stratify] of [
    ['parquet', { 'in/a.parquet': toParquet(rows(300), { rowGroupSize: 100 }) }, 'label'],
    ['tar', { 'in/a.tar': toTar(rows(30).map(({ id, label }) => [`${id}.cls`, label])) }, 'cls'],
    [
      'loose',
      Object.fromEntries(rows(30).map(({ id, label }) => [`in/${label}/${id}.wav`, `RIFF....WAVE${id}`])),
      '_folder',
    ],
  ]) {
    it(`splits ${name} files`, async () => {
      await start(name, files, { stratify: [stratify] });
      await assertLikeLocal(name, files, { stratify: [stratify] });
    });
  }

  it('labels 50 slides as the command does, with one load per table', async () => {
    const slide = (edge) => tiledTiff(paint(128, 64, (x) => (x < edge ? PINK : GLASS)));
    const [full, half] = [await slide(128), await slide(64)];
    const files = Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`in/s${n}.tif`, n % 2 ? full : half]));
    const predict = { endpoint: stack.model.endpoint, tileSize: 64, imageSize: 200 };
    const loadsBefore = stack.bigquery.loadJobs.length;
    await start('slides', files, {
      predict: { ...predict, tileTable: 'tile_predictions', slideTable: 'slide_predictions' },
    });
    const cwd = tempFolder({ ...files, 'job.json': JSON.stringify({ predict }) });
    await succeed(process.execPath, [CLI, 'predict', 'in', '--config', 'job.json', '--out', 'out'], { cwd });
    const job = await jobOf('slides');
    assert.equal(job.state, 'done', job.fault?.problem);
    await assertSameOutput(job.out, join(cwd, 'out'));
    const loads = stack.bigquery.loadJobs.slice(loadsBefore);
    assert.match(loads.find(({ table }) => table === 'tile_predictions').sourceUris[0], /^gs:\/\/scratch\//);
    const loaded = loads.map(({ table }) => table);
    assert.deepEqual(loaded.sort(), ['jobs', 'slide_predictions', 'tile_predictions']);
    assert.equal((await rowsOf('tile_predictions', job.id)).length, 100);
    assert.equal((await rowsOf('slide_predictions', job.id)).length, 50);
  });

  it('has its chunks while BigQuery is away, and its rows once it is back', async () => {
    stack.bigquery.isDown = true;
    await start('outage', { 'in/a.csv': toCsv(rows(20)) }, {});
    const job = await jobOf('outage', ({ state }) => state === 'done');
    assert.ok((await filesIn(job.out))['manifest.json']);
    await eventually(() => logEntries({ event: 'request_failed', job: job.id }).length > 0);
    stack.bigquery.isDown = false;
    await jobOf('outage');
    assert.equal((await rowsOf('jobs', job.id)).length, 1);
  });
});
