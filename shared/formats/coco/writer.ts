import { KiB, asBuffer, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { InputError, assert } from '../../base/errors.js';
import { NOT_WRITTEN, type FormatWriter, type PackedChunkWriter, type PackedRecords } from '../format.js';
import type { PieceToCopy, RecordPacker, RoutedRecords } from '../format.js';
import { writeOnOneLine } from '../json/cells.js';
import type { JsonEdits } from '../json/editor.js';
import { JsonFieldFinder } from '../json/field-finder.js';
import { JsonlRewriter } from '../jsonl/rewriter.js';
import { TextPacker } from '../line-based/packer.js';
import type { TextDialect } from '../line-based/survey.js';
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

/** Writes its images as they come, and keeps their ids. At the end it reads the inputs for all that goes with them. */
class CocoChunk implements PackedChunkWriter {
  private readonly out = new TextBuilder(Buffer.allocUnsafeSlow(2 * FLUSH_BYTES));
  private readonly finder = new JsonFieldFinder(['id', 'image_id']);
  private readonly imageIds = new Ids();
  /** By the number of an id, the input that has its image. */
  private readonly inputs: number[] = [];
  private itemsInList = 0;

  constructor(
    private readonly sink: ByteSink,
    private readonly schema: CocoOutputSchema,
    private readonly inputAt: (inputIndex: number) => Promise<ByteSource>,
  ) {
    this.out.addText(`{"${IMAGES}":[`);
  }

  async append({ bytes, ends }: PackedRecords): Promise<void> {
    for (let record = 0; record < ends.length; record++) {
      const pending = this.addImage(asBuffer(bytes), ends[record - 1] ?? 0, ends[record]!);
      if (pending) await pending;
    }
  }

  addImage(bytes: Buffer, start: number, end: number): Promise<void> | undefined {
    const { finder, inputs } = this;
    const input = bytes.readUInt32LE(end - INPUT_BYTES);
    const imageEnd = finder.scan(bytes, start);
    const image = this.imageIds.intern(finder, 0);
    assert(image >= 0, 'an image keeps its id');
    if (image < inputs.length) return this.refuseId('an image', this.imageIds.text(image), input);
    inputs.push(input);
    return this.addItem(bytes, start, imageEnd);
  }

  async finish(): Promise<void> {
    const { out, schema } = this;
    out.addText('\n]');
    const inputs = [];
    const files = new Map(schema.files.map((file) => [file.uri, file]));
    for (const index of [...new Set(this.inputs)].sort((a, b) => a - b)) {
      const source = await this.inputAt(index);
      const file = files.get(source.uri);
      assert(file, 'every input was surveyed');
      inputs.push({ index, source, ...file });
    }
    for (const key of new Set(inputs.flatMap(({ members }) => members.map((member) => member.key)))) {
      if (key === IMAGES) continue;
      const isSplit = schema.splitKeys.includes(key);
      const holders = inputs.flatMap((input) =>
        input.members.filter((member) => member.key === key).map((member) => ({ ...input, member })),
      );
      out.addText(`,\n${JSON.stringify(key)}:`);
      await (isSplit ? this.writeSplit(holders) : this.writeCopy(holders[0]!));
    }
    out.addText('}\n');
    await this.flush();
  }

  private async writeCopy({ source, coding, member }: Holder): Promise<void> {
    await JsonDocument.read(source, coding, member, async (document) => {
      if (member.isList) await this.writeList(() => document.list(undefined, (...item) => this.addItem(...item)));
      else await document.value((...value) => void writeOnOneLine(...value, this.out));
    });
  }

  private writeSplit(holders: readonly Holder[]): Promise<void> {
    const { finder, imageIds, inputs } = this;
    // Readers index annotations by their ids, so one would hide its twin from another file.
    const ids = holders.length > 1 ? new Ids() : undefined;
    return this.writeList(async () => {
      for (const { index, source, coding, member } of holders.filter(({ member }) => member.isList)) {
        const earlierIds = ids?.interner.size ?? 0;
        await JsonDocument.read(source, coding, member, (document) =>
          document.list(finder, (bytes, start, end) => {
            if (inputs[imageIds.find(finder, 1)] !== index) return undefined;
            const id = ids?.intern(finder, 0) ?? -1;
            if (ids && id >= 0 && id < earlierIds) return this.refuseId('an annotation', ids.text(id), index);
            return this.addItem(bytes, start, end);
          }),
        );
      }
    });
  }

  private async writeList(addItems: () => Promise<void>): Promise<void> {
    this.out.addText('[');
    this.itemsInList = 0;
    await addItems();
    this.out.addText('\n]');
  }

  private addItem(bytes: Buffer, start: number, end: number): Promise<void> | undefined {
    this.out.addText(this.itemsInList++ > 0 ? ',\n' : '\n');
    writeOnOneLine(bytes, start, end, this.out);
    return this.out.length >= FLUSH_BYTES ? this.flush() : undefined;
  }

  private async flush(): Promise<void> {
    await this.sink.write(this.out.view());
    this.out.clear();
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
    openChunk: (sink, _openInput, _records, inputAt) => new CocoChunk(sink, schema, inputAt),
  };
}

/** Packs the images too, and hands each straight to its chunk. */
export function writer(schema: CocoOutputSchema): FormatWriter<TextDialect, CocoChunk> {
  const sources = new Map<number, ByteSource>();
  return {
    openChunk: (sink) => new CocoChunk(sink, schema, (index) => Promise.resolve(sources.get(index)!)),
    openPiece(piece) {
      sources.set(piece.inputIndex, piece.source);
      let routed: RoutedRecords<CocoChunk>;
      let next = 0;
      const images = packImages(schema, piece, async ({ bytes, ends }) => {
        for (let record = 0; record < ends.length; record++) {
          while (routed.routes[next] === NOT_WRITTEN) next++;
          const chunk = routed.chunks[routed.routes[next++]!]!;
          const pending = chunk.addImage(asBuffer(bytes), ends[record - 1] ?? 0, ends[record]!);
          if (pending) await pending;
        }
      });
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
