import { assert } from '../../base/errors.js';
import { readWhole } from '../../base/files.js';
import type { ObjectStore, Warehouse, WarehouseRow, WarehouseRows } from '../../ports.js';

export class MemoryWarehouse implements Warehouse {
  private readonly loads = new Map<string, { table: string; rows: WarehouseRow[] }>();

  /** `store` holds the files that are loaded. */
  constructor(private readonly store: ObjectStore) {}

  async load(table: string, loadId: string, rows: WarehouseRows): Promise<void> {
    assert(/^[\w-]{1,1000}$/.test(loadId), `BigQuery takes "${loadId}" as a job's id`);
    if (this.loads.has(loadId)) return;
    const all: WarehouseRow[] = [];
    for await (const row of rows) all.push(row);
    if (!this.loads.has(loadId)) this.loads.set(loadId, { table, rows: all });
  }

  loadFiles(table: string, loadId: string, uris: readonly string[]): Promise<void> {
    return this.load(table, loadId, this.rowsIn(uris));
  }

  async removeRows(table: string, jobId: string): Promise<void> {
    for (const load of this.loads.values()) {
      if (load.table === table) load.rows = load.rows.filter((row) => row.job_id !== jobId);
    }
  }

  rows(table: string): WarehouseRow[] {
    return [...this.loads.values()].flatMap((load) => (load.table === table ? load.rows : []));
  }

  private async *rowsIn(uris: readonly string[]): AsyncGenerator<WarehouseRow> {
    for (const uri of uris) {
      const file = await this.store.stat(uri);
      assert(file, `${uri} is there to be loaded`);
      const lines = new TextDecoder().decode(await readWhole(this.store, file)).split('\n');
      yield* lines.slice(0, -1).map((line) => JSON.parse(line) as WarehouseRow);
    }
  }
}
