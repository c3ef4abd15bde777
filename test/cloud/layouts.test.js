import assert from 'node:assert/strict';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { run } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { toParquet } from '../support/parquet.js';
import { labelled, toCsv } from '../support/records.js';
import {
  RETAINED,
  assertSameOutput,
  commandJson,
  filesIn,
  jobOf,
  stack,
  upload,
  uploadFiles,
} from '../support/stack.js';

const table = { 'in/a.csv': toCsv(labelled(900)) };
const image = (id) => Buffer.concat([Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.alloc(3000, id)]);
const images = Object.fromEntries(
  labelled(20).map(({ id, label }) => [`in/${label}/p${id % 10} é_${id}.png`, image(id)]),
);

/** Runs a job in the cloud and on this machine. Gives both output folders, and the kinds of storage request made. */
async function runBoth(name, files, settings, refuse = () => undefined) {
  await uploadFiles(`gs://data/${name}`, files);
  const requests = [];
  stack.storage.proxy.intercept = (request) => (requests.push(request), refuse(request));
  await upload(`gs://manifests/${name}.json`, JSON.stringify(settings));
  await upload(`gs://manifests/${name}.csv`, `path\ngs://data/${name}/in/\n`);
  const cwd = tempFolder({ ...files, 'job.json': JSON.stringify(settings) });
  const [job] = await Promise.all([jobOf(name), run(['in', '--config', 'job.json', '--out', 'out'], { cwd })]);
  stack.storage.proxy.intercept = undefined;
  assert.equal(job.state, 'done', job.fault?.problem);
  assert.deepEqual((await commandJson(['verify', job.out])).problems, []);
  return {
    cloud: job.out,
    local: join(cwd, 'out'),
    count: (kind) => requests.filter((request) => request.kind === kind).length,
  };
}

describe('layouts in the cloud', () => {
  it('has the storage service copy loose files into folders', async () => {
    const settings = {
      layout: 'folders',
      pattern: '{label}/{patient}_*',
      group: ['patient'],
      folds: 2,
      shardSize: 20_000,
    };
    const { cloud, local, count } = await runBoth('folders', images, settings);
    await assertSameOutput(cloud, local);
    assert.ok(count('copy') >= 20);
  });

  it('lists loose files by their addresses', async () => {
    const { cloud } = await runBoth('lists', images, { layout: 'lists', ratios: 'train=1' });
    const lines = (await filesIn(cloud))['train.txt'].toString().trimEnd().split('\n');
    assert.deepEqual(
      lines.sort(),
      Object.keys(images)
        .map((name) => `gs://data/lists/${name}`)
        .sort(),
    );
  });

  it('has the storage service join text into single files, shuffled or not', async () => {
    for (const shuffle of [false, true]) {
      const { cloud, local, count } = await runBoth(`single-${shuffle}`, table, {
        layout: 'single',
        shardSize: 800,
        shuffle,
      });
      await assertSameOutput(cloud, local);
      assert.ok(count('copy') >= 3);
    }
  });

  it('shuffles chunks whose records come from several shards', async () => {
    const { cloud, local } = await runBoth('shuffled', table, { shuffle: true, shardSize: 3000, chunkRecords: 200 });
    await assertSameOutput(cloud, local);
  });

  it('joins compressed text, with one header', async () => {
    const { cloud, local } = await runBoth('single-gzip', table, { layout: 'single', shardSize: 3000, gzip: true });
    const [joined, whole] = await Promise.all(
      [cloud, local].map(async (out) => gunzipSync((await filesIn(out))['train.csv.gz'])),
    );
    assert.equal(joined.toString(), whole.toString());
  });

  it('writes a single file that cannot be joined in one function', async () => {
    const { cloud, local } = await runBoth(
      'single-parquet',
      { 'in/a.parquet': toParquet(labelled(100)) },
      { layout: 'single' },
    );
    await assertSameOutput(cloud, local);
  });

  it('finishes with a warning where a retention policy keeps the working files', async () => {
    const refuse = ({ kind, bucket }) => (kind === 'remove' && bucket === 'output' ? RETAINED : undefined);
    const { cloud } = await runBoth('retained', table, { layout: 'single' }, refuse);
    assert.match(
      JSON.parse((await filesIn(cloud))['manifest.json']).warnings.join(),
      /\.shardsplit\/ could not be removed/,
    );
  });
});
