import { MiB, type ByteSink } from '../../../base/bytes.js';
import { assert, type Place } from '../../../base/errors.js';
import { DeferredReads, gather, type StorageRead } from '../../arrays/gather.js';
import { JoinedInputs } from '../../arrays/sources.js';
import { hasEdits } from '../../arrays/table-plan.js';
import { lazyReader, locate } from '../../file-errors.js';
import { NOT_WRITTEN, type ChunkWriter, type FormatWriter, type RecordPacker } from '../../format.js';
import type { RoutedRecords } from '../../format.js';
import { PackedCursor } from '../../packed-records.js';
import { Op } from '../../pickle/instructions.js';
import { Collection, type Value } from '../../pickle/values.js';
import { ZipWriter } from '../../zip/writer.js';
import { addedValue } from '../added-values.js';
import type { Archive } from '../archive/archive.js';
import { openArchive } from '../archive/open.js';
import { checkChunkPickle, finishArchive, StorageCopier, ZIP_FOLDER, type Origin } from '../chunk-archive.js';
import { recordList } from '../dataset.js';
import { unpackValue, ValuePacker } from '../packing.js';
import { decodeChecks } from '../record-checker.js';
import type { Dialect, ListOutput } from '../schema.js';
import { RecordEditor } from './edit.js';

const PACKED_BYTES = 2 * MiB;

/** Storages are written as their records come. The pickle is small, and comes last. */
class ListChunk implements ChunkWriter {
  private readonly zip: ZipWriter;
  private readonly copier: StorageCopier;

  constructor(
    sink: ByteSink,
    private readonly container: ListOutput['container'],
  ) {
    this.zip = new ZipWriter(sink, ZIP_FOLDER);
    this.copier = new StorageCopier(this.zip);
  }

  add(record: Value, origin: Origin): void {
    const pickler = this.copier.from(origin);
    if (this.container === 'list') pickler.append(record);
    else pickler.write(record);
    checkChunkPickle(pickler.out.length);
  }

  finish(): Promise<void> {
    const { pickler } = this.copier;
    if (this.container === 'list') return finishArchive(this.zip, pickler.endList().bytes);
    return finishArchive(this.zip, Uint8Array.of(Op.MARK), pickler.out.content(), Uint8Array.of(Op.TUPLE));
  }
}

/** Visits the batch's records that are written, with their edits and the storages that each is to check. */
function* editedRecords<Chunk>(
  archive: Archive,
  batch: RoutedRecords<Chunk>,
  { edits }: ListOutput,
  editor?: RecordEditor,
) {
  const { routes, added, recordsBefore, to } = batch;
  const checks = decodeChecks(batch.locator);
  let index = batch.from;
  for (let record of recordList(archive)?.from(recordsBefore + index) ?? []) {
    if (index === to) break;
    const at = index++;
    if (routes[at] === NOT_WRITTEN) continue;
    const place = { record: recordsBefore + index };
    if (editor) {
      assert(record instanceof Collection, 'edited records are dicts');
      const dict = record;
      record = atPlace(archive, place, () =>
        editor.edit(
          dict,
          edits.added.map((field, column) => addedValue(field, added[column]!, at)),
        ),
      );
    }
    yield { record, route: routes[at]!, checks: checks.get(at), place };
  }
  assert(index === to, 'the file has the records that its survey found');
}

function atPlace<T>({ source }: Archive, place: Place, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw locate(error, source.uri, place);
  }
}

export function listWriter(schema: ListOutput): FormatWriter<Dialect, ListChunk> {
  const editor = hasEdits(schema.edits) ? new RecordEditor(schema.edits) : undefined;
  return {
    openChunk: (sink) => new ListChunk(sink, schema.container),
    openPiece: (piece) =>
      lazyReader(
        piece.source,
        () => openArchive(piece.source, piece.dialect.container),
        async (archive, batch) => {
          const { source, find } = archive;
          const storages = { source, find };
          const reads: StorageRead[] = [];
          for (const { record, route, checks, place } of editedRecords(archive, batch, schema, editor)) {
            atPlace(archive, place, () => batch.chunks[route]?.add(record, { storages, reads, checks }));
          }
          await gather(source, reads);
        },
      ),
  };
}

export function listPacker(schema: ListOutput): RecordPacker<Dialect> {
  const editor = hasEdits(schema.edits) ? new RecordEditor(schema.edits) : undefined;
  let inputs: JoinedInputs | undefined;
  return {
    openPiece: ({ source, dialect, inputIndex }, emit) =>
      lazyReader(
        source,
        () => openArchive(source, dialect.container),
        async (archive, batch) => {
          const packer = new ValuePacker(archive, inputIndex);
          for (const { record, checks, place } of editedRecords(archive, batch, schema, editor)) {
            atPlace(archive, place, () => packer.add(record, checks));
            if (packer.bytes >= PACKED_BYTES) await emit(await packer.take());
          }
          if (packer.bytes > 0) await emit(await packer.take());
        },
      ),

    openChunk(sink, _openInput, _records, inputAt) {
      const joined = (inputs ??= new JoinedInputs(inputAt));
      const chunk = new ListChunk(sink, schema.container);
      return {
        async append({ bytes, ends }) {
          const cursor = new PackedCursor(bytes);
          const deferred = new DeferredReads();
          for (let count = ends.length; count > 0; count--) {
            const { value, storages } = await unpackValue(cursor, joined);
            const reads: StorageRead[] = [];
            chunk.add(value, { storages, reads });
            if (reads.length > 0) deferred.add(storages.source, reads);
          }
          await deferred.make();
        },
        finish: () => chunk.finish(),
      };
    },
  };
}
