import { isUtf8 } from 'node:buffer';
import { MiB, type ByteSource } from '../../base/bytes.js';
import { InputError, type Fault } from '../../base/errors.js';
import { formatCount, plural } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { ENCODING_REMEDY } from '../text/encoding.js';
import {
  HEAD_BYTES,
  describeCoding,
  extensionOf,
  openText,
  readHead,
  type Head,
  type TextFile,
} from '../text/text-file.js';
import type { ReadOptions } from '../format.js';
import type { Preamble } from '../line-based/survey.js';
import { EXTENSIONS } from '../signatures.js';
import { findTable, looksLikeData, looksLikeHeading } from './first-row.js';
import { Parsed, RowParser, type Syntax } from './row-parser.js';
import { isPlainComment, type SampleRow } from './sample.js';
import { sniffSyntax } from './syntax.js';

export const FENCE = '```';

/** A head with fewer whole rows than this is read again, longer. */
const ROWS_TO_JUDGE = 3;

const hasTooFew = (rows: readonly SampleRow[]) => rows.filter((row) => !isPlainComment(row)).length < ROWS_TO_JUDGE;

const ONE_COLUMN =
  'The text was read as one column, with its first line as the header. If each line is a record, use --format lines or add --no-header; if there are several columns, set --delimiter; if each file is a record, use --format files.';
const SECOND_HEADING =
  'The first record has words where the others have numbers. If it is a row of units or a second header, remove it: it was split as a record.';

/** For a file that may be no table at all. */
export const PLAIN_TEXT_REMEDY =
  'If the file is plain text, use --format lines for a record on each line, or --format blocks for records that empty lines separate.';
const UNEVEN = `The text was read as a table, though not all its lines look like rows of one. ${PLAIN_TEXT_REMEDY}`;

/** All that is fixed per file. */
export interface CsvFile {
  file: TextFile;
  syntax: Syntax;
  preamble: Preamble;
  /** The header's cells; without a header, as many empty ones as the first row has. */
  titles: string[];
  /** The header row as it is written. */
  headerText: string | undefined;
  /** The columns up to the last that has a title. The others may be no more than trailing delimiters. */
  titledWidth: number;
  lineEnd: '\n' | '\r\n';
  /** It was pasted with the fence of a Markdown code block around it. */
  isFenced: boolean;
  /** It has one column, or is not named as a table and has uneven rows, or empty lines part its rows into blocks. */
  mayBePlainText: boolean;
  /** The empty lines above the first row. */
  leadingEmptyLines: number;
  /** The first records. */
  sample: SampleRow[];
  detected: Record<string, string | number | boolean>;
  warnings: string[];
}

export async function openCsv(source: ByteSource, options: ReadOptions): Promise<CsvFile> {
  const file = await openText(source, options.encoding);
  let { head } = file;
  let sniffed = sniffSyntax(head, source.uri, options);
  for (let size = HEAD_BYTES * 8; hasTooFew(sniffed.rows) && !head.isWhole; size *= 8) {
    if (size > (sniffed.rows.length > 0 ? 4 * MiB : LIMITS.textRecordBytes)) break;
    head = await readHead(file.source, file.coding, size);
    sniffed = sniffSyntax(head, source.uri, options);
  }

  const { syntax, rows } = sniffed;
  const hasHeader = options.header ?? !(options.headerIsOptional && looksLikeData(rows.slice(findTable(rows, true))));
  const top = findTable(rows, hasHeader);
  const first = rows[top];
  const linesAbove = sniffed.lines + (first?.linesBefore ?? 0);
  const settled = hasHeader ? options : { header: false };
  const fault = first ? firstRowFault(rows.slice(top), head.bytes, settled) : head.isWhole ? undefined : NO_ROW;
  const titles = first?.cells.map((cell) => (hasHeader ? cell : '')) ?? [];
  const isUneven = !isNamedAsTable(source.uri) && titles.length > 1 && isMostlyUneven(rows, titles.length);
  const mayBePlainText = titles.length === 1 || isUneven || hasBlocks(head, first?.next ?? 0, syntax, titles.length);
  if (fault) {
    const remedy = mayBePlainText ? `${fault.remedy} ${PLAIN_TEXT_REMEDY}` : fault.remedy;
    throw new InputError({ file: source.uri, place: { line: linesAbove + 1 }, value: first?.raw, ...fault, remedy });
  }

  const header = hasHeader ? first : undefined;
  const sample = rows.slice(header ? top + 1 : top);
  const warnings = [
    top > 0 && `Passed over ${plural(top, 'line')} of title or comment above the table.`,
    titles.length === 1 && options.header === undefined && !isNamedAsTable(source.uri) && ONE_COLUMN,
    (isUneven || (top > 0 && titles.length === 1 && !isNamedAsTable(source.uri))) && UNEVEN,
    header !== undefined && looksLikeHeading(sample) && SECOND_HEADING,
  ];
  return {
    file,
    syntax,
    preamble: { bytes: header?.next ?? first?.start ?? sniffed.start, lines: linesAbove + (header?.lines ?? 0) },
    titles,
    isFenced: rows.slice(0, top).some(({ raw }) => raw.startsWith(FENCE)),
    headerText: header?.raw,
    titledWidth: header ? titles.findLastIndex((title) => title.trim() !== '') + 1 || titles.length : titles.length,
    lineEnd: first && head.bytes.toString('latin1', first.end, first.next) === '\r\n' ? '\r\n' : '\n',
    mayBePlainText,
    leadingEmptyLines: rows[0]?.linesBefore ?? 0,
    sample,
    detected: {
      ...describeCoding(file.coding),
      ...(first && { delimiter: syntax.delimiter }),
      ...(syntax.backslashEscapes && { escape: 'backslash' }),
      header: hasHeader,
      ...(top > 0 && { titleLines: top }),
    },
    warnings: [...file.warnings, ...warnings.filter((warning) => warning !== false)],
  };
}

export const isNamedAsTable = (uri: string) => EXTENSIONS.get(extensionOf(uri)) === 'csv';

/** A title or a short row here and there is no sign of prose. */
function isMostlyUneven(rows: readonly SampleRow[], width: number): boolean {
  const uncommented = rows.filter((row) => !isPlainComment(row));
  return uncommented.filter(({ cells }) => cells.length !== width).length * 5 > uncommented.length;
}

/** Whether empty lines come again and again, but not after every row, as doubled line ends do. */
function hasBlocks({ bytes, isWhole }: Head, start: number, syntax: Syntax, width: number): boolean {
  if (!['\n\n', '\n\r\n', '\n \n', '\r\r'].some((gap) => bytes.includes(gap, start))) return false;
  const row = new RowParser(syntax, width);
  const text = { bytes, length: bytes.length, atEnd: isWhole };
  let [rows, gaps, isAfterGap] = [0, 0, false];
  for (let at = start; at < bytes.length && row.parse(text, at) !== Parsed.More; at = row.next) {
    if (row.filled > 0 && rows++ > 0 && isAfterGap) gaps++;
    isAfterGap = row.filled === 0 && row.count === 1;
  }
  return gaps >= 2 && gaps < rows - 2;
}

const NO_ROW: Fault = {
  problem: `no row ends within the first ${LIMITS.textRecordBytes / MiB} MiB`,
  remedy: 'Check that this is delimited text, and that its first row closes its quotes.',
};

function firstRowFault(rows: readonly SampleRow[], bytes: Buffer, options: ReadOptions): Fault | undefined {
  const first = rows[0]!;
  if (first.cells.length > LIMITS.columns) {
    return {
      problem: `the table has more than the limit of ${formatCount(LIMITS.columns)} columns`,
      remedy: 'Check the delimiter and the line ends, or store wide rows as lists in JSON Lines or Parquet.',
    };
  }
  if (options.header === false) return undefined;
  if (!isUtf8(bytes.subarray(first.start, first.end))) {
    return { problem: 'the header is not valid UTF-8', remedy: ENCODING_REMEDY };
  }
  if (first.isMalformed) {
    return {
      problem: 'a quote in the header is not closed at the end of its cell',
      remedy: 'Close the quote, or name the delimiter with --delimiter.',
    };
  }
  const records = rows.slice(1);
  if (records.length >= ROWS_TO_JUDGE && records.every(({ filled }) => filled === first.cells.length + 1)) {
    return {
      problem: 'every row has one more cell than the header, as when R writes its row names',
      remedy: 'Add a name at the start of the header, or write the table with row.names = FALSE.',
    };
  }
  if (options.header === true || !looksLikeData(rows)) return undefined;
  return {
    problem: 'the first row looks like data, not like column names',
    remedy:
      'Add --no-header if it is data (the columns are then 0, 1, …), or --header if it names the columns. For a lookup table, give its key by number: --on FIELD=0.',
  };
}
