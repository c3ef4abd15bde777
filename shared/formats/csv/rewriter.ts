import { Kind, type Column } from '../../fields/column.js';
import { CR, LF, QUOTE } from '../text/ascii.js';
import type { TextBuilder } from '../text/text-builder.js';
import type { TextDialect } from '../line-based/survey.js';
import type { BufferedRecord, Rewriter } from '../line-based/writer.js';
import { alignColumns } from './columns.js';
import { Cell, RowParser, type Syntax } from './row-parser.js';

export interface CsvDialect extends TextDialect {
  syntax: Syntax;
  lineEnd: string;
  names: string[];
}

export interface CsvOutputSchema {
  delimiter: string;
  lineEnd: string;
  /** With its line end; empty if there is none. */
  header: string;
  /** Of all the input's columns, and the indexes of those that are written. */
  names: string[];
  chosen: number[];
  addsFields: boolean;
}

/** Writes a file's rows with the chunks' columns, delimiter and line end. */
export class CsvRewriter implements Rewriter {
  readonly changesAll: boolean;
  /** For each column of the chunks, the file's cell, or -1. */
  private readonly cells: number[];
  private readonly keepsCells: boolean;
  private readonly keepsDelimiter: boolean;
  private readonly delimiter: number;
  private readonly row: RowParser;
  /** The added columns at hand, and which of them can be copied as they are. */
  private added: readonly Column[] = [];
  private isBare: boolean[] = [];

  constructor(
    private readonly dialect: CsvDialect,
    private readonly schema: CsvOutputSchema,
  ) {
    const places = alignColumns(schema.names, dialect.names);
    this.cells = schema.chosen.map((column) => places[column]!);
    this.delimiter = schema.delimiter.charCodeAt(0);
    this.row = new RowParser(dialect.syntax, dialect.names.length);
    this.keepsDelimiter = dialect.syntax.delimiter === schema.delimiter;
    this.keepsCells =
      this.keepsDelimiter && this.cells.length === dialect.names.length && this.cells.every((cell, at) => cell === at);
    this.changesAll = !this.keepsCells || schema.addsFields || dialect.lineEnd !== schema.lineEnd;
  }

  write({ bytes, view, start, end, isPlain, index }: BufferedRecord, added: readonly Column[], out: TextBuilder): void {
    const rowStart = out.length;
    if (isPlain) end -= this.dialect.lineEnd.length;
    if (isPlain && this.keepsCells) out.addViewed(view, start, end);
    else this.writeCells(bytes, start, end, out);
    if (added !== this.added) this.isBare = (this.added = added).map((column) => needsNoQuotes(column, this.delimiter));
    for (let field = 0; field < added.length; field++) {
      const column = added[field]!;
      if (field > 0 || this.cells.length > 0) out.addByte(this.delimiter);
      if (this.isBare[field]) out.addViewed(column.view, column.offsets[index]!, column.offsets[index + 1]!);
      else writeAdded(column, index, this.delimiter, out);
    }
    if (!this.keepsCells) this.markIfBlank(rowStart, out);
    if (this.schema.lineEnd.length === 2) out.addByte(CR);
    out.addByte(LF);
  }

  private writeCells(bytes: Buffer, start: number, end: number, out: TextBuilder): void {
    const { row, cells, delimiter } = this;
    row.parse({ bytes, length: end, atEnd: true }, start);
    const isSafe = this.keepsDelimiter && !row.needsRewriting;
    for (let column = 0; column < cells.length; column++) {
      if (column > 0) out.addByte(delimiter);
      const cell = cells[column]!;
      if (cell < 0 || cell >= row.count) continue;
      if (isSafe || row.kinds[cell] !== Cell.Bare) out.add(bytes, row.starts[cell], row.ends[cell]);
      else writeCell(bytes, row.starts[cell]!, row.ends[cell]!, delimiter, out);
    }
  }

  /** Readers pass over a row with nothing in it, so its first cell gets quotes. */
  private markIfBlank(rowStart: number, out: TextBuilder): void {
    for (let at = rowStart; at < out.length; at++)
      if (out.bytes[at]! > 0x20 && out.bytes[at] !== this.delimiter) return;
    const [first, ...others] = out.bytes.toString('latin1', rowStart, out.length).split(this.schema.delimiter);
    out.length = rowStart;
    out.addText([`"${first}"`, ...others].join(this.schema.delimiter));
  }
}

/** Writes a value, in quotes if it needs them. */
export function writeCell(bytes: Uint8Array, start: number, end: number, delimiter: number, out: TextBuilder): void {
  let at = start;
  while (at < end && bytes[at] !== delimiter && bytes[at] !== QUOTE && bytes[at] !== LF && bytes[at] !== CR) at++;
  if (at === end) {
    out.add(bytes, start, end);
    return;
  }
  out.addByte(QUOTE);
  for (at = start; at < end; at++) {
    if (bytes[at] === QUOTE) out.addByte(QUOTE);
    out.addByte(bytes[at]!);
  }
  out.addByte(QUOTE);
}

function needsNoQuotes({ bytes, byteLength, kinds }: Column, delimiter: number): boolean {
  const text = bytes.subarray(0, byteLength);
  return !kinds.includes(Kind.Bytes) && ![delimiter, QUOTE, LF, CR].some((byte) => text.includes(byte));
}

function writeAdded(column: Column, index: number, delimiter: number, out: TextBuilder): void {
  if (column.kind(index) === Kind.Bytes) {
    const text = Buffer.from(column.cell(index).toString('base64'));
    writeCell(text, 0, text.length, delimiter, out);
  } else {
    writeCell(column.bytes, column.offsets[index]!, column.offsets[index + 1]!, delimiter, out);
  }
}
