import { MiB, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { nameOf } from '../../base/uri.js';
import type { Column } from '../../fields/column.js';
import { CLASSES_FIELD, storedFileFields } from '../../fields/file-fields.js';
import type { InputFile, OpenInput } from '../../job/spec.js';
import type { FileVersion } from '../../ports.js';
import { NOT_WRITTEN, type ChunkWriter, type FormatWriter, type PieceToCopy, type RecordPacker } from '../format.js';
import { TarChunk, type TarOutputSchema } from '../tar/chunk.js';
import { JSON_SUFFIX } from '../tar/fields.js';
import { encodeHeader } from '../tar/header.js';
import { jsonMemberEditor } from '../tar/json-member.js';
import { isLabel } from '../tar/labels.js';
import { RecordPile, unpack } from '../tar/packed.js';
import { BadLabel, readClasses } from './classes.js';

// Small files cost a request each, so many are read at once. A larger one is streamed in its turn.
const FILES_AHEAD = 32;
const BYTES_AHEAD = 24 * MiB;
const STREAM_FROM_BYTES = 8 * MiB;

const KEY_DIGITS = 9;

/** WebDataset picks a decoder by this. `.nii.gz` stays whole, and the digits that end a DICOM id are no suffix. */
export function suffixOf(uri: string): string {
  const suffix = /.\.((?:[a-z][a-z\d]{0,9}\.(?=gz$))?\d?[a-z][a-z\d]{0,9})$/.exec(nameOf(uri).toLowerCase())?.[1];
  return suffix === JSON_SUFFIX ? 'file.json' : (suffix ?? 'bin');
}

/** The suffixes of a sample's files in a chunk, its own first: `jpg`, `txt`, `mask.png`. No two are the same. */
export function suffixesOf({ uri, companions = [] }: InputFile): string[] {
  const suffixes = [suffixOf(uri)];
  for (const companion of companions) {
    const plain = suffixOf(companion.uri);
    const role = companion.role.toLowerCase().replace(/[^\p{L}\p{N}_-]+/gu, '_');
    let suffix = role === '' || (isLabel(plain) && !suffixes.includes(plain)) ? plain : `${role}.${plain}`;
    for (let copy = 2; suffixes.includes(suffix); copy++) suffix = `${role}${copy}.${plain}`;
    suffixes.push(suffix);
  }
  return suffixes;
}

/** A member of a chunk: a file of the input, or the sample's `json`. */
type Part = { name: string; file: FileVersion } | { name: string; json: string };

/** A label that the job did not need is copied whatever it holds. */
async function classesIfReadable(input: OpenInput): Promise<string | undefined> {
  try {
    return await readClasses(input);
  } catch (error) {
    if (error instanceof BadLabel) return undefined;
    throw error;
  }
}

async function fieldsAsJson(input: OpenInput, asked?: readonly string[]): Promise<string> {
  const { file, dataset } = input;
  const values = new Map<string, string>();
  const classes = dataset?.kind && (await classesIfReadable(input));
  for (const [name, value] of storedFileFields(file, asked))
    values.set(name, file.jsonFields?.includes(name) ? value : JSON.stringify(value));
  if (classes && !values.has(CLASSES_FIELD)) values.set(CLASSES_FIELD, classes);
  return `{${Array.from(values, ([name, json]) => `${JSON.stringify(name)}:${json}`).join(',')}}`;
}

/** Gives the function that lists a sample's members. Its key is its position, as names repeat between folders. */
function partLister({ edits }: TarOutputSchema) {
  const editJson = edits && jsonMemberEditor(edits);
  return async ({ input, firstPosition }: PieceToCopy<null>, added: readonly Column[]): Promise<Part[]> => {
    const key = String(firstPosition).padStart(KEY_DIGITS, '0');
    const files = [input.file, ...(input.file.companions ?? [])];
    const parts = suffixesOf(input.file).map((suffix, index): Part => {
      const { uri, bytes, version } = at(files, index);
      return { name: `${key}.${suffix}`, file: { uri, bytes, version } };
    });
    const whole = await fieldsAsJson(input, edits?.keep);
    const json = editJson ? editJson(Buffer.from(whole), added, 0).toString() : whole;
    // Before the companions, so that its fields win over those of a label in JSON when the chunk is read.
    return parts.toSpliced(1, 0, { name: `${key}.${JSON_SUFFIX}`, json });
  };
}

interface WaitingPart {
  tar: TarChunk;
  name: string;
  size: number;
  content: Promise<Uint8Array> | ByteSource;
}

/** Writes members to their chunks in order, while the files of later ones are being read. */
class MemberQueue {
  private readonly waiting: WaitingPart[] = [];
  private waitingBytes = 0;

  async add(tar: TarChunk, parts: readonly Part[], open: (file: FileVersion) => ByteSource): Promise<void> {
    for (const part of parts) {
      const { size, content } = startReading(part, open);
      this.waiting.push({ tar, name: part.name, size, content });
      this.waitingBytes += size;
    }
    while (this.waiting.length > 2 * FILES_AHEAD || this.waitingBytes > BYTES_AHEAD) await this.writeNext();
  }

  async finish(tar: TarChunk): Promise<void> {
    while (this.waiting.some((part) => part.tar === tar)) await this.writeNext();
    await tar.finish();
  }

  private async writeNext(): Promise<void> {
    const { tar, name, size, content } = this.waiting.shift()!;
    this.waitingBytes -= size;
    await tar.write(encodeHeader(name, size));
    if (content instanceof Promise) await tar.write(await content);
    else for await (const piece of content.scan([{ start: 0, end: size }])) await tar.write(piece);
    await tar.endFile();
  }
}

function startReading(part: Part, open: (file: FileVersion) => ByteSource): Pick<WaitingPart, 'size' | 'content'> {
  if ('json' in part) return { size: Buffer.byteLength(part.json), content: Promise.resolve(Buffer.from(part.json)) };
  const [size, source] = [part.file.bytes, open(part.file)];
  if (size >= STREAM_FROM_BYTES) return { size, content: source };
  const content = source.read(0, size);
  content.catch(() => undefined); // It is awaited, and so thrown, in its turn.
  return { size, content };
}

/** Writes loose files into WebDataset chunks. */
export function fileWriter(schema: TarOutputSchema): FormatWriter<null, ChunkWriter & { tar: TarChunk }> {
  const [partsOf, queue] = [partLister(schema), new MemberQueue()];
  return {
    openChunk(sink: ByteSink) {
      const tar = new TarChunk(sink);
      return { tar, finish: () => queue.finish(tar) };
    },
    openPiece: (piece) => ({
      async copy({ chunks, routes, added }) {
        const parts = await partsOf(piece, added);
        await queue.add(chunks[at(routes, 0)]!.tar, parts, (file) => piece.input.open(file));
      },
      close: async () => undefined,
    }),
  };
}

/** For `--shuffle`. Only the names of the files go through the sort, so each is still read once. */
export function filePacker(schema: TarOutputSchema): RecordPacker<null> {
  const partsOf = partLister(schema);
  return {
    openPiece(piece, emit) {
      const pile = new RecordPile<Part[]>(emit);
      return {
        async copy({ routes, added }) {
          if (routes[0] !== NOT_WRITTEN) await pile.add(await partsOf(piece, added));
        },
        close: () => pile.flush(),
      };
    },
    openChunk(sink, openInput) {
      const [tar, queue] = [new TarChunk(sink), new MemberQueue()];
      return {
        async append(records) {
          for (const [parts] of unpack<Part[]>(records)) await queue.add(tar, parts, openInput);
        },
        finish: () => queue.finish(tar),
      };
    },
  };
}
