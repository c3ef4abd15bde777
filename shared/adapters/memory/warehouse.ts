import { assert } from '../../base/errors.js';
import type { Warehouse, WarehouseRow } from '../../ports.js';

export class MemoryWarehouse implements Warehouse {
  private readonly loads = new Map<string, { table: string; rows: WarehouseRow[] }>();

  async load(table: string, loadId: string, rows: Iterable<WarehouseRow> | AsyncIterable<WarehouseRow>): Promise<void> {
    assert(/^[\w-]{1,1000}$/.test(loadId), `BigQuery takes "${loadId}" as a job's id`);
    const all: WarehouseRow[] = [];
    for await (const row of rows) all.push(row);
    if (!this.loads.has(loadId)) this.loads.set(loadId, { table, rows: all });
  }

  rows(table: string): WarehouseRow[] {
    return [...this.loads.values()].flatMap((load) => (load.table === table ? load.rows : []));
  }
}
