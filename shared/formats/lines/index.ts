// Two formats of plain text, which differ only in where a record ends. Neither changes a record's bytes.
import type { ByteSource } from '../../base/bytes.js';
import { InputError, UsageError } from '../../base/errors.js';
import { foldName } from '../../fields/names.js';
import { CONTENT_FIELD, type Format, type PieceToCopy, type ReadOptions } from '../format.js';
import { cutEvenly, surveyText, type TextDialect } from '../line-based/survey.js';
import { textWriters } from '../line-based/writer.js';
import { CR, LF, markLength } from '../text/ascii.js';
import { UTF8 } from '../text/encoding.js';
import { describeCoding, extensionOf, isSeekable, openText } from '../text/text-file.js';
import { BlockFinder, LineFinder, type Wanted } from './finder.js';

const TEXT_FIELD = 'text';
const WANTED = new Map<string, Wanted>([
  [TEXT_FIELD, 'text'],
  [CONTENT_FIELD, 'content'],
]);

const NOT_UTF8 =
  'Records that are not UTF-8 were copied as they are: {count}. To have them converted, name their encoding with --encoding.';

interface PlainDialect extends TextDialect {
  lineEnd: string;
}

/** The chunks are like the first file. */
interface PlainSchema {
  file: string;
  extension: string;
  /** With `--header`, the first line and its line end. */
  header: string;
}

async function openPlain(source: ByteSource, { encoding = UTF8, header }: ReadOptions) {
  const file = await openText(source, encoding);
  const { bytes, isWhole } = file.head;
  const start = markLength(bytes, 0);
  // A lone CR within a line is common in scraped text. To end a line there would put a parallel corpus out of step.
  const terminator = bytes.includes(CR) && !bytes.includes(LF) ? CR : LF;
  const firstEnd = bytes.indexOf(terminator) + 1;
  const lineEnd = terminator === CR ? '\r' : bytes[firstEnd - 2] === CR ? '\r\n' : '\n';
  if (header && firstEnd === 0 && !isWhole) {
    throw new InputError({
      file: source.uri,
      problem: 'the first line is too long for a header',
      remedy: 'Leave out --header.',
    });
  }
  const preamble = header ? { bytes: firstEnd || bytes.length, lines: 1 } : { bytes: start, lines: 0 };
  const detected = { ...describeCoding(file.coding), ...(header && { header }) };
  const firstLine = bytes.toString('utf8', start, preamble.bytes).replace(/[^\r\n]$/, `$&${lineEnd}`);
  return { file, terminator, lineEnd, preamble, header: firstLine, detected };
}

/** `lineEnds` is how many end a record. */
function plainFormat(
  record: string,
  Finder: typeof LineFinder,
  lineEnds: number,
): Format<PlainDialect, PlainSchema, PlainSchema> {
  return {
    traits: {
      readOptions: ['encoding', 'header'],
      isUntyped: true,
      chunkReadOptions: ({ header }) => ({ encoding: UTF8, header: header === true }),
    },

    async describe(source, options) {
      const { file, detected } = await openPlain(source, options);
      const fields = [{ name: TEXT_FIELD, nested: false, label: 'text' }];
      return { fields, fieldsSampled: false, record, detected, warnings: file.warnings };
    },

    async cut(source, shardBytes, options) {
      const { file } = await openPlain(source, options);
      return cutEvenly(source.sizeBytes, isSeekable(file.coding) ? shardBytes : Infinity);
    },

    async survey(request, emit) {
      const { file, terminator, lineEnd, preamble, header, detected } = await openPlain(
        request.source,
        request.options,
      );
      const finder = new Finder(
        request.fields.map(({ name }) => WANTED.get(foldName(name))),
        terminator,
      );
      const survey = await surveyText(file, preamble, finder, request, emit);
      const extension = extensionOf(request.source.uri);
      const notUtf8 = finder.notUtf8 > 0 ? [{ text: NOT_UTF8, count: finder.notUtf8 }] : [];
      return {
        ...survey,
        dialect: { ...survey.dialect, lineEnd },
        inputSchema: {
          file: request.source.uri,
          extension: extension.startsWith('.conll') ? extension : '.txt',
          header,
        },
        fieldNames: [TEXT_FIELD],
        detected,
        warnings: [...file.warnings.map((text) => ({ text })), ...notUtf8],
      };
    },

    mergeSchemas(earlier, later) {
      if (earlier.header && later.header && earlier.header.trimEnd() !== later.header.trimEnd()) {
        const problem = `the first line is not the header that ${earlier.file} has`;
        throw new InputError({ file: later.file, problem, remedy: 'If it is a record, leave out --header.' });
      }
      return earlier.header || !later.header ? earlier : later;
    },

    planOutput(schema, { keep, drop, added }) {
      if (drop || keep?.length === 0) {
        throw new UsageError({
          problem: `"${TEXT_FIELD}" is all that a record has`,
          remedy: 'List it in --columns, or take it out of --drop.',
        });
      }
      if (added[0]) {
        throw new UsageError({
          problem: `plain text has no place for the added field "${added[0].name}"`,
          remedy: `Add "--columns ${TEXT_FIELD}" to use added fields only for splitting.`,
        });
      }
      const headerBytes = Buffer.byteLength(schema.header);
      return { extension: schema.extension, contentType: 'text/plain; charset=utf-8', record, headerBytes, schema };
    },

    ...textWriters(
      ({ header }: PlainSchema) => header,
      (_, { dialect }: PieceToCopy<PlainDialect>) => ({
        changesAll: false,
        // Only a file's last record can lack its line ends.
        write({ bytes, start, end }, _added, out) {
          out.add(bytes, start, end);
          out.addText(dialect.lineEnd.repeat(lineEnds));
        },
      }),
    ),
  };
}

export const lines = plainFormat('a line of text', LineFinder, 1);
export const blocks = plainFormat('a block of lines, up to an empty one', BlockFinder, 2);
