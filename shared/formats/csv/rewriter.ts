import type { Column } from '../../fields/column.js';
import { BACKSLASH, CR, LF, SPACE } from '../text/ascii.js';
import type { TextBuilder } from '../text/text-builder.js';
import type { TextDialect } from '../line-based/survey.js';
import type { BufferedRecord, Rewriter } from '../line-based/packer.js';
import { CellWriter } from './cell-writer.js';
import { alignColumns } from './columns.js';
import { Cell, RowParser, type Syntax } from './row-parser.js';

export interface CsvDialect extends TextDialect {
  syntax: Syntax;
  lineEnd: string;
  names: string[];
}

export interface CsvOutputSchema {
  delimiter: string;
  backslashEscapes: boolean;
  /** The first file's rows have a space after each delimiter, and keep it. */
  padded: boolean;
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
  /** The file doubles its quotes, and the chunks escape them with a backslash. */
  private readonly changesEscapes: boolean;
  private readonly cellWriter: CellWriter;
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
    this.cellWriter = new CellWriter(schema);
    this.row = new RowParser(dialect.syntax, dialect.names.length);
    this.keepsDelimiter = dialect.syntax.delimiter === schema.delimiter;
    this.changesEscapes = schema.backslashEscapes && !dialect.syntax.backslashEscapes;
    const keepsSyntax = this.keepsDelimiter && !this.changesEscapes && (schema.padded || !dialect.syntax.padded);
    this.keepsCells =
      keepsSyntax && this.cells.length === dialect.names.length && this.cells.every((cell, at) => cell === at);
    this.changesAll = !this.keepsCells || schema.addsFields || dialect.lineEnd !== schema.lineEnd;
  }

  write({ bytes, view, start, end, isPlain, index }: BufferedRecord, added: readonly Column[], out: TextBuilder): void {
    const { cellWriter } = this;
    const rowStart = out.length;
    if (isPlain) end -= this.dialect.lineEnd.length;
    if (isPlain && this.keepsCells) out.addViewed(view, start, end);
    else this.writeCells(bytes, start, end, out);
    if (added !== this.added) this.isBare = (this.added = added).map((column) => cellWriter.isBare(column));
    for (let field = 0; field < added.length; field++) {
      const column = added[field]!;
      if (field > 0 || this.cells.length > 0) cellWriter.separate(out);
      if (this.isBare[field]) out.addViewed(column.view, column.offsets[index]!, column.offsets[index + 1]!);
      else cellWriter.writeAdded(column, index, out);
    }
    if (!this.keepsCells) this.markIfBlank(rowStart, out);
    if (this.schema.lineEnd.length === 2) out.addByte(CR);
    out.addByte(LF);
  }

  private writeCells(bytes: Buffer, start: number, end: number, out: TextBuilder): void {
    const { row, cells, cellWriter } = this;
    row.parse({ bytes, length: end, atEnd: true }, start);
    const isSafe = this.keepsDelimiter && !row.needsRewriting;
    for (let column = 0; column < cells.length; column++) {
      if (column > 0) cellWriter.separate(out);
      const cell = cells[column]!;
      if (cell < 0 || cell >= row.count) {
        cellWriter.write(bytes, 0, 0, out);
      } else if (row.kinds[cell] !== Cell.Bare) {
        if (this.changesEscapes && this.isMisreadWithBackslashes(bytes, cell))
          cellWriter.writeText(row.text(bytes, cell), out);
        else out.add(bytes, row.starts[cell], row.ends[cell]);
      } else {
        const cellStart = this.keepsCells ? row.starts[cell]! : row.valueStart(bytes, cell);
        if (isSafe) out.add(bytes, cellStart, row.ends[cell]);
        else cellWriter.write(bytes, cellStart, row.ends[cell]!, out);
      }
    }
  }

  /** Other quoted cells are left alone, as their file may be from the same program, and merely have no quote to escape. */
  private isMisreadWithBackslashes(bytes: Buffer, cell: number): boolean {
    const close = this.row.ends[cell]! - 1;
    let at = close;
    while (bytes[at - 1] === BACKSLASH) at--;
    return this.row.kinds[cell] === Cell.Escaped || (close - at) % 2 === 1;
  }

  /** Readers pass over a row with nothing in it, so its first cell gets quotes. */
  private markIfBlank(rowStart: number, out: TextBuilder): void {
    const { separator } = this.cellWriter;
    const delimiter = separator.charCodeAt(0);
    for (let at = rowStart; at < out.length; at++) if (out.bytes[at]! > SPACE && out.bytes[at] !== delimiter) return;
    const [first, ...others] = out.bytes.toString('latin1', rowStart, out.length).split(separator);
    out.length = rowStart;
    out.addText([`"${first}"`, ...others].join(separator));
  }
}
