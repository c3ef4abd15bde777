// What programs and stored files rely on. A later release may add to these, and may never change them.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as exported from '#dist/index.js';
import { tableSchema, TABLE_NAMES } from '#dist/shared/cloud/tables.js';
import { flagOf } from '#dist/shared/job/read-settings.js';
import { predictSettingsSchema } from '#dist/shared/job/predict/settings.js';
import { jobRecordSchema, messageSchema, shardRecordSchema } from '#dist/shared/job/job-state.js';
import { settingsSchema } from '#dist/shared/job/settings.js';
import { STAGES } from '#dist/shared/engine/registry.js';
import { ROOT, run, shardsplit } from '../../support/command.js';
import { readChunks, tempFolder } from '../../support/folders.js';

const VERSION_1 = join(ROOT, 'test/fixtures/version-1');
const released = JSON.parse(readFileSync(join(VERSION_1, 'interface.json'), 'utf8'));
const assertKept = (names, now) =>
  assert.deepEqual(
    names.filter((name) => !now.includes(name)),
    [],
  );
const flagsOf = async (command) => (await shardsplit([command, '--help'])).stdout.match(/(?<=^ {2})--[\w-]+/gm) ?? [];

describe('the released interface', () => {
  it('has these exports and no others', () => {
    assert.deepEqual(Object.keys(exported), ['InputError', 'UsageError', 'audit', 'split', 'verify']);
  });

  it('keeps every command and flag', async () => {
    for (const [command, flags] of Object.entries(released.flags)) assertKept(flags, await flagsOf(command));
  });

  it('has a flag for every setting', async () => {
    const { $schema, inputs, predict, ...shape } = settingsSchema.shape;
    assert.ok($schema && inputs && predict);
    assertKept(Object.keys(shape).map(flagOf), await flagsOf('run'));
    assertKept(Object.keys(predictSettingsSchema.shape).map(flagOf), await flagsOf('predict'));
  });

  it('reads stored messages and job state whole, and knows their stages', () => {
    for (const message of released.messages) assert.deepEqual(messageSchema.parse(message), message);
    assert.deepEqual(jobRecordSchema.parse(released.job), released.job);
    assert.deepEqual(shardRecordSchema.parse(released.shard), released.shard);
    assertKept(released.stages, Object.keys(STAGES));
  });

  it('keeps the columns of every table', () => {
    const columns = TABLE_NAMES.flatMap((table) =>
      tableSchema(table).map(({ name, type }) => `${table}.${name} ${type}`),
    );
    assertKept(released.columns, columns);
  });

  it('verifies a stored output, and makes its chunks again from its seed or its indices', async () => {
    const cwd = tempFolder();
    cpSync(VERSION_1, cwd, { recursive: true });
    assert.equal((await shardsplit(['verify', 'splits'], { cwd })).code, 0);
    await run(['visits.csv', '--out', 'seeded', '--stratify', 'label', '--group', 'patient', '--seed', '7'], { cwd });
    await run(['visits.csv', '--out', 'saved', '--indices', 'splits/stratification_indices.json'], { cwd });
    for (const out of ['seeded', 'saved'])
      assert.deepEqual(readChunks(join(cwd, out)), readChunks(join(cwd, 'splits')));
  });
});
