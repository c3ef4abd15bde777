import type { Range } from '../../base/bytes.js';
import { InputError, at } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { NOT_WRITTEN, type PieceReader, type PieceToCopy, type RoutedRecords } from '../format.js';
import type { JsonEdits } from '../json/editor.js';
import type { TarChunk } from './chunk.js';
import { Cursor } from './cursor.js';
import { JSON_SUFFIX } from './fields.js';
import { encodeHeader } from './header.js';
import { jsonMemberEditor, type EditJson } from './json-member.js';
import { readExactly, readMembers, type Member } from './members.js';
import type { TarDialect } from './survey.js';

/** Copies samples member by member, with their own headers wherever name and size stay. */
export class SampleCopier implements PieceReader<TarChunk> {
  private readonly editJson: EditJson | undefined;
  /** A gzipped tar is read once from its start, over all calls. */
  private stream: Cursor | undefined;

  constructor(
    private readonly piece: PieceToCopy<TarDialect>,
    private readonly edits: JsonEdits | undefined,
  ) {
    this.editJson = edits && jsonMemberEditor(edits, piece.source.uri);
  }

  async copy(records: RoutedRecords<TarChunk>): Promise<void> {
    const { source, dialect } = this.piece;
    const offsets = new Float64Array(new Uint8Array(records.locator).buffer);
    const samples: (Range & { index: number })[] = [];
    for (let index = records.from; index < records.to; index++) {
      if (records.routes[index] === NOT_WRITTEN) continue;
      samples.push({ index, start: at(offsets, 2 * index), end: at(offsets, 2 * index + 1) });
    }
    if (dialect.gzip) this.stream ??= Cursor.overFile(source, true);
    const cursor = this.stream ?? Cursor.overPieces(source.uri, source.scan(samples));
    try {
      for (const { index, start, end } of samples) {
        await this.stream?.skipTo(start);
        await this.copySample(cursor, cursor.position + end - start, records, index);
      }
    } finally {
      if (!this.stream) await cursor.close();
    }
  }

  async close(): Promise<void> {
    await this.stream?.close();
  }

  private async copySample(cursor: Cursor, end: number, records: RoutedRecords<TarChunk>, index: number) {
    const chunk = records.chunks[at(records.routes, index)] as TarChunk;
    const position = this.piece.firstPosition + records.recordsBefore + index;
    let key: string | undefined;
    let hasJson = false;
    for await (const member of readMembers(cursor, end)) {
      const { part, size } = member;
      if (!part) continue;
      // A reader would take two neighbours with one key for one sample.
      key ??= part.key === chunk.lastKey ? `${part.key}_${position}` : part.key;
      const name = `${key}.${part.suffix}`;
      if (this.editJson && part.suffix.toLowerCase() === JSON_SUFFIX) {
        hasJson = true;
        await chunk.addFile(name, this.editJson(await readToEdit(cursor, member), records.added, index));
        continue;
      }
      for (const block of key === part.key ? member.headers : [encodeHeader(name, size)]) await chunk.write(block);
      await cursor.reader.pipe(size, chunk.write);
      await chunk.endFile();
    }
    if (this.editJson && this.edits?.added.length && !hasJson) {
      await chunk.addFile(`${key}.${JSON_SUFFIX}`, this.editJson(Buffer.from('{}'), records.added, index));
    }
    chunk.lastKey = key;
  }
}

function readToEdit(cursor: Cursor, { name, size }: Member): Promise<Buffer> {
  if (size <= LIMITS.tarFieldBytes) return readExactly(cursor, size);
  throw new InputError({
    file: cursor.uri,
    place: { part: name },
    problem: `the member is over ${formatBytes(LIMITS.tarFieldBytes)}, so its fields cannot be changed`,
    remedy: 'Do without --columns, --drop, --lookup and --count.',
  });
}
