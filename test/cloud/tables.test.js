import assert from 'node:assert/strict';
import { join } from 'node:path';
import { collect } from '../support/collect.js';
import { run } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { fromParquet } from '../support/parquet.js';
import { labelled, toCsv } from '../support/records.js';
import { assertSameOutput, command, commandJson, filesIn, jobOf, query, stack, upload } from '../support/stack.js';

const TABLE = 'bq://shardsplit-local.data.owners';
const OWNERS = Array.from({ length: 12 }, (_, owner) => ({
  owner,
  ward: `w${owner % 3}`,
  tags: [`a${owner}`, 'b'],
  home: { floor: owner % 2 },
}));
const PETS = toCsv(labelled(60).map((pet) => ({ ...pet, owner: pet.id % 12 })));
const manifestOf = (name, uri) => join(tempFolder({ [name]: `path\n${uri}\n` }), name);

describe('a BigQuery table', () => {
  before(async () => {
    await query('CREATE TABLE data.owners (owner INT64, ward STRING, tags ARRAY<STRING>, home STRUCT<floor INT64>)');
    const values = OWNERS.map(
      ({ owner, ward, tags, home }) => `(${owner}, '${ward}', ${JSON.stringify(tags)}, STRUCT(${home.floor} AS floor))`,
    );
    await query(`INSERT INTO data.owners (owner, ward, tags, home) VALUES ${values.join(', ')}`);
    await upload('gs://data/owned.csv', PETS);
  });

  it('is joined as the same table in a file is', async () => {
    const flags = ['--on', 'owner', '--stratify', 'ward', '--columns', 'id,label,ward'];
    const cwd = tempFolder({
      'pets.csv': PETS,
      'owners.csv': toCsv(OWNERS.map(({ owner, ward }) => ({ owner, ward }))),
    });
    await run(['pets.csv', '--lookup', 'owners.csv', '--out', 'out', ...flags], { cwd });

    await commandJson(['submit', manifestOf('joined.csv', 'gs://data/owned.csv'), '--lookup', TABLE, ...flags]);
    const job = await jobOf('joined');
    await assertSameOutput(job.out, join(cwd, 'out'));
    assert.deepEqual(await filesIn(`gs://scratch/jobs/${job.id}`), {});
  });

  it('is an input on one machine, given what the errors ask for, and keeps its arrays and structs', async () => {
    const out = join(tempFolder(), 'out');
    const args = ['run', TABLE, '--out', out];
    assert.match((await command(args)).stderr, /rows have no order.*Add --group/);
    args.push('--group', 'owner');
    assert.match((await command(args)).stderr, /--staging-bucket/);
    args.push('--staging-bucket', 'data');
    assert.match((await command([...args, '--write-indices'])).stderr, /Leave out --write-indices/);
    const { format, inputs } = await commandJson(args);
    assert.deepEqual([format, inputs.map(({ uri }) => uri)], ['parquet', [`${TABLE}/0.parquet`]]);

    const chunks = Object.entries(await filesIn(out)).filter(([name]) => name.endsWith('.parquet'));
    const rows = (await Promise.all(chunks.map(([, bytes]) => fromParquet(bytes)))).flat();
    const plain = JSON.parse(JSON.stringify(rows, (_, value) => (typeof value === 'bigint' ? Number(value) : value)));
    assert.deepEqual(
      plain.sort((a, b) => a.owner - b.owner),
      OWNERS,
    );
    assert.deepEqual(await collect(stack.ports.store.list('gs://data/shardsplit-staging')), []);
    assert.match((await command(args)).stderr, /already done/);
  });

  it('is an input in the cloud', async () => {
    const { records } = await commandJson(['submit', manifestOf('table.csv', TABLE), '--group', 'owner']);
    assert.equal(records, OWNERS.length);
  });

  it('is refused if it is missing, a view, misspelled, or in a dataset that the deployment does not list', async () => {
    await query('CREATE VIEW data.wards AS SELECT ward FROM data.owners');
    const refusals = Object.entries({
      'shardsplit-local.data.absent': /no input file matches/,
      'shardsplit-local.data.wards': /only a stored table.*CREATE TABLE/,
      'data.owners': /Write bq:\/\/PROJECT\.DATASET\.TABLE/,
      'shardsplit-local.shardsplit.jobs': /may not read this dataset.*read_datasets/,
    });
    for (const [name, message] of refusals) {
      assert.match(
        (await command(['submit', manifestOf('refused.csv', `bq://${name}`), '--group', 'ward'])).stderr,
        message,
      );
    }
  });

  it('says what to do about a column of a type that BigQuery cannot export', async () => {
    stack.bigquery.extractRefusal = 'Type JSON is not currently supported for parquet exports.';
    const args = ['run', TABLE, '--group', 'owner', '--staging-bucket', 'data', '--out', tempFolder()];
    assert.match((await command(args)).stderr, /Type JSON .*CREATE TABLE.*TO_JSON_STRING/);
  });

  it('is exported once, however often and at whatever time that is asked for', async () => {
    const { store } = stack.ports;
    const [table, before] = [await store.stat(TABLE), stack.bigquery.extractJobs.length];
    const ask = () => store.exportTable(table, { id: 'once', folder: 'gs://scratch/once', snapshotMs: 0 });
    const [first, ...others] = [...(await Promise.all([ask(), ask()])), await ask()];
    assert.deepEqual([others, stack.bigquery.extractJobs.length - before], [[first, first], 1]);
    await store.remove(first[0].uri);
    await assert.rejects(ask(), /files that BigQuery exported .* are gone/);
  });

  it('is exported as it was, if it has changed since the job began', async () => {
    const { store } = stack.ports;
    const table = { ...(await store.stat(TABLE)), version: '1000' };
    // The emulator has no time travel, so this shows only what BigQuery is asked for.
    await store
      .exportTable(table, { id: 'changed', folder: 'gs://scratch/changed', snapshotMs: 2000 })
      .catch(() => undefined);
    assert.equal(stack.bigquery.extractJobs.at(-1).table, 'owners@2000');
  });
});
