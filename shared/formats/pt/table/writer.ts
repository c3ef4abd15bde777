import type { ByteSink } from '../../../base/bytes.js';
import { assert } from '../../../base/errors.js';
import type { ChunkWriter, FormatWriter, RoutedRecords } from '../../format.js';
import { addedValue } from '../added-values.js';
import type { Archive, Storages } from '../archive/archive.js';
import { openArchive } from '../archive/open.js';
import { ZipWriter } from '../archive/zip-writer.js';
import { crcCheck, gather, type Wanted } from '../arrays/gather.js';
import { checkChunkPickle, finishArchive } from '../chunk-pickle.js';
import { inFile } from '../faults.js';
import { decodeChecks } from '../locator.js';
import { altered, isDict, makeText, type Value } from '../pickle/values.js';
import type { Layout, TableSchema } from '../shape.js';
import { StorageCopier } from '../storage-copier.js';
import { ArrayColumn, ObjectColumn, TensorColumn, type ChunkColumn, type Portion } from './columns.js';
import { entriesByName, mapEntries, rowsOfEntry, type Rows } from './entries.js';
import { RowRouter } from './rows.js';

/** An input, with its columns in the order of the schema. */
interface OpenTable {
  root: Value;
  storages: Storages;
  columns: { name: string; value: Value; rows: Rows }[];
}

function openTable(archive: Archive, schema: TableSchema): OpenTable {
  const { root, source, find } = archive;
  const entries = entriesByName(root, archive);
  const columns = schema.columns.map((name) => {
    const value = entries.get(name) ?? null;
    const rows = rowsOfEntry(value, archive);
    assert(rows, 'the file has the columns that its survey found');
    return { name, value, rows };
  });
  return { root, storages: { source, find }, columns };
}

/** Takes its structure and its constants from the file of its first record. */
class TableChunk implements ChunkWriter {
  readonly zip: ZipWriter;
  private readonly lanes: number;
  private model: OpenTable | undefined;
  private modelChecks: Set<number> | undefined;
  /** The schema's columns, then the added fields. */
  private columns: ChunkColumn[] = [];
  private rowCount = 0;

  constructor(
    sink: ByteSink,
    private readonly schema: TableSchema,
    private readonly router: RowRouter,
  ) {
    this.zip = new ZipWriter(sink);
    this.lanes = schema.columns.length + schema.added.length + 1;
  }

  add(table: OpenTable, added: readonly Rows[], portion: Portion): void {
    const all = [...table.columns.map(({ rows }) => rows), ...added];
    if (!this.model) {
      this.model = table;
      this.modelChecks = portion.routes[0] === portion.route ? portion.checksAt(0) : undefined;
      this.columns = all.map((rows, lane) => this.openColumn(rows, lane));
    }
    for (const [index, rows] of all.entries()) this.columns[index]!.add(rows, portion);
    for (const route of portion.routes) if (route === portion.route) this.rowCount++;
    checkChunkPickle(this.columns.reduce((bytes, column) => bytes + column.pickledBytes, 0));
  }

  async finish(): Promise<void> {
    const { model, schema, zip, lanes } = this;
    assert(model, 'a chunk has a record');
    const values: Value[] = [];
    const streamed = schema.columns.findIndex((name) => name === schema.streamed);
    // The streamed column's zip entry is the one that is open.
    for (const index of new Set([streamed, ...this.columns.keys()])) {
      if (index >= 0)
        values[index] = await this.columns[index]!.finish(model.columns[index]?.value ?? null, this.rowCount);
    }

    const [columns, constants] = [
      new Map(schema.columns.map((name, index) => [name, values[index]])),
      new Set(schema.constants),
    ];
    let root = mapEntries(model.root, model.storages, (name, value) =>
      constants.has(name) ? value : columns.get(name),
    );
    const added = schema.added.flatMap(({ name }, index) => [makeText(name), values[schema.columns.length + index]!]);
    if (isDict(root)) root = altered(root, { entries: [...root.entries, ...added] });

    const reads: Wanted[] = [];
    const { storages } = model;
    const pickler = new StorageCopier(zip, { lane: lanes - 1, lanes }).from({
      storages,
      reads,
      checks: this.modelChecks,
    });
    pickler.write(root);
    await inFile(storages.source.uri, () => gather(storages.source, reads));
    await finishArchive(zip, pickler.out.view());
  }

  private openColumn(rows: Rows, index: number): ChunkColumn {
    const { zip, router, schema } = this;
    const lane = { lane: index, lanes: this.lanes };
    if (rows.form === 'tensor')
      return new TensorColumn(zip, lane, rows.view, router, schema.columns[index] === schema.streamed);
    if (rows.form === 'array') return new ArrayColumn(rows.view.shape.slice(1), router);
    return new ObjectColumn(zip, lane, rows.form, rows.rowShape);
  }
}

export function tableWriter(schema: TableSchema): FormatWriter<Layout, TableChunk> {
  // A chunk may be finished while another's reads are under way, so each has buffers of its own.
  const router = new RowRouter();

  async function copy(table: OpenTable, batch: RoutedRecords<TableChunk>): Promise<void> {
    const { recordsBefore, from, to, chunks } = batch;
    const { storages } = table;
    const selection = { first: recordsBefore + from, routes: new Uint8Array(batch.routes.subarray(from, to)) };
    const checks = decodeChecks(batch.locator);
    const checksAt = (index: number) => checks.get(from + index);
    const added = schema.added.map((field, column): Rows => ({
      form: 'list',
      length: batch.count,
      rowShape: [],
      *from(row) {
        for (let index = row - recordsBefore; index < to; index++) yield addedValue(field, batch.added[column]!, index);
      },
    }));

    const sinks = new Map<number, Wanted['take']>();
    for (const [route, chunk] of chunks.entries()) {
      if (!chunk || !selection.routes.includes(route)) continue;
      chunk.add(table, added, { ...selection, route, storages, checksAt });
      sinks.set(route, (piece) => chunk.zip.write(piece));
    }
    if (sinks.size === 0) return;

    const due = sinks.has(selection.routes[0]!) ? checksAt(0) : undefined;
    await gather(
      storages.source,
      (function* () {
        for (const { name, rows } of table.columns) {
          if (rows.form !== 'tensor') continue;
          if (due?.delete(rows.view.data.start)) yield crcCheck(rows.view.data);
          if (name === schema.streamed) yield* router.route(rows.view, selection, sinks);
        }
      })(),
    );
  }

  return {
    openChunk: (sink) => new TableChunk(sink, schema, new RowRouter()),
    openPiece({ source, dialect }) {
      let table: OpenTable | undefined;
      const open = async () => (table ??= openTable(await openArchive(source, dialect.container), schema));
      return {
        copy: (batch) => inFile(source.uri, async () => copy(await open(), batch)),
        close: async () => (table = undefined),
      };
    },
  };
}
