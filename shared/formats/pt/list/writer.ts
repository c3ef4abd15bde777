import type { ByteSink } from '../../../base/bytes.js';
import { assert } from '../../../base/errors.js';
import { gather, type StorageRead } from '../../arrays/gather.js';
import { hasEdits } from '../../arrays/table-plan.js';
import { inFile, locate } from '../../file-errors.js';
import type { ChunkWriter, FormatWriter, RoutedRecords } from '../../format.js';
import { Op } from '../../pickle/instructions.js';
import { Collection, type Value } from '../../pickle/values.js';
import { ZipWriter } from '../../zip/writer.js';
import { addedValue } from '../added-values.js';
import type { Archive } from '../archive/archive.js';
import { openArchive } from '../archive/open.js';
import { checkChunkPickle, finishArchive, StorageCopier, ZIP_FOLDER, type Origin } from '../chunk-archive.js';
import { recordList } from '../dataset.js';
import { decodeChecks } from '../record-checker.js';
import type { Dialect, ListOutput } from '../schema.js';
import { RecordEditor } from './edit.js';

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

export function listWriter({ container, edits }: ListOutput): FormatWriter<Dialect, ListChunk> {
  const editor = hasEdits(edits) ? new RecordEditor(edits) : undefined;

  async function copy(archive: Archive, batch: RoutedRecords<ListChunk>): Promise<void> {
    const { routes, chunks, added, recordsBefore, to } = batch;
    const checks = decodeChecks(batch.locator);
    const { source, find } = archive;
    const storages = { source, find };
    const reads: StorageRead[] = [];
    let index = batch.from;
    for (let record of recordList(archive)?.from(recordsBefore + index) ?? []) {
      if (index === to) break;
      const chunk = chunks[routes[index]!];
      try {
        if (chunk && editor) {
          assert(record instanceof Collection, 'edited records are dicts');
          const at = index;
          record = editor.edit(
            record,
            edits.added.map((field, column) => addedValue(field, added[column]!, at)),
          );
        }
        chunk?.add(record, { storages, reads, checks: checks.get(index) });
      } catch (error) {
        throw locate(error, source.uri, { record: recordsBefore + index + 1 });
      }
      index++;
    }
    assert(index === to, 'the file has the records that its survey found');
    await gather(source, reads);
  }

  return {
    openChunk: (sink) => new ListChunk(sink, container),
    openPiece({ source, dialect }) {
      let archive: Archive | undefined;
      return {
        copy: (batch) =>
          inFile(source.uri, async () => copy((archive ??= await openArchive(source, dialect.container)), batch)),
        close: async () => (archive = undefined),
      };
    },
  };
}
