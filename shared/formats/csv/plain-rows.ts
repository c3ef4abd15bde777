import { Kind, type Column } from '../../fields/column.js';
import { BACKSLASH, QUOTE, SPACE } from '../text/ascii.js';
import type { BatchBuilder } from '../line-based/batch.js';
import { CELL_ENDS, CELLS, kernel, MOST_ROWS, ROW_TABLE_BYTES, ROWS } from '../line-based/kernel/index.js';
import type { FastPath } from '../line-based/record-finder.js';
import type { RowContent } from './content.js';
import type { CsvFile } from './csv-file.js';

/** In place of a column: the digest of the whole row. */
export const CONTENT = -2;

const BYTE_ORDER_MARK_START = 0xef;

/** Takes rows that have a cell for each column and nothing odd about them. */
export class PlainRows implements FastPath {
  next = 0;
  lines = 0;
  private readonly width: number;
  private readonly delimiter: number;
  private readonly escape: number;
  private readonly lineEndBytes: number;
  /** Where each row's line end ends. */
  private readonly ends = new Int32Array(MOST_ROWS);

  /** `wanted` has the column of each requested field, -1 or CONTENT. `header` is the row that is skipped if repeated. */
  constructor(
    csv: CsvFile,
    private readonly wanted: readonly number[],
    private readonly content: RowContent,
    private readonly header: Buffer | undefined,
    private readonly onlySingleLines: boolean,
  ) {
    this.width = csv.titles.length;
    this.delimiter = csv.syntax.delimiter.charCodeAt(0);
    this.escape = csv.syntax.backslashEscapes ? BACKSLASH : QUOTE;
    this.lineEndBytes = csv.lineEnd.length;
  }

  take(at: number, stop: number, most: number, batch: BatchBuilder): number {
    const { width, lineEndBytes } = this;
    const { numbers } = kernel;
    const fitting = Math.min(most, Math.floor(ROW_TABLE_BYTES / (4 * (width + 1))));
    if (fitting === 0) return 0;
    const found = kernel.csvRows(at, ROWS, fitting, width, this.delimiter, lineEndBytes - 1, this.escape);
    // As if a row had ended just before the first.
    numbers[ROWS / 4 - 2] = at - lineEndBytes;
    const valid = this.countOrdinary(at, found);
    const rows = batch.addRun(at, stop, this.ends.subarray(0, valid));
    let lines = rows;
    for (let row = 1; row <= rows; row++) lines += numbers[ROWS / 4 + row * (width + 1) - 1]!;
    this.lines = lines;
    this.next = rows > 0 ? this.ends[rows - 1]! : at;
    if (rows > 0) this.wanted.forEach((cell, field) => this.pushCells(batch.columns[field]!, cell, rows));
    return rows;
  }

  /** Fills `ends` up to the first row that may be blank, a repeat of the header, or several rows. */
  private countOrdinary(start: number, found: number): number {
    const { bytes, numbers } = kernel;
    const { header, delimiter, lineEndBytes, ends, onlySingleLines } = this;
    const headerBytes = header?.length ?? -1;
    const stride = this.width + 1;
    let row = 0;
    for (let last = ROWS / 4 + stride - 2; row < found; row++, last += stride) {
      const end = numbers[last]!;
      const first = bytes[start]!;
      if (first === BYTE_ORDER_MARK_START || (onlySingleLines && numbers[last + 1]! > 0)) break;
      if (end - start === headerBytes && first === header![0] && bytes[end - 1] === header![headerBytes - 1]) break;
      if ((first <= SPACE || first === delimiter) && this.isBlank(start, end)) break;
      ends[row] = start = end + lineEndBytes;
    }
    return row;
  }

  private isBlank(start: number, end: number): boolean {
    const { bytes } = kernel;
    while (start < end && (bytes[start]! <= SPACE || bytes[start] === this.delimiter)) start++;
    return start === end;
  }

  private pushCells(column: Column, cell: number, rows: number): void {
    if (cell === CONTENT) return this.content.pushScanned(column, rows, this.lineEndBytes);
    if (cell < 0) {
      for (let row = 0; row < rows; row++) column.pushText(Kind.Absent);
      return;
    }
    const [back, gap] = cell === 0 ? [8, this.lineEndBytes] : [4, 1];
    const stride = 4 * (this.width + 1);
    kernel.csvCells(ROWS + 4 * cell, rows, stride, back, gap, CELLS, CELL_ENDS, column.byteLength - CELLS);
    const ends = kernel.numbers.subarray(CELL_ENDS / 4, CELL_ENDS / 4 + rows);
    column.pushAll(Kind.Text, ends, kernel.bytes.subarray(CELLS));
  }
}
