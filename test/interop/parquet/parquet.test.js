import assert from 'node:assert/strict';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { run } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';
import { compareWritten, faultsIn } from '../../support/reference.js';

const WRITE_HIVE = `
import pandas as pd
pd.DataFrame({"id": range(20), "label": ["cat", "dog"] * 10, "junk": 1.5}).to_parquet("in", partition_cols=["label"])
pd.DataFrame({"id": range(20), "seen": pd.date_range("2024-01-01", periods=20, unit="ns")}).to_parquet("t.parquet")`;

const READ_HIVE = `
import glob, pandas as pd
table = pd.concat(map(pd.read_parquet, glob.glob("out/*.parquet"))).sort_values("id")
print(list(table.columns), table.seen.dtype, table.iloc[3].astype(str).tolist())`;

const WRITE_LINKED = `
import os, polars as pl, pyarrow as pa, pyarrow.parquet as pq
rows = range(24)
pairs = [[0, row % 4] for row in rows]
pq.write_table(pa.table({
    "image": [{"bytes": bytes(100_000) + bytes([row % 3]), "path": str(row)} for row in rows],
    "album": [[{"bytes": bytes([row % 3]), "path": str(row)}] for row in rows],
    "sound": [{"bytes": b"x" if row % 2 else None, "path": str(row % 4)} for row in rows],
    "vector": pa.array(pairs, pa.list_(pa.int32(), 2)), "ids": pairs, "__index_level_0__": rows,
}), "linked.parquet", row_group_size=10, data_page_size=1, write_batch_size=3)
os.mkdir("kinds")
for file in "ab":
    kinds = pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), [f"{file}{n}" for n in range(100)])
    pq.write_table(pa.table({"kind": kinds}), f"kinds/{file}.parquet")
os.mkdir("enums")
for file, names in enumerate((["s", "m"], ["m", "é"])):
    pl.DataFrame({"id": file, "size": pl.Series(["m"], dtype=pl.Enum(names))}).write_parquet(f"enums/{file}.parquet")`;

describe('pyarrow', () => {
  it('reads the chunks of every type and codec equal in values, schema and metadata', async () => {
    const results = await compareWritten('parquet', () => ({
      stratify: ['label'],
      shardSize: 20_000,
      chunkRecords: 150,
    }));
    assert.equal(Object.keys(results).length, 10);
    assert.deepEqual(faultsIn(results), []);
  });

  it('reads shuffled chunks of every type equal too', async () => {
    const results = await compareWritten('parquet', () => ({
      shuffle: true,
      shardSize: 20_000,
      chunkRecords: 150,
      workers: 1,
    }));
    assert.deepEqual(faultsIn(results), []);
  });

  it('has images linked, an array taken as one value, and categories that cannot be joined refused', async () => {
    const cwd = tempFolder();
    await python(['-c', WRITE_LINKED], { cwd });
    const attempt = (input, settings) =>
      split({ inputs: [join(cwd, input)], out: join(tempFolder(), 'out'), ...settings });
    const found = {};
    for (const field of ['image', 'image.bytes', 'album', 'sound', 'vector', 'ids', '_content']) {
      const { splits } = await attempt('linked.parquet', { link: [field] });
      found[field] = Object.values(splits).reduce((sum, { groups }) => sum + groups, 0);
    }
    assert.deepEqual(found, { image: 3, 'image.bytes': 3, album: 3, sound: 3, vector: 4, ids: 1, _content: 12 });
    await assert.rejects(
      attempt('kinds', { shuffle: true }),
      /more categories than its 8-bit codes.*without --shuffle/,
    );
    assert.equal((await attempt('kinds')).records, 200);
    await assert.rejects(attempt('enums'), /"size" has the class names \[m, é\], but \[s, m\]/);
    assert.equal((await attempt('enums', { drop: ['size'] })).records, 2);
  });

  it('finds Hive-style folders, lookups and counts as columns, with the metadata of pandas rewritten', async () => {
    const cwd = tempFolder();
    await python(['-c', WRITE_HIVE], { cwd });
    await run('in --out out --stratify label --drop junk --lookup t.parquet --on id --count label'.split(' '), { cwd });
    const expected =
      "['id', 'label', 'seen', 'label_count'] datetime64[ns] ['3', 'dog', '2024-01-04 00:00:00', '10']\n";
    assert.equal(await python(['-c', READ_HIVE], { cwd }), expected);
  });
});
