import type { ByteSink } from '../../../base/bytes.js';
import { assert } from '../../../base/errors.js';
import { crcCheck, gather, type StorageRead } from '../../arrays/gather.js';
import { firstInputOf, packedRoutes, RowPacker, unpackRows } from '../../arrays/packing.js';
import { checkHeldBytes, RowRouter } from '../../arrays/rows.js';
import { JoinedInputs } from '../../arrays/sources.js';
import type { TableOutput } from '../../arrays/table-plan.js';
import { product } from '../../arrays/views.js';
import { inFile, lazyReader } from '../../file-errors.js';
import type { ChunkWriter, FormatWriter, PackedRecords, PieceReader, PieceToCopy, RecordPacker } from '../../format.js';
import type { RoutedRecords } from '../../format.js';
import { PackedCursor } from '../../packed-records.js';
import { Collection, makeText, Tuple, tupleItems, type Value } from '../../pickle/values.js';
import { ZipWriter } from '../../zip/writer.js';
import { addedValue } from '../added-values.js';
import type { Archive, Storages } from '../archive/archive.js';
import { openArchive } from '../archive/open.js';
import { checkChunkPickle, finishArchive, StorageCopier, ZIP_FOLDER } from '../chunk-archive.js';
import { unpackValue, ValuePacker } from '../packing.js';
import { dictOf, withEntries } from '../paths.js';
import { decodeChecks } from '../record-checker.js';
import type { Dialect } from '../schema.js';
import { ArrayColumn, ObjectColumn, TensorColumn, type ChunkColumn, type RoutedRows } from './columns.js';
import { entriesByName, mapEntries, rowsOfEntry, type Rows } from './entries.js';

/** An input, with its columns in the order of the schema. */
interface OpenInput {
  root: Value;
  storages: Storages;
  columns: { name: string; value: Value; rows: Rows }[];
}

function openInput(archive: Archive, schema: TableOutput): OpenInput {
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
  /** Each column has a pickler, and so has the structure around them. */
  private readonly picklers: number;
  private template: OpenInput | undefined;
  private templateChecks: Set<number> | undefined;
  /** The schema's columns, then the added fields. */
  private columns: ChunkColumn[] = [];
  private rowCount = 0;
  private heldBytes = 0;

  constructor(
    sink: ByteSink,
    private readonly schema: TableOutput,
    private readonly router: RowRouter,
  ) {
    this.zip = new ZipWriter(sink, ZIP_FOLDER);
    this.picklers = schema.columns.length + schema.added.length + 1;
  }

  add(table: OpenInput, added: readonly Rows[], routed: RoutedRows): void {
    const all = [...table.columns.map(({ rows }) => rows), ...added];
    if (!this.template) {
      this.template = table;
      this.templateChecks = routed.routes[0] === routed.route ? routed.checksAt(0) : undefined;
      this.columns = all.map((rows, index) => this.openColumn(rows, index));
    }
    for (const [index, rows] of all.entries()) this.columns[index]!.add(rows, routed);
    for (const route of routed.routes) if (route === routed.route) this.rowCount++;
    this.checkSize();
  }

  /** Adds shuffled records. The end of each is a tuple with, for each column of objects, a tuple of the row's items. */
  async addPacked(records: PackedRecords, inputs: JoinedInputs): Promise<void> {
    if (!this.template) {
      const { source } = await inputs.place(firstInputOf(records));
      this.template = await inFile(source.uri, async () => openInput(await openArchive(source), this.schema));
      const added = this.schema.added.map((): Rows => ({ form: 'list', length: 0, rowShape: [], from: () => [] }));
      this.columns = [...this.template.columns.map(({ rows }) => rows), ...added].map((rows, index) =>
        this.openColumn(rows, index),
      );
    }
    const arrays = this.columns.filter((column) => column instanceof TensorColumn || column instanceof ArrayColumn);
    const objects = this.columns.filter((column) => column instanceof ObjectColumn);
    const { segments, restStarts } = await unpackRows(records, arrays.length, inputs);
    for (const [index, column] of arrays.entries()) this.heldBytes += await column.addSegments(segments[index]!);
    const cursor = new PackedCursor(records.bytes);
    for (const start of objects.length > 0 ? restStarts : []) {
      cursor.at = start;
      const { value, storages, heldBytes } = await unpackValue(cursor, inputs);
      for (const [index, row] of tupleItems(value)!.entries()) {
        for (const item of tupleItems(row)!) objects[index]!.addItem(item, storages);
      }
      this.heldBytes += heldBytes;
    }
    this.rowCount += records.ends.length;
    this.checkSize();
  }

  async finish(): Promise<void> {
    const { template, schema, zip, picklers } = this;
    assert(template, 'a chunk has a record');
    const values: Value[] = [];
    const streamed = schema.columns.findIndex((name) => name === schema.streamed);
    // The streamed column's zip entry is the one that is open.
    for (const index of new Set([streamed, ...this.columns.keys()])) {
      if (index >= 0)
        values[index] = await this.columns[index]!.finish(template.columns[index]?.value ?? null, this.rowCount);
    }

    const [columns, constants] = [
      new Map(schema.columns.map((name, index) => [name, values[index]])),
      new Set(schema.constants),
    ];
    let root = mapEntries(template.root, template.storages, (name, value) =>
      constants.has(name) ? value : columns.get(name),
    );
    const added = schema.added.flatMap(({ name }, index) => [makeText(name), values[schema.columns.length + index]!]);
    if (added.length > 0) root = withEntries(root as Collection, [...dictOf(root)!.entries, ...added]);

    const reads: StorageRead[] = [];
    const { storages } = template;
    const pickler = new StorageCopier(zip, { first: picklers - 1, step: picklers }).from({
      storages,
      reads,
      checks: this.templateChecks,
    });
    pickler.write(root);
    await inFile(storages.source.uri, () => gather(storages.source, reads));
    await finishArchive(zip, pickler.out.content());
  }

  private checkSize(): void {
    checkChunkPickle(this.columns.reduce((bytes, column) => bytes + column.pickledBytes, 0));
    checkHeldBytes(this.heldBytes);
  }

  private openColumn(rows: Rows, index: number): ChunkColumn {
    const { zip, router, schema } = this;
    const numbering = { first: index, step: this.picklers };
    if (rows.form === 'tensor')
      return new TensorColumn(zip, numbering, rows.view, router, schema.columns[index] === schema.streamed);
    if (rows.form === 'array') return new ArrayColumn(rows.view.shape.slice(1), router);
    return new ObjectColumn(zip, numbering, rows.form, rows.rowShape);
  }
}

function addedRows({ added }: TableOutput, batch: RoutedRecords<unknown>): Rows[] {
  return added.map((field, column) => ({
    form: 'list',
    length: batch.count,
    rowShape: [],
    *from(row) {
      for (let index = row - batch.recordsBefore; index < batch.to; index++)
        yield addedValue(field, batch.added[column]!, index);
    },
  }));
}

function openPiece<Chunk>(
  { source, dialect }: PieceToCopy<Dialect>,
  schema: TableOutput,
  copy: (table: OpenInput, batch: RoutedRecords<Chunk>) => Promise<void>,
): PieceReader<Chunk> {
  return lazyReader(source, async () => openInput(await openArchive(source, dialect.container), schema), copy);
}

export function tableWriter(schema: TableOutput): FormatWriter<Dialect, TableChunk> {
  // A chunk may be finished while another's reads are under way, so each has buffers of its own.
  const router = new RowRouter();

  async function copy(table: OpenInput, batch: RoutedRecords<TableChunk>): Promise<void> {
    const { recordsBefore, from, to, chunks } = batch;
    const { storages } = table;
    const selection = { first: recordsBefore + from, routes: new Uint8Array(batch.routes.subarray(from, to)) };
    const checks = decodeChecks(batch.locator);
    const checksAt = (index: number) => checks.get(from + index);
    const added = addedRows(schema, batch);

    const sinks = new Map<number, StorageRead['take']>();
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
    openPiece: (piece) => openPiece(piece, schema, copy),
  };
}

export function tablePacker(schema: TableOutput): RecordPacker<Dialect> {
  const packer = new RowPacker();
  let inputs: JoinedInputs | undefined;

  async function pack(
    { storages, columns }: OpenInput,
    inputIndex: number,
    batch: RoutedRecords<never>,
    emit: (records: PackedRecords) => Promise<void>,
  ) {
    const { source } = storages;
    const selection = { first: batch.recordsBefore + batch.from, routes: packedRoutes(batch) };
    const all = [...columns.map(({ rows }) => rows), ...addedRows(schema, batch)];
    const arrays = all.flatMap((rows) => ('view' in rows ? [{ source, view: rows.view, isInFile: true }] : []));
    const objects = all.flatMap((rows) =>
      'from' in rows ? [{ items: rows.from(selection.first)[Symbol.iterator](), length: product(rows.rowShape) }] : [],
    );
    const checks = decodeChecks(batch.locator);
    const due = selection.routes[0] === 0 ? checks.get(batch.from) : undefined;
    await gather(
      source,
      all.flatMap((rows) =>
        rows.form === 'tensor' && due?.delete(rows.view.data.start) ? [crcCheck(rows.view.data)] : [],
      ),
    );

    const values = new ValuePacker(storages, inputIndex);
    let next = 0;
    const packObjects = (to: number) => {
      for (; next < to; next++) {
        const row = objects.map(
          ({ items, length }) => new Tuple(Array.from({ length }, () => items.next().value as Value)),
        );
        if (selection.routes[next] === 0) values.add(new Tuple(row), checks.get(batch.from + next));
      }
      return values.take();
    };
    await packer.pack(arrays, inputIndex, selection, emit, objects.length > 0 ? packObjects : undefined);
  }

  return {
    openPiece: (piece, emit) =>
      openPiece<never>(piece, schema, (table, batch) => pack(table, piece.inputIndex, batch, emit)),
    openChunk(sink, _openInput, _records, inputAt) {
      const joined = (inputs ??= new JoinedInputs(inputAt));
      const chunk = new TableChunk(sink, schema, new RowRouter());
      return { append: (records) => chunk.addPacked(records, joined), finish: () => chunk.finish() };
    },
  };
}
