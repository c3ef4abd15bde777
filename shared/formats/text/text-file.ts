import { ByteReader } from '../../base/byte-reader.js';
import { KiB, asBuffer, memorySource, type ByteSource } from '../../base/bytes.js';
import { nameOf } from '../../base/uri.js';
import { LF } from './ascii.js';
import { GUESSED_CODE_PAGE, UTF8, decode, evidentEncoding, guessEncoding } from './encoding.js';
import { isUtf8Despite, namedEncoding } from './encoding.js';
import { CODECS, codecOfHead, type CodecName } from '../codecs/index.js';

/** Detection sees this much of a file, however the file is cut. */
export const HEAD_BYTES = 64 * KiB;

const EMPTY = 'An input file is empty. If it should not be, copy it again.';
const GUESSED = 'Text that is not UTF-8 was read as Windows-1252. If letters look wrong, set --encoding.';

/** How a file's bytes become UTF-8. Offsets in a text count the bytes of that UTF-8. */
export interface Coding {
  codec?: CodecName;
  encoding: string;
}

/** The start of a file or of its text. */
export interface Head {
  bytes: Buffer;
  isWhole: boolean;
}

export interface TextFile {
  source: ByteSource;
  coding: Coding;
  /** In UTF-8. It may begin with a byte-order mark. */
  head: Head;
  warnings: string[];
}

/** Whether offsets in the text are offsets in the file. */
export function isSeekable({ codec, encoding }: Coding): boolean {
  return !codec && encoding === UTF8;
}

/** In lower case, with its dot and without that of a compression. */
export function extensionOf(uri: string): string {
  return /(\.[^.]+?)(\.gz|\.gzip|\.zstd?)?$/.exec(nameOf(uri).toLowerCase())?.[1] ?? '';
}

/** The first bytes of a file, unpacked if it is compressed, and a source that need not fetch a small file again. */
export async function peek(original: ByteSource): Promise<Head & { codec?: CodecName; source: ByteSource }> {
  const bytes = asBuffer(await original.read(0, Math.min(original.sizeBytes, HEAD_BYTES)));
  const isWhole = bytes.length === original.sizeBytes;
  const source = isWhole ? memorySource(original.uri, bytes) : original;
  const codec = codecOfHead(bytes);
  if (!codec) return { bytes, isWhole, source };
  return { ...(await take(CODECS[codec].decompress(source), HEAD_BYTES)), codec, source };
}

/** `given` is for the files that need it: what is evidently Unicode is read as that. */
export async function openText(original: ByteSource, given?: string): Promise<TextFile> {
  const { source, codec, ...head } = await peek(original);
  const { encoding, warning } = await chooseEncoding(head, source.uri, given);
  const coding = { codec, encoding };
  return {
    source,
    coding,
    head: encoding === UTF8 ? head : await readHead(source, coding, HEAD_BYTES),
    warnings: warning === undefined ? [] : [warning],
  };
}

async function chooseEncoding(
  { bytes, isWhole }: Head,
  file: string,
  given?: string,
): Promise<{ encoding: string; warning?: string }> {
  if (bytes.length === 0) return { encoding: UTF8, warning: EMPTY };
  const named = given === undefined ? undefined : await namedEncoding(given);
  const evident = evidentEncoding(bytes);
  if (evident !== undefined) return { encoding: evident };
  if (named === undefined) {
    const encoding = guessEncoding(bytes, isWhole, file);
    return encoding === GUESSED_CODE_PAGE ? { encoding, warning: GUESSED } : { encoding };
  }
  // Text with no zero byte and no mark, yet with line ends, cannot be UTF-16.
  const isNarrow = named.startsWith('utf-16') && !bytes.includes(0) && bytes.includes(LF);
  if (isNarrow) return chooseEncoding({ bytes, isWhole }, file);
  if (!(await isUtf8Despite(named, bytes, isWhole))) return { encoding: named };
  return { encoding: UTF8, warning: `Files that are UTF-8 were read as that, and not as ${named}.` };
}

/** The first `length` bytes of the text. */
export async function readHead(source: ByteSource, coding: Coding, length: number): Promise<Head> {
  if (!isSeekable(coding)) return take(streamText(source, coding), length);
  const bytes = asBuffer(await source.read(0, Math.min(length, source.sizeBytes)));
  return { bytes, isWhole: bytes.length === source.sizeBytes };
}

/** The whole text, from its start. */
export function streamText(source: ByteSource, { codec, encoding }: Coding): AsyncIterable<Uint8Array> {
  const bytes = codec ? CODECS[codec].decompress(source) : source.scan([{ start: 0, end: source.sizeBytes }]);
  return encoding === UTF8 ? bytes : decode(bytes, encoding, source.uri);
}

/** For the manifest and `inspect`. */
export function describeCoding({ codec, encoding }: Coding): Record<string, string | boolean> {
  return { encoding, ...(codec && { compression: codec }) };
}

async function take(pieces: AsyncIterable<Uint8Array>, length: number): Promise<Head> {
  const reader = new ByteReader(pieces);
  try {
    const bytes = asBuffer(await reader.read(length));
    return { bytes, isWhole: bytes.length < length };
  } finally {
    await reader.close();
  }
}
