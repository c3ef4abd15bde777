import { withRoom } from '../../base/fast-bytes.js';
import { LIMITS } from '../../job/limits.js';
import { BACKSLASH, CR, LF, QUOTE, SPACE, TAB } from '../text/ascii.js';
import type { TextBuffer } from '../text/window.js';
import { countLineEnds, findLineEnd, passLineEnd } from '../line-based/record-finder.js';

/** As a delimiter: any run of spaces and tabs, which may also begin and end a row. */
export const WHITESPACE = 'whitespace';

/** How the rows of one file are written. */
export interface Syntax {
  /** One character, `::` or WHITESPACE. */
  delimiter: string;
  /** Within quotes, `\"` is a quote and `\\` a backslash, as Spark writes them. */
  backslashEscapes?: boolean;
  /** Lines end in a bare CR. Otherwise a CR that no LF follows is text. */
  crEndsLines: boolean;
  /** A space follows each delimiter. It is no part of the value, and a quote after it still opens a cell. */
  padded: boolean;
  /** A quote that begins a cell may be mere text, as in many files with tabs or pipes. */
  bareQuotes: boolean;
}

export const Parsed = { Row: 0, More: 1, UnclosedQuote: 2, TextAfterQuote: 3 } as const;
export type Parsed = (typeof Parsed)[keyof typeof Parsed];

export const Cell = { Bare: 0, Quoted: 1, Escaped: 2 } as const;

/** Cells beyond this many are counted, but not located. */
const LOCATED_CELLS = LIMITS.columns + 1;

/**
 * Finds the cells of one row in place: CSV libraries make a string of each cell, and do not say where it lay.
 * The fields describe the last row parsed or, after an error in its quotes, its first line.
 */
export class RowParser {
  count = 0;
  /** The cells up to the last one that is neither empty nor blank. */
  filled = 0;
  /** A quoted cell's span includes its quotes. */
  starts: Int32Array = new Int32Array(64);
  ends: Int32Array = new Int32Array(64);
  kinds: Int32Array = new Int32Array(64);
  /** Where the row's text ends, where the next row starts, and the line ends before that. */
  end = 0;
  next = 0;
  lines = 0;
  /** Other readers would misread it as it stands: it has spaces around quotes, or a bare CR. */
  needsRewriting = false;
  /** It was taken with its quotes as text. */
  isLiteral = false;
  /** The delimiter's first byte, and the other that may stand for it. */
  private readonly delimiter: number;
  private readonly otherDelimiter: number;
  private readonly isWhitespace: boolean;
  private readonly delimiterBytes: number;

  /** `width` is the number of columns, by which bare quotes are told from real ones. */
  constructor(
    private readonly syntax: Syntax,
    private readonly width = 0,
  ) {
    this.isWhitespace = syntax.delimiter === WHITESPACE;
    this.delimiter = this.isWhitespace ? SPACE : syntax.delimiter.charCodeAt(0);
    this.otherDelimiter = this.isWhitespace ? TAB : this.delimiter;
    this.delimiterBytes = this.isWhitespace ? 1 : syntax.delimiter.length;
  }

  parse(text: TextBuffer, at: number): Parsed {
    const parsed = this.split(text, at, true);
    if (parsed === Parsed.More) return parsed;
    if (parsed === Parsed.Row && !(this.syntax.bareQuotes && this.linesAreRows(text, at))) return parsed;
    if (this.split(text, at, false) === Parsed.More) return Parsed.More;
    return this.syntax.bareQuotes ? Parsed.Row : parsed;
  }

  /** Parses the rest of a row, given that `at` lies within a quoted cell. */
  parseFromWithinQuotes(text: TextBuffer, at: number): Parsed {
    const close = this.findClosingQuote(text, at, text.length);
    return close < 0 ? Parsed.More : this.split(text, close + 1, true);
  }

  /** The cell's value. */
  text(bytes: Buffer, cell: number): string {
    if (this.kinds[cell] === Cell.Bare) return bytes.toString('utf8', this.valueStart(bytes, cell), this.ends[cell]);
    const written = bytes.toString('utf8', this.starts[cell]! + 1, this.ends[cell]! - 1);
    return this.syntax.backslashEscapes ? written.replace(/\\(["\\])|"(")/g, '$1$2') : written.replaceAll('""', '"');
  }

  /** Where a bare cell's value starts, after any padding. */
  valueStart(bytes: Buffer, cell: number): number {
    let start = this.starts[cell]!;
    if (this.syntax.padded && cell > 0) while (start < this.ends[cell]! && bytes[start] === SPACE) start++;
    return start;
  }

  texts(bytes: Buffer): string[] {
    return Array.from({ length: Math.min(this.count, LOCATED_CELLS) }, (_, cell) => this.text(bytes, cell));
  }

  /** Whether the lines that quotes joined into this row are whole rows when quotes are taken as text. */
  private linesAreRows(text: TextBuffer, start: number): boolean {
    if (this.lines <= 1 && this.count === this.width) return false;
    const { bytes } = text;
    let rows = 0;
    for (let at = start; at < this.end; at++) {
      const end = Math.min(this.end, findLineEnd(text, at, this.syntax.crEndsLines));
      if (end === at || (end === at + 1 && bytes[at] === CR)) {
        at = end;
        continue;
      }
      const line = bytes.toString('latin1', at, end);
      const cells = this.isWhitespace ? line.trim().split(/[ \t]+/) : line.split(this.syntax.delimiter);
      if (cells.length !== this.width) return false;
      at = end;
      rows++;
    }
    return this.width > 1 && (rows > 1 || this.count !== this.width);
  }

  private split(text: TextBuffer, rowStart: number, withQuotes: boolean): Parsed {
    const { bytes, length } = text;
    const { delimiter, otherDelimiter, isWhitespace } = this;
    const { padded, crEndsLines } = this.syntax;
    this.count = this.filled = this.lines = 0;
    this.needsRewriting = false;
    this.isLiteral = !withQuotes;
    for (let at = isWhitespace ? skipBlanks(text, rowStart) : rowStart; ;) {
      const start = at;
      if (padded) while (at < length && bytes[at] === SPACE) at++;
      if (withQuotes && at < length && bytes[at] === QUOTE) {
        const open = at;
        const limit = Math.min(length, rowStart + LIMITS.textRecordBytes);
        const close = this.findClosingQuote(text, open + 1, limit);
        if (close < 0) return text.atEnd || limit < length ? Parsed.UnclosedQuote : Parsed.More;
        this.lines += countLineEnds(bytes, open, close, crEndsLines);
        this.addCell(open, close + 1, this.hasEscapes(bytes, open + 1, close) ? Cell.Escaped : Cell.Quoted);
        this.filled = this.count;
        for (at = close + 1; at < length && bytes[at] === SPACE && delimiter !== SPACE;) at++;
        if (open > start || at > close + 1) this.needsRewriting = true;
        if (at < length && !this.isDelimiter(text, at) && !this.endsLine(text, at)) return Parsed.TextAfterQuote;
      } else {
        for (; at < length; at++) {
          const byte = bytes[at]!;
          if ((byte === delimiter || byte === otherDelimiter) && this.isDelimiter(text, at)) break;
          if (byte > CR || (byte !== LF && byte !== CR)) continue;
          if (this.endsLine(text, at)) break;
          this.needsRewriting = true;
        }
        this.addCell(start, at, Cell.Bare);
        if (!isBlank(bytes, start, at)) this.filled = this.count;
      }
      if (isWhitespace) {
        at = skipBlanks(text, at);
        if (at < length && !this.endsLine(text, at)) continue;
      } else if (at < length && bytes[at] === delimiter) {
        at += this.delimiterBytes;
        if (at <= length) continue;
        return Parsed.More;
      }
      this.end = at;
      if (!crEndsLines) while (at + 1 < length && bytes[at] === CR) at++;
      this.next = passLineEnd(text, at);
      if (this.next > at) this.lines++;
      return this.next < 0 ? Parsed.More : Parsed.Row;
    }
  }

  /** Half of `::` at the end of the buffered text may be one too, and the row is then parsed again. */
  private isDelimiter({ bytes, length, atEnd }: TextBuffer, at: number): boolean {
    if (bytes[at] !== this.delimiter && bytes[at] !== this.otherDelimiter) return false;
    return this.delimiterBytes === 1 || (at + 1 < length ? bytes[at + 1] === this.delimiter : !atEnd);
  }

  private findClosingQuote({ bytes, length }: TextBuffer, at: number, limit: number): number {
    const { backslashEscapes = false } = this.syntax;
    for (; at < limit; at++) {
      if (bytes[at] === QUOTE && (++at === length || bytes[at] !== QUOTE)) return at - 1;
      if (backslashEscapes && bytes[at] === BACKSLASH) at++;
    }
    return -1;
  }

  private hasEscapes(bytes: Buffer, start: number, end: number): boolean {
    if (bytes.indexOf(QUOTE, start) < end) return true;
    return this.syntax.backslashEscapes === true && bytes.subarray(start, end).includes(BACKSLASH);
  }

  /** CR CR LF, which Python's csv module writes on Windows, is one line end. */
  private endsLine({ bytes, length }: TextBuffer, at: number): boolean {
    if (bytes[at] !== CR) return bytes[at] === LF;
    if (this.syntax.crEndsLines) return true;
    const limit = Math.min(length, at + 4);
    while (at < limit && bytes[at] === CR) at++;
    return at === length || bytes[at] === LF;
  }

  private addCell(start: number, end: number, kind: number): void {
    const cell = this.count++;
    if (cell >= LOCATED_CELLS) return;
    if (cell === this.starts.length) {
      this.starts = withRoom(this.starts, cell + 1);
      this.ends = withRoom(this.ends, cell + 1);
      this.kinds = withRoom(this.kinds, cell + 1);
    }
    this.starts[cell] = start;
    this.ends[cell] = end;
    this.kinds[cell] = kind;
  }
}

function isBlank(bytes: Buffer, start: number, end: number): boolean {
  while (start < end && (bytes[start] === SPACE || bytes[start] === TAB || bytes[start] === 0x1a)) start++;
  return start === end;
}

function skipBlanks({ bytes, length }: TextBuffer, at: number): number {
  while (at < length && (bytes[at] === SPACE || bytes[at] === TAB)) at++;
  return at;
}
