import { InputError } from '../../base/errors.js';
import { markLength } from '../text/ascii.js';
import { extensionOf, type Head } from '../text/text-file.js';
import type { ReadOptions } from '../format.js';
import { findTable } from './first-row.js';
import { Parsed, RowParser, WHITESPACE, type Syntax } from './row-parser.js';
import { commonest, isPlainComment, sampleRows, type SampleRow } from './sample.js';

const DELIMITERS = { ',': 'comma', '\t': 'tab', ';': 'semicolon', '|': 'pipe' } as Record<string, string>;

export interface SniffedSyntax {
  syntax: Syntax;
  /** Where the rows start, after a byte-order mark and Excel's `sep=` line, and the lines before that. */
  start: number;
  lines: number;
  rows: SampleRow[];
}

export function delimiterName(delimiter: string): string {
  return delimiter === WHITESPACE ? 'space' : (DELIMITERS[delimiter] ?? delimiter);
}

/** Works out from the head of a file how its rows are written. */
export function sniffSyntax(head: Head, file: string, options: ReadOptions): SniffedSyntax {
  const mark = markLength(head.bytes, 0);
  const text = head.bytes.toString('latin1', mark);
  const hint = /^"?sep=([^"\r\n\x80-\xff])"?[,;\t]*(\r*\n|\r)/i.exec(text);
  const start = mark + (hint?.[0].length ?? 0);
  const crEndsLines = endsLinesWithCr(text);

  const given = options.delimiter ?? hint?.[1];
  const readWith = (delimiter: string) => read(head, start, { delimiter, crEndsLines }, options.escape);
  const candidates = given === undefined ? Object.keys(DELIMITERS).filter((other) => text.includes(other)) : [given];
  const readings = candidates.map(readWith);
  const colons = given === undefined && text.includes('::') ? readWith('::') : undefined;
  const fallback = given ?? (['.tsv', '.tab'].includes(extensionOf(file)) ? '\t' : ',');
  const best =
    colons && isOnlyTable(colons, readings) ? colons : (choose(readings, file, options) ?? readWith(fallback));
  return { ...best, start, lines: hint ? 1 : 0 };
}

/** By the first line end outside quotes. */
function endsLinesWithCr(text: string): boolean {
  if (!text.includes('\r')) return false;
  return /\r{0,3}\n|\r/.exec(text.replace(/"[^"]*"/g, ''))?.[0] === '\r' || !text.includes('\n');
}

type Reading = Pick<SniffedSyntax, 'syntax' | 'rows'>;

/** `::` also stands in ordinary values. It counts only where it makes three columns in every row, and nothing else makes a table. */
function isOnlyTable({ rows }: Reading, others: readonly Reading[]): boolean {
  const isEven =
    rows.length > 1 && rows.every(({ cells }) => cells.length > 2 && cells.length === rows[0]!.cells.length);
  return isEven && others.map((other) => score(other.rows, true)).every(({ width, fit }) => width <= 1 || fit < 0.9);
}

function read(
  head: Head,
  start: number,
  known: Pick<Syntax, 'delimiter' | 'crEndsLines'>,
  escape: ReadOptions['escape'],
): Reading {
  const { delimiter } = known;
  const strict = { ...known, padded: false, bareQuotes: false, backslashEscapes: escape === 'backslash' };
  const rows = sampleRows(head, start, strict);
  const wide = rows.filter(({ cells }) => cells.length > 1);
  const spaced = wide.filter(({ raw }) => isPadded(raw, delimiter));
  const padded = ![' ', '\t', WHITESPACE].includes(delimiter) && spaced.length > wide.length * 0.8;
  const mayHaveBareQuotes = ['\t', '|', '::', WHITESPACE].includes(delimiter) && escape !== 'backslash';
  const bareQuotes = mayHaveBareQuotes && !quotesAreReal(rows, delimiter === WHITESPACE ? ' \t' : delimiter);
  const width = commonest(wide.map(({ cells }) => cells.length));
  const syntax = { ...strict, padded, bareQuotes };
  const escaped = { ...syntax, bareQuotes: false, backslashEscapes: true };
  const isEscaped =
    escape === undefined &&
    head.bytes.includes('\\"') &&
    hasBadRows(head, start, syntax, width) &&
    !hasBadRows(head, start, escaped, width);
  if (isEscaped) return { syntax: escaped, rows: sampleRows(head, start, escaped) };
  return { syntax, rows: padded || bareQuotes ? sampleRows(head, start, syntax, width) : rows };
}

/** Whether a space follows every delimiter, but perhaps those before quoted cells, where other readers allow none. */
function isPadded(row: string, delimiter: string): boolean {
  const [, ...cells] = row.replace(/"[^"]*"/g, '"').split(delimiter);
  const hasSpace = (cell: string) => cell.startsWith(' ');
  return (
    cells.every(hasSpace) || (cells.some(hasSpace) && cells.every((cell) => hasSpace(cell) || cell.startsWith('"')))
  );
}

/** Looks at the whole head, for the faults that an escaped quote causes if it is taken for a real one. */
function hasBadRows({ bytes, isWhole }: Head, start: number, syntax: Syntax, width: number): boolean {
  const row = new RowParser(syntax, width);
  const text = { bytes, length: bytes.length, atEnd: isWhole };
  let widest = 0;
  for (let at = start; at < bytes.length; at = row.next) {
    const parsed = row.parse(text, at);
    if (parsed === Parsed.More) break;
    // Before a delimiter it seems to end its cell, and the row then has too many.
    const isTooWide = row.count > widest && widest > 0 && bytes.subarray(at, row.end).includes('\\"');
    if (parsed !== Parsed.Row || isTooWide) return true;
    widest = Math.max(widest, row.count);
  }
  return false;
}

/** A writer that quotes its header, or doubles the quotes in a cell, follows the rules of CSV. */
function quotesAreReal(rows: readonly SampleRow[], delimiter: string): boolean {
  const quotedCell = new RegExp(`(^|[${delimiter}])"[^"]*(?:""[^"]*)*"(?=[${delimiter}]|$)`, 'g');
  if (rows.some(({ raw, isMalformed }) => isMalformed || raw.replace(quotedCell, '$1').includes('"'))) return false;
  const isQuotedHeader = rows[0]?.lines === 1 && rows[0].raw.startsWith('"');
  return isQuotedHeader || rows.some(({ cells }) => cells.some((cell) => cell.includes('"')));
}

/** The reading whose rows best fit its first. Undefined if every one gives a single column. */
function choose(readings: readonly Reading[], file: string, options: ReadOptions): Reading | undefined {
  const scored = readings
    .map((reading) => ({ ...reading, ...score(reading.rows, options.header !== false) }))
    .filter(({ width }) => width > 1)
    .sort((a, b) => b.fit - a.fit || b.width - a.width);
  const tied = scored.filter(({ fit }) => fit === scored[0]!.fit);
  const [best, second] = tied;
  if (!best || !second) return best;
  const tabs = tied.find(({ syntax }) => syntax.delimiter === '\t');
  if (tabs) return tabs;
  const semicolons = tied.find(({ syntax }) => syntax.delimiter === ';');
  if (semicolons?.rows.every(({ cells }) => cells.every((cell) => /^[^,]*$|^-?[\d.]+,\d+$/.test(cell))))
    return semicolons;
  if (best.width > second.width) return best;
  const names = [best, second].map(({ syntax }) => delimiterName(syntax.delimiter));
  throw new InputError({
    file,
    problem: `the delimiter could be ${names.join(' or ')}`,
    remedy: `Say which: --delimiter ${names.join(' or --delimiter ')}. A lookup table or manifest says it in a first line such as "sep=;".`,
  });
}

function score(rows: readonly SampleRow[], hasHeader: boolean): { width: number; fit: number } {
  if (rows.every(isPlainComment)) return { width: 0, fit: 0 };
  const top = findTable(rows, hasHeader);
  const width = rows[top]?.cells.length ?? 0;
  let fit = top * 0.4;
  for (const { cells, filled, isMalformed } of rows.slice(top)) {
    if (!isMalformed && filled <= width) fit += cells.length >= width ? 1 : cells.length > 1 ? 0.6 : 0.2;
  }
  return { width, fit: fit / rows.length };
}
