import assert from 'node:assert/strict';
import { run } from '../support/command.js';
import { corpus, tempFolder } from '../support/folders.js';
import { python } from '../support/python.js';

const COMPARE = `
import sys, duckdb
text = lambda path: f"read_csv('{path}', all_varchar = true)"
expected = duckdb.sql(f"""
    SELECT t.*, z.* EXCLUDE LocationID,
        (count(*) OVER (PARTITION BY PULocationID))::text AS PULocationID_count,
        (count(*) OVER (PARTITION BY DOLocationID))::text AS DOLocationID_count,
        (count(*) OVER (PARTITION BY PULocationID, DOLocationID))::text AS PULocationID_DOLocationID_count
    FROM {text(sys.argv[1])} t JOIN {text(sys.argv[2])} z ON PULocationID = LocationID ORDER BY ALL""")
found = duckdb.sql(f"FROM {text('out/*.csv')} ORDER BY ALL")
print(len(found), found.columns == expected.columns, found.fetchall() == expected.fetchall())`;

const COMPARE_SUMS = `
import duckdb
print(*duckdb.sql("""
    SELECT count(*), count_if(fare_amount_sum_by_PULocationID <> total), count_if(abs(tip_amount_mean_by_PULocationID - mean) > 1e-12)
    FROM (SELECT *, sum(fare_amount::DECIMAL(18, 2)) OVER w::DOUBLE AS total, avg(tip_amount) OVER w AS mean
        FROM 'out/*.csv' WINDOW w AS (PARTITION BY PULocationID))""").fetchall()[0])`;

describe('DuckDB', () => {
  it('computes the same sums and means of the taxi trips', async () => {
    const cwd = tempFolder();
    const flags = [
      '--sum',
      'fare_amount:by=PULocationID',
      '--mean',
      'tip_amount:by=PULocationID',
      '--shard-size',
      '90KB',
    ];
    await run([corpus('nyc_taxi_raw/taxis.csv'), '--out', 'out', ...flags], { cwd });
    assert.equal(await python(['-c', COMPARE_SUMS], { cwd }), '6500 0 0\n');
  });

  for (const shardSize of ['64MB', '9KB']) {
    it(`computes the same join and counts of the taxi trips, in shards of ${shardSize}`, async () => {
      const [trips, zones] = [corpus('nyc_taxi_raw/taxis.csv'), corpus('nyc_taxi_zones/taxi_zone_lookup.csv')];
      const counts = ['PULocationID', 'DOLocationID', 'PULocationID+DOLocationID'].flatMap((key) => ['--count', key]);
      const cwd = tempFolder();
      const lookup = ['--lookup', zones, '--on', 'PULocationID=LocationID'];
      await run([trips, '--out', 'out', ...lookup, ...counts, '--shard-size', shardSize], { cwd });
      assert.equal(await python(['-c', COMPARE, trips, zones], { cwd }), '6500 True True\n');
    });
  }
});
