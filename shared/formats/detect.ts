import type { ByteSource } from '../base/bytes.js';
import type { InputFile } from '../job/spec.js';
import { nameOf } from '../base/uri.js';
import { InputError, at } from '../base/errors.js';
import type { FormatName } from '../job/format-names.js';
import { isCoco } from './coco/detect.js';
import { evidentEncoding } from './text/encoding.js';
import { extensionOf, peek, type Head } from './text/text-file.js';
import type { ReadOptions } from './format.js';
import { BINARY, EXCEL, EXTENSIONS, OPEN_DOCUMENT, SIGNATURES, TEXT_SIGNATURES } from './signatures.js';
import { UNSUPPORTED_TEXT, TFRECORD, ZIP, type Unsupported } from './signatures.js';

const SNIFFED_BYTES = 4096;

/** The formats that are not read from start to end, and so cannot be compressed as a whole. */
const READ_IN_PARTS: Partial<Record<FormatName, string>> = { npy: '.npy', npz: '.npz', pt: '.pt', parquet: 'Parquet' };

/** The files of the commonest extension, so that a stray README does not decide the format. */
function typicalFiles(files: readonly InputFile[]): InputFile[] {
  const kinds = new Map<string, { files: InputFile[]; bytes: number }>();
  for (const file of files.filter(({ bytes }) => bytes > 0)) {
    const extension = /\.[^.]*$/.exec(nameOf(file.uri))?.[0].toLowerCase() ?? '';
    const kind = kinds.get(extension) ?? { files: [], bytes: 0 };
    kind.files.push(file);
    kind.bytes += file.bytes;
    kinds.set(extension, kind);
  }
  return [...kinds.values()].sort((a, b) => b.files.length - a.files.length || b.bytes - a.bytes)[0]?.files ?? [];
}

/** The file to judge the inputs by. It holds something, if any does: a compressed file may be empty, though it has a size. */
export async function findTypicalFile(
  files: readonly InputFile[],
  open: (file: InputFile) => ByteSource,
): Promise<InputFile> {
  for (const file of new Set([...typicalFiles(files), ...files])) {
    if (file.bytes > 0 && !isEmpty(await peek(open(file)))) return file;
  }
  return at(files, 0);
}

function isEmpty({ bytes, isWhole }: Head): boolean {
  return isWhole && /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[ \t\r\n]*$/.test(bytes.toString('latin1'));
}

/**
 * By content first and extension second. A format that we do not read is an InputError that names it. An empty file has
 * no format of its own, and counts as `ifEmpty`.
 */
export async function detectFormat(
  source: ByteSource,
  options: ReadOptions,
  ifEmpty?: FormatName,
): Promise<FormatName> {
  const head = await peek(source);
  if (ifEmpty && isEmpty(head)) return ifEmpty;
  const found = identify(head.bytes, source.uri, options);
  if (typeof found !== 'string') {
    throw new InputError({ file: source.uri, problem: `the file is ${found.name}`, remedy: found.remedy });
  }
  const name = head.codec && READ_IN_PARTS[found];
  if (name) {
    const isGzip = head.codec === 'gzip';
    throw new InputError({
      file: source.uri,
      problem: `the file is a ${isGzip ? 'gzipped' : `${head.codec}-compressed`} ${name} file, which cannot be read in parts`,
      remedy: `Unpack it first with "${isGzip ? 'gunzip' : `${head.codec} -d`}".`,
    });
  }
  return found;
}

function identify(head: Buffer, uri: string, options: ReadOptions): FormatName | Unsupported {
  const byName = EXTENSIONS.get(extensionOf(uri));
  const start = head.toString('latin1', 0, SNIFFED_BYTES);
  if (/^PK(\x03\x04|\x05\x06)/.test(start)) return identifyZip(head.toString('latin1'), byName); // eslint-disable-line no-control-regex -- It looks for binary bytes.
  const signed = SIGNATURES.find(([pattern]) => pattern.test(start));
  if (signed) return signed[1];
  if (/\.tfrecords?\b/i.test(uri) && start.slice(4, 8) === '\0\0\0\0') return TFRECORD;

  const encoding = evidentEncoding(head);
  const isWide = encoding !== undefined && encoding !== 'utf-8';
  const text = (isWide ? start.replaceAll('\0', '') : start).replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*/, '');
  const isMarked = isWide && /^\0*(\xff\xfe|\xfe\xff)/.test(start);
  if (!isMarked && options.encoding === undefined && looksBinary(text, start)) {
    // Its own reader says best what is wrong with a damaged file.
    return byName === undefined || ['csv', 'jsonl', 'blocks'].includes(byName) ? BINARY : byName;
  }
  const signedText = TEXT_SIGNATURES.find(([pattern]) => pattern.test(text));
  if (signedText) return signedText[1];
  if (byName === 'files' || text === '') return byName ?? 'csv';
  const found = identifyText(text, byName, options);
  const mayBeDocument = found === 'jsonl' && text.startsWith('{') && !/^\.(jsonl|ndjson)$/.test(extensionOf(uri));
  if (mayBeDocument && isCoco(isWide ? Buffer.from(head.filter((byte) => byte !== 0)) : head)) return 'coco';
  return (found === 'csv' && UNSUPPORTED_TEXT.get(extensionOf(uri))) || found;
}

function identifyText(text: string, byName: FormatName | undefined, { delimiter }: ReadOptions): FormatName {
  if (/^(\[\s*)?\{\s*("[^\r\n]*?"\s*:|\})/.test(text)) return 'jsonl';
  const [firstLine = ''] = text.split(/[\r\n]/, 1);
  // A header such as `[id],[name]` also begins with a bracket.
  const isList = /^\[\s*($|[-\d"[\]]|true|false|null)/.test(firstLine) && !/\]\s*[,;\t|]\s*[^\s[]*$/.test(firstLine);
  if (isList && byName !== 'csv' && byName !== 'blocks' && delimiter === undefined) return 'jsonl';
  if (byName !== 'jsonl') return byName === 'blocks' && delimiter === undefined ? byName : 'csv';
  return /^[^{["/#`].*[,;\t|]/.test(firstLine) && !/^\s*\{"/m.test(text) ? 'csv' : 'jsonl';
}

function identifyZip(head: string, byName: FormatName | undefined): FormatName | Unsupported {
  const nameLength = head.charCodeAt(26) + 256 * head.charCodeAt(27);
  const firstName = head.slice(30, 30 + nameLength);
  if (/(^|\/)(data\.pkl|byteorder|version|\.format_version|data\/\d+)$/.test(firstName)) return 'pt';
  if (firstName.endsWith('.npy')) return 'npz';
  if (/xl\/(workbook|worksheets|_rels)/.test(head)) return EXCEL;
  if (head.includes('application/vnd.oasis.opendocument')) return OPEN_DOCUMENT;
  return byName === 'pt' || byName === 'npz' ? byName : ZIP;
}

/** Text has hardly any control characters but white space and escapes. */
function looksBinary(text: string, start: string): boolean {
  const controls = text.replace(/[^\0-\x08\x0e-\x19]/g, '').length; // eslint-disable-line no-control-regex -- It looks for binary bytes.
  return controls > 2 && controls * 50 > start.length;
}
