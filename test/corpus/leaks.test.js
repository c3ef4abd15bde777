import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { audit, split } from '#dist/index.js';
import { CLI, succeed } from '../support/command.js';
import { corpus, tempFolder } from '../support/folders.js';
import { python } from '../support/python.js';

describe('audits of public datasets', () => {
  for (const [name, settings, records, conflicting] of [
    ['goemotions', { header: false, link: '0', label: '1' }, 37, 9],
    ['banking77', { link: 'text' }, 6],
    ['banking77', { link: 'text:folded' }, 11],
  ]) {
    it(`find ${records} records of ${name} by ${settings.link}, and none after the repair`, async () => {
      const found = await audit({ inputs: [corpus(name)], ...settings });
      const leak = found.leaks.find(({ from, to }) => from === 'train' && to === 'test');
      assert.deepEqual([leak.records, leak.conflictingLabels], [records, conflicting]);
      const cwd = tempFolder();
      await succeed('sh', ['-ec', found.repair.replace('shardsplit', `"${process.execPath}" "${CLI}"`)], { cwd });
      const repaired = await audit({ inputs: [join(cwd, 'repaired')], ...settings });
      assert.deepEqual([repaired.leaks, repaired.splits.test.records], [[], found.splits.test.records]);
    });
  }
});

// Writes the trips with their times in other spellings, and prints the split that SQL gives.
const RESPELL = `
import duckdb, json, sys
source, folder = sys.argv[1:]
duckdb.sql(f"create table trips as select row_number() over () - 1 as position, tpep_pickup_datetime as t from '{source}'")
duckdb.sql(f"copy (from '{source}') to '{folder}/trips.parquet'")
zoned = "strftime(t + to_hours(position % 3), '%Y-%m-%dT%H:%M:%S') || '+0' || position % 3 || ':00'"
for name, time in {"day-first": "strftime(t, '%d/%m/%Y %H:%M:%S')", "zoned": zoned, "epoch": "epoch(t)::bigint"}.items():
    duckdb.sql(f"copy (select position, {time} as tpep_pickup_datetime from trips order by position) to '{folder}/{name}.csv'")
def start(share):
    before = "select t, (select count(*) from trips) * %s as ideal, rank() over (order by t) - 1 as before from trips" % share
    return f"(select t from ({before}) order by abs(before - ideal), t desc limit 1)"
where = {"train": f"t < {start(0.7)}", "val": f"t >= {start(0.7)} and t < {start(0.85)}", "test": f"t >= {start(0.85)}"}
print(json.dumps({name: [row[0] for row in duckdb.sql(f"select position from trips where {test} order by 1").fetchall()] for name, test in where.items()}))
`;

describe('taxi trips by their time', () => {
  it('are split as DuckDB splits them, however the times are written', async () => {
    const [source, folder] = [corpus('nyc_taxi_raw/taxis.csv'), tempFolder()];
    const expected = JSON.parse(await python(['-c', RESPELL, source, folder]));
    for (const input of [
      source,
      ...['trips.parquet', 'day-first.csv', 'zoned.csv', 'epoch.csv'].map((name) => join(folder, name)),
    ]) {
      const out = join(tempFolder(), 'out');
      await split({ inputs: [input], out, time: 'tpep_pickup_datetime', indicesOnly: true, shardSize: '100KB' });
      const indices = JSON.parse(readFileSync(join(out, 'stratification_indices.json'), 'utf8'));
      assert.deepEqual(
        { train: indices.train_indices, val: indices.val_indices, test: indices.test_indices },
        expected,
        input,
      );
    }
  });
});
