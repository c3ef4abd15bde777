import { KiB } from '../../base/bytes.js';
import { plural } from '../../base/wording.js';
import { Kind, type Column } from '../../fields/column.js';
import { LF, QUOTE, markLength } from '../text/ascii.js';
import type { TextBuffer } from '../text/window.js';
import type { PieceWarning } from '../format.js';
import { Found, findLineEnd, passLineEnd } from '../line-based/record-finder.js';
import type { FastPath, ParseError, RecordFinder } from '../line-based/record-finder.js';
import { CONTENT, PlainRows } from './plain-rows.js';
import { Cell, Parsed, RowParser } from './row-parser.js';
import { delimiterName } from './syntax.js';
import { RowContent } from './content.js';
import { FENCE, PLAIN_TEXT_REMEDY, isNamedAsTable, type CsvFile } from './csv-file.js';

/** How far the rows after a guessed start are tried. */
const TRIAL_BYTES = 32 * KiB;

const QUOTE_REMEDY = 'Put the whole cell in quotes, and double each quote within it.';
const UNCLOSED: ParseError = { problem: 'a quote is opened and never closed', remedy: QUOTE_REMEDY };
const TEXT_AFTER_QUOTE: ParseError = {
  problem: 'a quote is opened and not closed at the end of its cell',
  remedy: QUOTE_REMEDY,
};
const BACKSLASH_REMEDY =
  'If a backslash escapes quotes in this file, as Spark and R write them, add --escape backslash.';

export class CsvFinder implements RecordFinder {
  start = 0;
  end = 0;
  next = 0;
  lines = 0;
  parseError: ParseError | undefined;
  readonly isLineBased = true;
  /** The columns that have a title or, in some record, a value. */
  usedWidth: number;
  private shortRows = 0;
  private emptyRows = 0;
  private emptyLines: number;
  private joinedRows = 0;
  private repeatedHeaders = 0;
  private literalRows = 0;
  private escapedRows = 0;
  private readonly row: RowParser;
  private readonly content: RowContent;
  /** Whether a record of several lines may be no more than lines of prose that begin and end a quotation. */
  private readonly doubtsLineBreaks: boolean;
  private readonly plainRows: PlainRows | undefined;
  private readonly header: Buffer | undefined;

  /** `wanted` has the column of each requested field, -1 or CONTENT. */
  constructor(
    private readonly csv: CsvFile,
    private readonly wanted: readonly number[],
    isFirstPiece: boolean,
  ) {
    this.row = new RowParser(csv.syntax, csv.titles.length);
    this.usedWidth = csv.titledWidth;
    // In a single column, the title may well be a value too.
    if (csv.headerText !== undefined && csv.titledWidth > 1) this.header = Buffer.from(csv.headerText);
    this.content = new RowContent(wanted.includes(CONTENT) ? csv.titles : []);
    this.emptyLines = isFirstPiece && csv.mayBePlainText ? csv.leadingEmptyLines : 0;
    const isDeclaredCsv =
      csv.syntax.delimiter === ',' && csv.headerText !== undefined && isNamedAsTable(csv.file.source.uri);
    this.doubtsLineBreaks = csv.mayBePlainText && !isDeclaredCsv;
    const { delimiter, padded, crEndsLines, bareQuotes } = csv.syntax;
    if (delimiter.length === 1 && !padded && !crEndsLines && !csv.isFenced) {
      this.plainRows = new PlainRows(csv, wanted, this.content, this.header, bareQuotes || this.doubtsLineBreaks);
    }
  }

  /** Until every column is known to be in use, each row must be looked at. */
  get fastPath(): FastPath | undefined {
    return this.usedWidth === this.csv.titles.length && this.usedWidth > 0 ? this.plainRows : undefined;
  }

  find(text: TextBuffer, at: number): Found {
    const { row, csv } = this;
    const parsed = row.parse(text, at);
    if (parsed === Parsed.More) return Found.More;
    this.start = at;
    this.end = row.end;
    this.next = row.next;
    this.lines = row.lines;
    if (this.isHeader(text.bytes)) {
      this.repeatedHeaders++;
      return Found.Nothing;
    }
    if (parsed !== Parsed.Row) return this.bad(parsed === Parsed.UnclosedQuote ? UNCLOSED : TEXT_AFTER_QUOTE, text);
    if (row.filled === 0) {
      if (row.count > 1) this.emptyRows++;
      else if (csv.mayBePlainText) this.emptyLines++;
      return Found.Nothing;
    }
    if (csv.isFenced && text.bytes.toString('latin1', at, row.end) === FENCE) return Found.Nothing;
    const width = csv.titles.length;
    if (row.filled > width && !this.areEmptyFrom(width)) return this.bad(this.tooWide(), text);
    const hasLineEnd = row.next - row.end === csv.lineEnd.length && text.bytes[row.next - 1] === LF;
    return hasLineEnd && row.count === width && !row.needsRewriting ? Found.Plain : Found.Irregular;
  }

  accept(bytes: Buffer, columns: readonly Column[]): void {
    const { row, wanted } = this;
    if (row.count < this.csv.titledWidth) this.shortRows++;
    if (row.isLiteral && this.hasEscapedQuote(bytes)) this.escapedRows++;
    else if (row.isLiteral) this.literalRows++;
    if (this.doubtsLineBreaks && row.lines > Number(row.next > row.end)) this.joinedRows++;
    while (this.usedWidth < row.filled && !this.areEmptyFrom(this.usedWidth)) this.usedWidth++;
    for (let field = 0; field < wanted.length; field++) {
      const cell = wanted[field]!;
      if (cell === CONTENT) this.content.push(columns[field]!, row, bytes);
      else if (cell < 0) columns[field]!.pushText(Kind.Absent);
      else if (cell >= row.count) columns[field]!.pushText(Kind.Text);
      else pushCell(columns[field]!, bytes, row, cell);
    }
  }

  /** The first line end lies either between rows or within a quoted cell. The rows that follow show which. */
  guessStart(text: TextBuffer): number {
    const outside = passLineEnd(text, findLineEnd(text, 0, this.csv.syntax.crEndsLines));
    if (outside < 0) return -1;
    const oddRows = this.countOddRows(text, outside);
    if (oddRows === 0 || this.row.parseFromWithinQuotes(text, outside) !== Parsed.Row) return outside;
    const inside = this.row.next;
    return this.countOddRows(text, inside) < oddRows ? inside : outside;
  }

  warnings(): PieceWarning[] {
    return [
      { count: this.shortRows, text: 'Rows shorter than the header were kept, with empty cells added: {count}.' },
      { count: this.emptyRows, text: 'Rows of nothing but delimiters were passed over: {count}.' },
      { count: this.repeatedHeaders, text: 'Rows that repeat the header were passed over: {count}.' },
      { count: this.literalRows, text: 'Rows with unbalanced quotes were read as one record a line: {count}.' },
      {
        count: this.escapedRows,
        text: `Rows with unbalanced quotes were read with their quotes as text: {count}. ${BACKSLASH_REMEDY}`,
      },
      { count: this.emptyLines, text: `Empty lines were passed over: {count}. ${PLAIN_TEXT_REMEDY}` },
      { count: this.joinedRows, text: `Records in which quotes join several lines: {count}. ${PLAIN_TEXT_REMEDY}` },
    ].filter(({ count }) => count > 0);
  }

  private countOddRows(text: TextBuffer, start: number): number {
    const { row } = this;
    let oddRows = 0;
    for (let at = start; at < Math.min(text.length, start + TRIAL_BYTES); at = row.next) {
      const parsed = row.parse(text, at);
      if (parsed === Parsed.More) break;
      if (parsed !== Parsed.Row || (row.filled > 0 && row.count !== this.csv.titles.length)) oddRows++;
      else if (text.bytes[row.end - 1] === QUOTE && row.kinds[row.count - 1] === Cell.Bare) oddRows++;
    }
    return oddRows;
  }

  private hasEscapedQuote(bytes: Buffer): boolean {
    return !this.csv.syntax.backslashEscapes && bytes.subarray(this.start, this.end).includes('\\"');
  }

  private isHeader(bytes: Buffer): boolean {
    const { header, end } = this;
    if (!header || end - this.start < header.length) return false;
    const start = this.start + markLength(bytes, this.start);
    return end - start === header.length && bytes[start] === header[0] && header.compare(bytes, start, end) === 0;
  }

  /** Whether the row has only `""` and blanks from this cell on. */
  private areEmptyFrom(first: number): boolean {
    const { filled, kinds, starts, ends } = this.row;
    for (let cell = first; cell < filled; cell++) {
      if (ends[cell]! - starts[cell]! !== (kinds[cell] === Cell.Bare ? 0 : 2)) return false;
    }
    return true;
  }

  private tooWide(): ParseError {
    const { titles, headerText, syntax } = this.csv;
    const first = headerText === undefined ? 'the first row' : 'the header';
    return {
      problem: `the row has ${plural(this.row.count, 'cell')}, but ${first} has ${titles.length}`,
      remedy: `Put quotes around cells that hold a ${delimiterName(syntax.delimiter)}, or set --delimiter if that is not the delimiter.`,
    };
  }

  /** The remedy begins with the likelier cause, if there is one. */
  private bad({ problem, remedy }: ParseError, { bytes }: TextBuffer): Found {
    const { mayBePlainText, file } = this.csv;
    const remedies = [
      this.hasEscapedQuote(bytes) && BACKSLASH_REMEDY,
      (mayBePlainText || !isNamedAsTable(file.source.uri)) && PLAIN_TEXT_REMEDY,
      remedy,
    ];
    this.parseError = { problem, remedy: remedies.filter(Boolean).join(' ') };
    return Found.Bad;
  }
}

function pushCell(column: Column, bytes: Buffer, row: RowParser, cell: number): void {
  const [kind, end] = [row.kinds[cell], row.ends[cell]!];
  if (kind === Cell.Bare) column.push(Kind.Text, bytes, row.valueStart(bytes, cell), end);
  else if (kind === Cell.Quoted) column.push(Kind.Text, bytes, row.starts[cell]! + 1, end - 1);
  else column.pushText(Kind.Text, row.text(bytes, cell));
}
