import { KiB, asBuffer, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { InputError, assert } from '../../base/errors.js';
import { NOT_WRITTEN, type FormatWriter, type ChunkWriter, type PackedRecords } from '../format.js';
import type { PieceToCopy, RecordPacker, RoutedRecords } from '../format.js';
import { writeOnOneLine } from '../json/cells.js';
import type { JsonEdits } from '../json/editor.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { JsonlRewriter } from '../jsonl/rewriter.js';
import { TextPacker } from '../line-based/packer.js';
import type { TextDialect } from '../line-based/survey.js';
import { COMMA, LF } from '../text/ascii.js';
import { TextBuilder } from '../text/text-builder.js';
import type { Coding } from '../text/text-file.js';
import { IMAGES, type Member } from './annotations.js';
import { JsonDocument } from './document.js';
import { Ids } from './ids.js';

const FLUSH_BYTES = 256 * KiB;
/** A packed record is its image's JSON, a line end, and the number of its input in this many bytes. */
const INPUT_BYTES = 4;

export const SEVERAL_FILES_REMEDY =
  'Split each file by itself, or first merge them with a tool that numbers them anew.';

export interface CocoFile {
  uri: string;
  coding: Coding;
  members: Member[];
}

export interface CocoOutputSchema {
  files: CocoFile[];
  /** The keys of the lists that are split, in any of the files. */
  splitKeys: string[];
  /** They apply to the images. */
  edits: JsonEdits;
}

/** The text of one split's file. */
class CocoChunk implements ChunkWriter {
  readonly out = new TextBuilder(Buffer.allocUnsafeSlow(2 * FLUSH_BYTES));
  /** The inputs that its images came from. */
  readonly inputs = new Set<number>();
  private itemsInList = 0;

  constructor(
    private readonly sink: ByteSink,
    readonly group: ChunkGroup,
  ) {
    this.out.addText(`{"${IMAGES}":[`);
  }

  finish(): Promise<void> {
    return this.group.finish();
  }

  openList(key: string): void {
    this.out.addText(`,\n${JSON.stringify(key)}:[`);
    this.itemsInList = 0;
  }

  addItem(bytes: Buffer, start: number, end: number): Promise<void> | undefined {
    if (this.itemsInList++ > 0) this.out.addByte(COMMA);
    this.out.addByte(LF);
    writeOnOneLine(bytes, start, end, this.out);
    return this.out.length >= FLUSH_BYTES ? this.flush() : undefined;
  }

  closeList(): void {
    this.out.addText('\n]');
  }

  async flush(): Promise<void> {
    await this.sink.write(this.out.view());
    this.out.clear();
  }
}

/**
 * The chunks that are open together. Their images are written as they come, and the ids are kept. When the first chunk
 * is finished, all must have their images, and one more reading of the inputs gives each of them the rest.
 */
class ChunkGroup {
  finishing: Promise<void> | undefined;
  private readonly chunks: CocoChunk[] = [];
  private readonly finder = new JsonFieldFinder(['id', 'image_id']);
  private readonly imageIds = new Ids();
  /** By the number of an id: the input that has its image, and the chunk that it went to. */
  private readonly inputOf: number[] = [];
  private readonly chunkOf: CocoChunk[] = [];

  constructor(
    private readonly schema: CocoOutputSchema,
    private readonly inputAt: (inputIndex: number) => Promise<ByteSource>,
  ) {}

  open(sink: ByteSink): CocoChunk {
    const chunk = new CocoChunk(sink, this);
    this.chunks.push(chunk);
    return chunk;
  }

  /** Takes a packed record. */
  addImage(chunk: CocoChunk, bytes: Buffer, start: number, end: number): Promise<void> | undefined {
    const input = bytes.readUInt32LE(end - INPUT_BYTES);
    const imageEnd = this.finder.scan(bytes, start);
    const image = this.imageIds.intern(this.finder, 0);
    assert(image >= 0 && !this.finishing, 'an image keeps its id, and comes before any chunk is finished');
    if (image < this.inputOf.length) return this.refuseId('an image', this.imageIds.text(image), input);
    this.inputOf.push(input);
    this.chunkOf.push(chunk);
    chunk.inputs.add(input);
    return chunk.addItem(bytes, start, imageEnd);
  }

  finish(): Promise<void> {
    return (this.finishing ??= this.writeRest());
  }

  private async writeRest(): Promise<void> {
    const { chunks, schema } = this;
    const holders = await this.findHolders();
    for (const chunk of chunks) chunk.closeList();
    for (const key of new Set(schema.files.flatMap(({ members }) => members.map((member) => member.key)))) {
      const holding = holders.filter(({ member }) => member.key === key);
      if (schema.splitKeys.includes(key)) await this.writeSplit(key, holding);
      else if (key !== IMAGES) for (const chunk of chunks) await writeCopy(chunk, holding);
    }
    for (const chunk of chunks) {
      chunk.out.addText('}\n');
      await chunk.flush();
    }
  }

  private async findHolders(): Promise<Holder[]> {
    const files = new Map(this.schema.files.map((file) => [file.uri, file]));
    const holders: Holder[] = [];
    for (const index of [...new Set(this.inputOf)].sort((a, b) => a - b)) {
      const source = await this.inputAt(index);
      const file = files.get(source.uri);
      assert(file, 'every input was surveyed');
      holders.push(...file.members.map((member) => ({ index, source, coding: file.coding, member })));
    }
    return holders;
  }

  private async writeSplit(key: string, holders: readonly Holder[]): Promise<void> {
    const { finder, imageIds, inputOf, chunkOf } = this;
    // Readers index annotations by their ids, so one would hide its twin from another file.
    const ids = holders.length > 1 ? new Ids() : undefined;
    for (const chunk of this.chunks) chunk.openList(key);
    for (const { index, source, coding, member } of holders.filter(({ member }) => member.isList)) {
      const earlierIds = ids?.interner.size ?? 0;
      await JsonDocument.read(source, coding, member, (document) =>
        document.list(finder, (bytes, start, end) => {
          const image = imageIds.find(finder, 1);
          if (image < 0 || inputOf[image] !== index) return undefined;
          const id = ids?.intern(finder, 0) ?? -1;
          if (ids && id >= 0 && id < earlierIds) return this.refuseId('an annotation', ids.text(id), index);
          return chunkOf[image]!.addItem(bytes, start, end);
        }),
      );
    }
    for (const chunk of this.chunks) chunk.closeList();
  }

  private async refuseId(what: string, id: string, input: number): Promise<never> {
    const { uri } = await this.inputAt(input);
    throw new InputError({
      file: uri,
      problem: `${what} has the id of one in another file`,
      value: id,
      remedy: SEVERAL_FILES_REMEDY,
    });
  }
}

async function writeCopy(chunk: CocoChunk, holders: readonly Holder[]): Promise<void> {
  const holder = holders.find(({ index }) => chunk.inputs.has(index));
  if (!holder) return;
  const { source, coding, member } = holder;
  await JsonDocument.read(source, coding, member, async (document) => {
    if (member.isList) {
      chunk.openList(member.key);
      await document.list(undefined, (...item) => chunk.addItem(...item));
      chunk.closeList();
    } else {
      chunk.out.addText(`,\n${JSON.stringify(member.key)}:`);
      await document.value((...value) => {
        writeOnOneLine(...value, chunk.out);
        return undefined;
      });
    }
  });
}

/** Adds each of the records to the chunk that `nextChunk` gives. */
async function addImages({ bytes, ends }: PackedRecords, nextChunk: () => CocoChunk): Promise<void> {
  const buffer = asBuffer(bytes);
  for (let record = 0; record < ends.length; record++) {
    const chunk = nextChunk();
    const pending = chunk.group.addImage(chunk, buffer, ends[record - 1] ?? 0, ends[record]!);
    if (pending) await pending;
  }
}

/** An input that has a given key. */
interface Holder {
  index: number;
  source: ByteSource;
  coding: Coding;
  member: Member;
}

function packImages(
  { edits }: CocoOutputSchema,
  piece: PieceToCopy<TextDialect>,
  emit: (records: PackedRecords) => Promise<void>,
) {
  const rewriter = new JsonlRewriter(edits, true, piece.source.uri);
  const input = Buffer.alloc(INPUT_BYTES);
  input.writeUInt32LE(piece.inputIndex);
  const write: JsonlRewriter['write'] = (record, added, out) => {
    rewriter.write(record, added, out);
    out.add(input);
  };
  return new TextPacker(piece.source, piece.dialect, { changesAll: true, write }, emit);
}

export function packer(schema: CocoOutputSchema): RecordPacker<TextDialect> {
  return {
    openPiece: (piece, emit) => packImages(schema, piece, emit),
    openChunk(sink, _openInput, _records, inputAt) {
      const chunk = new ChunkGroup(schema, inputAt).open(sink);
      return { append: (records) => addImages(records, () => chunk), finish: () => chunk.finish() };
    },
  };
}

/** Packs the images too, and hands each straight to its chunk. */
export function writer(schema: CocoOutputSchema): FormatWriter<TextDialect, CocoChunk> {
  const sources = new Map<number, ByteSource>();
  let group: ChunkGroup | undefined;
  return {
    openChunk(sink) {
      if (!group || group.finishing) group = new ChunkGroup(schema, (index) => Promise.resolve(sources.get(index)!));
      return group.open(sink);
    },
    openPiece(piece) {
      sources.set(piece.inputIndex, piece.source);
      let routed: RoutedRecords<CocoChunk>;
      let next = 0;
      const nextChunk = () => {
        while (routed.routes[next] === NOT_WRITTEN) next++;
        return routed.chunks[routed.routes[next++]!]!;
      };
      const images = packImages(schema, piece, (records) => addImages(records, nextChunk));
      return {
        copy(records) {
          [routed, next] = [records, records.from];
          return images.copy(records);
        },
        close: () => images.close(),
      };
    },
  };
}
