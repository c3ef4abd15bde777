import { BufferedSink } from '../../base/buffered-sink.js';
import { KiB, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { assert } from '../../base/errors.js';
import { Column, Kind } from '../../fields/column.js';
import { gather, type StorageRead } from '../arrays/gather.js';
import { firstInputOf, packedRoutes, RowPacker, unpackRows } from '../arrays/packing.js';
import { checkHeldBytes, RowRouter, RowWriter } from '../arrays/rows.js';
import { JoinedInputs } from '../arrays/sources.js';
import type { TableOutput } from '../arrays/table-plan.js';
import { inFile, lazyReader } from '../file-errors.js';
import { NOT_WRITTEN, type ChunkWriter, type FormatWriter, type PackedRecords, type PieceToCopy } from '../format.js';
import type { RecordPacker, RoutedRecords } from '../format.js';
import { PackedCursor, RecordBuilder } from '../packed-records.js';
import { Method } from '../zip/records.js';
import { ZipWriter } from '../zip/writer.js';
import { addedArray } from './added.js';
import { writeHeader } from './header.js';
import type { NumpyArray, NumpyFile } from './open.js';
import type { Dialect } from './survey.js';

/** About what an added cell takes beside its text, while it is turned into an array. */
const CELL_BYTES = 16;

export type Open = (source: ByteSource) => Promise<NumpyFile>;

/** An input's arrays, in the order of the schema. */
interface OpenInput {
  columns: NumpyArray[];
  constants: NumpyArray[];
}

async function openInput(source: ByteSource, schema: TableOutput, open: Open): Promise<OpenInput> {
  const byName = new Map((await open(source)).arrays.map((array) => [array.name, array]));
  const named = (name: string) => {
    const array = byName.get(name);
    assert(array, 'the file has the arrays that its survey found');
    return array;
  };
  return { columns: schema.columns.map(named), constants: schema.constants.map(named) };
}

/** What a chunk's arrays are written into: a zip, or for `.npy` the file itself. */
export interface Container extends ByteSink {
  begin(name: string, isCompressed: boolean): void;
  end(): Promise<void>;
  finish(): Promise<void>;
}

export function npyContainer(sink: ByteSink): Container {
  const buffered = new BufferedSink(sink, 64 * KiB);
  return {
    begin: () => undefined,
    write: (bytes) => buffered.write(bytes),
    end: async () => undefined,
    finish: () => buffered.flush(),
  };
}

export function npzContainer(sink: ByteSink): Container {
  const zip = new ZipWriter(sink);
  return {
    begin: (name, isCompressed) => zip.beginEntry(`${name}.npy`, isCompressed ? Method.deflated : Method.stored),
    write: (bytes) => zip.write(bytes),
    async end() {
      await zip.flushEntry();
      zip.endEntry();
    },
    finish: () => zip.finish(),
  };
}

/** Takes its dtypes, its constants and what is compressed from the file of its first record. */
class Chunk implements ChunkWriter {
  readonly columns: RowWriter[];
  readonly added: Column[];
  template: OpenInput | undefined;
  /** Shuffled rows that wait for their array's turn. */
  heldBytes = 0;
  private readonly streamed: number;

  constructor(
    readonly container: Container,
    private readonly schema: TableOutput,
    private readonly records: number,
  ) {
    const router = new RowRouter();
    this.streamed = schema.columns.findIndex((name) => name === schema.streamed);
    this.columns = schema.columns.map((name) => new RowWriter(container, router, name === schema.streamed));
    this.added = schema.added.map(() => new Column());
  }

  async start(template: OpenInput): Promise<void> {
    this.template = template;
    await this.beginColumn(template.columns[this.streamed]!);
  }

  checkSize(): void {
    checkHeldBytes(
      this.added.reduce((bytes, cells) => bytes + cells.byteLength + CELL_BYTES * cells.count, this.heldBytes),
    );
  }

  async finish(): Promise<void> {
    const { container, template, schema } = this;
    assert(template, 'a chunk has a record');
    await container.end();
    for (const [index, array] of template.columns.entries()) {
      if (index === this.streamed) continue;
      await this.beginColumn(array);
      await this.columns[index]!.finish();
      await container.end();
    }
    for (const { name, whole, isCompressed } of template.constants) {
      const { source, extent } = whole;
      container.begin(name, isCompressed);
      for await (const piece of source.scan([{ start: extent.start, end: extent.start + extent.bytes }]))
        await container.write(piece);
      await container.end();
    }
    for (const [index, field] of schema.added.entries()) {
      container.begin(field.name, template.columns[this.streamed]!.isCompressed);
      for (const piece of addedArray(field, this.added[index]!)) await container.write(piece);
      await container.end();
    }
    await container.finish();
  }

  private beginColumn({ name, header, isCompressed }: NumpyArray): Promise<void> {
    this.container.begin(name, isCompressed);
    return this.container.write(writeHeader(header.descr, [this.records, ...header.shape.slice(1)]));
  }
}

export function numpyWriter(
  schema: TableOutput,
  open: Open,
  containerFor: (sink: ByteSink) => Container,
): FormatWriter<Dialect, Chunk> {
  const router = new RowRouter();

  async function copy(input: OpenInput, firstRow: number, batch: RoutedRecords<Chunk>): Promise<void> {
    const { from, to, routes } = batch;
    const selection = {
      first: firstRow + batch.recordsBefore + from,
      routes: new Uint8Array(routes.subarray(from, to)),
    };
    const sinks = new Map<number, StorageRead['take']>();
    for (const [route, chunk] of batch.chunks.entries()) {
      if (!chunk || !selection.routes.includes(route)) continue;
      if (!chunk.template) await chunk.start(input);
      for (const [index, { source, view }] of input.columns.entries())
        chunk.columns[index]!.add(source, view, selection, route);
      for (const [field, cells] of batch.added.entries()) {
        for (let index = from; index < to; index++)
          if (routes[index] === route) chunk.added[field]!.pushFrom(cells, index);
      }
      chunk.checkSize();
      sinks.set(route, (piece) => chunk.container.write(piece));
    }
    const { source, view } = input.columns.find(({ name }) => name === schema.streamed)!;
    if (sinks.size > 0) await gather(source, router.route(view, selection, sinks));
  }

  return {
    openChunk: (sink, records) => new Chunk(containerFor(sink), schema, records),
    openPiece: ({ source, dialect }) =>
      lazyReader(
        source,
        () => openInput(source, schema, open),
        (input, batch) => copy(input, dialect.firstRow, batch),
      ),
  };
}

/** A packed record ends with the kind, length and bytes of each added cell. */
export function numpyPacker(
  schema: TableOutput,
  open: Open,
  containerFor: (sink: ByteSink) => Container,
): RecordPacker<Dialect> {
  const packer = new RowPacker();
  const cellsOut = new RecordBuilder();
  let inputs: JoinedInputs | undefined;

  function pack(
    input: OpenInput,
    piece: PieceToCopy<Dialect>,
    batch: RoutedRecords<never>,
    emit: (records: PackedRecords) => Promise<void>,
  ) {
    const arrays = input.columns.map(({ source, view }) => ({ source, view, isInFile: source === piece.source }));
    const selection = { first: piece.dialect.firstRow + batch.recordsBefore + batch.from, routes: packedRoutes(batch) };
    let next = batch.from;
    const packAdded = async (to: number) => {
      for (; next < batch.from + to; next++) {
        if (batch.routes[next] === NOT_WRITTEN) continue;
        for (const cells of batch.added)
          cellsOut.varint(cells.kind(next)).varint(cells.cell(next).length).append(cells.cell(next));
        cellsOut.endRecord();
      }
      return cellsOut.take();
    };
    return packer.pack(arrays, piece.inputIndex, selection, emit, schema.added.length > 0 ? packAdded : undefined);
  }

  async function append(chunk: Chunk, records: PackedRecords, joined: JoinedInputs): Promise<void> {
    if (!chunk.template) {
      const { source } = await joined.place(firstInputOf(records));
      await chunk.start(await inFile(source.uri, () => openInput(source, schema, open)));
    }
    const { segments, restStarts } = await unpackRows(records, chunk.columns.length, joined);
    for (const [index, column] of chunk.columns.entries())
      chunk.heldBytes += await column.addSegments(segments[index]!);
    const cursor = new PackedCursor(records.bytes);
    for (const start of chunk.added.length > 0 ? restStarts : []) {
      cursor.at = start;
      for (const cells of chunk.added) {
        const [kind, length] = [cursor.varint() as Kind, cursor.varint()];
        cells.push(kind, cursor.bytes, cursor.at, (cursor.at += length));
      }
    }
    chunk.checkSize();
  }

  return {
    openPiece: (piece, emit) =>
      lazyReader(
        piece.source,
        () => openInput(piece.source, schema, open),
        (input, batch: RoutedRecords<never>) => pack(input, piece, batch, emit),
      ),
    openChunk(sink, _openInput, records, inputAt) {
      const joined = (inputs ??= new JoinedInputs(inputAt));
      const chunk = new Chunk(containerFor(sink), schema, records);
      return { append: (packed) => append(chunk, packed, joined), finish: () => chunk.finish() };
    },
  };
}
