import type { Range } from '../../base/bytes.js';
import { InputError, at } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import type { Column } from '../../fields/column.js';
import { LIMITS } from '../../job/limits.js';
import { NOT_WRITTEN, type PieceReader, type PieceToCopy, type RoutedRecords } from '../format.js';
import type { JsonEdits } from '../json/editor.js';
import type { TarChunk } from './chunk.js';
import { Cursor } from './cursor.js';
import { JSON_SUFFIX } from './fields.js';
import { encodeHeader } from './header.js';
import { jsonMemberEditor, type EditJson } from './json-member.js';
import { MemberReader, cutShort, readExactly, type Member } from './members.js';
import { hashOfKey } from './samples.js';
import { readLocator, type SamplePlace, type TarDialect } from './survey.js';

export interface SampleToCopy extends SamplePlace {
  /** Among all the job's records. */
  position: number;
  /** Within its batch, and so within the columns of added fields. */
  index: number;
}

/** The samples of a batch that are to be written now. */
export function routedSamples(records: RoutedRecords<unknown>, firstPosition: number): SampleToCopy[] {
  const placeOf = readLocator(records.locator);
  const samples: SampleToCopy[] = [];
  for (let index = records.from; index < records.to; index++) {
    if (records.routes[index] === NOT_WRITTEN) continue;
    const { start, end, keyHash, hasGaps } = placeOf(index);
    samples.push({ start, end, keyHash, hasGaps, index, position: firstPosition + records.recordsBefore + index });
  }
  return samples;
}

/** Copies samples from one tar. Members keep their own headers wherever name and size stay. */
export class SampleWriter {
  private readonly editJson: EditJson | undefined;

  constructor(
    uri: string,
    private readonly edits: JsonEdits | undefined,
  ) {
    this.editJson = edits && jsonMemberEditor(edits, uri);
  }

  /** The cursor stands at the sample's start, and is left at its end. */
  async write(cursor: Cursor, sample: SampleToCopy, added: readonly Column[], chunk: TarChunk): Promise<void> {
    // A reader would take two neighbours with one key for one sample.
    const needsNewKey = sample.keyHash === chunk.lastKeyHash;
    chunk.lastKeyHash = sample.keyHash;
    const length = sample.end - sample.start;
    if (needsNewKey || sample.hasGaps || this.editJson) {
      const key = await this.writeMembers(cursor, sample, needsNewKey ? `_${sample.position}` : '', added, chunk);
      chunk.lastKeyHash = hashOfKey(key);
    } else if (!(await cursor.pipe(length, chunk.write))) throw cutShort(cursor);
  }

  /** Gives the key that was written. */
  private async writeMembers(
    cursor: Cursor,
    sample: SampleToCopy,
    keyEnding: string,
    added: readonly Column[],
    chunk: TarChunk,
  ) {
    const { editJson, edits } = this;
    const members = new MemberReader(cursor, cursor.position + sample.end - sample.start, true);
    let key = '';
    let hasJson = false;
    for (let member; (member = await members.next());) {
      const { part, size } = member;
      if (!part) continue;
      key = part.key + keyEnding;
      const name = `${key}.${part.suffix}`;
      if (editJson && part.suffix.toLowerCase() === JSON_SUFFIX) {
        hasJson = true;
        await chunk.addFile(name, editJson(await readToEdit(cursor, member), added, sample.index));
        continue;
      }
      for (const block of keyEnding === '' ? members.headers : [encodeHeader(name, size)]) await chunk.write(block);
      if (!(await cursor.pipe(size, chunk.write))) throw cutShort(cursor);
      await chunk.endFile();
    }
    if (editJson && edits?.added.length && !hasJson) {
      await chunk.addFile(`${key}.${JSON_SUFFIX}`, editJson(Buffer.from('{}'), added, sample.index));
    }
    return key;
  }
}

/** Takes a cursor to samples of one piece, in their order. */
export class SampleSource {
  /** A compressed tar is read once from its start, over all calls. */
  private stream: Cursor | undefined;

  constructor(private readonly piece: PieceToCopy<TarDialect>) {}

  async each(samples: readonly SampleToCopy[], visit: (cursor: Cursor, sample: SampleToCopy) => Promise<void>) {
    const { source, dialect } = this.piece;
    if (dialect.codec) this.stream ??= Cursor.overFile(source, dialect.codec);
    const cursor = this.stream ?? Cursor.overPieces(source.uri, source.scan(joinNeighbours(samples)));
    try {
      for (const sample of samples) {
        if (this.stream) cursor.position = sample.start;
        await visit(cursor, sample);
      }
    } finally {
      if (!this.stream) await cursor.close();
    }
  }

  async close(): Promise<void> {
    await this.stream?.close();
  }
}

function joinNeighbours(samples: readonly Range[]): Range[] {
  const ranges: Range[] = [];
  for (const { start, end } of samples) {
    const last = ranges.at(-1);
    if (last?.end === start) last.end = end;
    else ranges.push({ start, end });
  }
  return ranges;
}

export function copySamples(piece: PieceToCopy<TarDialect>, edits: JsonEdits | undefined): PieceReader<TarChunk> {
  const [source, writer] = [new SampleSource(piece), new SampleWriter(piece.source.uri, edits)];
  return {
    copy: (records) =>
      source.each(routedSamples(records, piece.firstPosition), (cursor, sample) =>
        writer.write(cursor, sample, records.added, records.chunks[at(records.routes, sample.index)]!),
      ),
    close: () => source.close(),
  };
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
