import { Kind, type Column } from '../../fields/column.js';
import type { BatchBuilder } from '../line-based/batch.js';
import { CELL_ENDS, CELLS, ROW_ENDS, ROW_TABLE_BYTES, ROWS, type TextKernel } from '../line-based/kernel/index.js';
import type { FastPath } from '../line-based/record-finder.js';
import { BACKSLASH, QUOTE } from '../text/ascii.js';
import type { RowContent } from './content.js';
import type { CsvFile } from './csv-file.js';

/** In place of a column: the digest of the whole row. */
export const CONTENT = -2;

/** Takes rows that have a cell for each column and nothing odd about them. */
export class PlainRows implements FastPath {
  next = 0;
  lines = 0;
  private readonly width: number;
  private readonly delimiter: number;
  private readonly escape: number;
  private readonly lineEndBytes: number;
  /** As the kernel's `csvOrdinary` takes it. No row has the length 0. */
  private readonly headerSign: number;
  /** The first and the last cell whose end is needed. A cell starts where the one before it ends. */
  private readonly needed: [number, number];

  /** `wanted` has the column of each requested field, -1 or CONTENT. `header` is the row that is skipped if repeated. */
  constructor(
    csv: CsvFile,
    private readonly wanted: readonly number[],
    private readonly content: RowContent,
    header: Buffer | undefined,
    private readonly onlySingleLines: boolean,
  ) {
    this.width = csv.titles.length;
    this.delimiter = csv.syntax.delimiter.charCodeAt(0);
    this.escape = csv.syntax.backslashEscapes ? BACKSLASH : QUOTE;
    this.lineEndBytes = csv.lineEnd.length;
    this.headerSign = header ? (header.length << 16) | (header[0]! << 8) | header.at(-1)! : 0;
    const cells = wanted.includes(CONTENT) ? [0, this.width] : wanted.filter((cell) => cell >= 0);
    this.needed = cells.length > 0 ? [Math.max(0, Math.min(...cells) - 1), Math.max(...cells)] : [this.width, 0];
  }

  take(memory: TextKernel, at: number, stop: number, most: number, batch: BatchBuilder): number {
    const { width, delimiter, lineEndBytes, headerSign } = this;
    const { kernel } = memory;
    const { numbers } = kernel;
    const stride = 4 * (width + 1);
    const fitting = Math.min(most, Math.floor(ROW_TABLE_BYTES / stride));
    if (fitting === 0) return 0;
    const found = kernel.csvRows(at, ROWS, fitting, width, delimiter, lineEndBytes - 1, this.escape, ...this.needed);
    // As if a row had ended just before the first.
    numbers[ROWS / 4 - 2] = at - lineEndBytes;
    const mostLines = this.onlySingleLines ? 0 : -1;
    const ordinary = kernel.csvOrdinary(
      at,
      ROWS,
      found,
      stride,
      lineEndBytes,
      delimiter,
      headerSign,
      mostLines,
      ROW_ENDS,
    );
    const rows = batch.addRun(at, stop, numbers.subarray(ROW_ENDS / 4, ROW_ENDS / 4 + ordinary));
    if (rows === 0) return 0;
    let lines = rows;
    for (let row = 0, last = ROWS / 4 + width; row < rows; row++, last += width + 1) lines += numbers[last]!;
    this.lines = lines;
    this.next = numbers[ROW_ENDS / 4 + rows - 1]!;
    this.wanted.forEach((cell, field) => this.pushColumn(memory, batch.columns[field]!, cell, rows));
    return rows;
  }

  private pushColumn(memory: TextKernel, column: Column, cell: number, rows: number): void {
    if (cell === CONTENT) {
      this.content.pushScanned(memory, column, rows, this.lineEndBytes);
    } else if (cell < 0) {
      for (let row = 0; row < rows; row++) column.pushText(Kind.Absent);
    } else {
      const [back, gap] = cell === 0 ? [8, this.lineEndBytes] : [4, 1];
      const stride = 4 * (this.width + 1);
      memory.kernel.csvCells(ROWS + 4 * cell, rows, stride, back, gap, CELLS, CELL_ENDS, column.byteLength - CELLS);
      memory.pushCells(column, Kind.Text, rows);
    }
  }
}
