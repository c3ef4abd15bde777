import assert from 'node:assert/strict';
import { createFile } from '#dist/shared/base/files.js';

export const CONTRACT_COLUMNS = [
  { name: 'id', type: 'INTEGER', mode: 'REQUIRED' },
  { name: 'note', type: 'STRING', mode: 'NULLABLE' },
];

export const row = (id) => ({ id, note: id % 2 === 0 ? null : `"größe"\n${id}` });

/**
 * What every Warehouse does. `connect` gives the `warehouse`, a `store` that it can read, the name of a new `table` with CONTRACT_COLUMNS, and
 * `readRows()`.
 */
export function warehouseContract(connect) {
  let warehouse, store, table, readRows;
  beforeEach(async () => ({ warehouse, store, table, readRows } = await connect()));

  const load = (name, rows) => warehouse.load(table, `${table}-${name}`, rows);
  const stored = async () => (await readRows()).toSorted((a, b) => a.id - b.id);

  it('appends the rows of each load', async () => {
    const rows = Array.from({ length: 3000 }, (_, id) => row(id));
    async function* later() {
      yield* rows.slice(2);
    }
    await load('none', []);
    await load('few', rows.slice(0, 2));
    await load('many', later());
    assert.deepEqual(await stored(), rows);
  });

  it('loads an id once, however often and at whatever time it comes', async () => {
    await Promise.all([1, 2, 3].map(() => load('same', [row(1)])));
    await load('same', [row(2)]);
    assert.deepEqual(await stored(), [row(1)]);
  });

  it('loads files from a bucket, once', async () => {
    const uris = [1, 2].map((id) => `gs://scratch/${table}/${id}.json`);
    for (const [index, uri] of uris.entries()) await createFile(store, uri, `${JSON.stringify(row(index + 1))}\n`);
    for (const times of [2, 1])
      await Promise.all(Array.from({ length: times }, () => warehouse.loadFiles(table, table, uris)));
    assert.deepEqual(await stored(), [row(1), row(2)]);
  });

  it('loads nothing if the rows fail, and leaves the id free', async () => {
    async function* failing() {
      for (let id = 0; id < 10_000; id++) yield row(id);
      throw new Error('the source broke');
    }
    await assert.rejects(load('again', failing()), /the source broke/);
    await load('again', [row(1)]);
    assert.deepEqual(await stored(), [row(1)]);
  });
}
