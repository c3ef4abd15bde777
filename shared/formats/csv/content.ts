import { compareBytes } from '../../base/bytes.js';
import { Kind, type Column } from '../../fields/column.js';
import { DIGEST_BYTES } from '../../fields/digest.js';
import { foldName } from '../../fields/names.js';
import { CELL_ENDS, CELLS, COLUMN_ORDER, DIGESTS, ROWS, type TextKernel } from '../line-based/kernel/index.js';
import { pushDigest, withPlainLineEnds } from '../text/digest.js';
import { TextBuilder } from '../text/text-builder.js';
import { Cell, type RowParser } from './row-parser.js';

/** No UTF-8 text holds this byte. */
const SEPARATOR = 0xff;

/**
 * Digests whole rows. What is hashed is the cells' values in the order of their titles, with a separator between them and
 * without the empty ones at the end. A seed's split with `--link` depends on it.
 */
export class RowContent {
  private readonly order: number[];
  private readonly text = new TextBuilder();

  constructor(titles: readonly string[]) {
    // Untitled columns come last, since they may be no more than trailing delimiters.
    const folded = titles.map(foldName);
    const compare = (a: string, b: string) => Number(a === '') - Number(b === '') || compareBytes(a, b);
    this.order = [...titles.keys()].sort((a, b) => compare(folded[a]!, folded[b]!));
  }

  /** For the row that was last parsed. */
  push(column: Column, row: RowParser, bytes: Buffer): void {
    const { text } = this;
    let filled = 0;
    text.clear();
    for (const cell of this.order) {
      const start = text.length;
      if (cell < row.count) {
        const isAsItStands = row.kinds[cell] === Cell.Bare && !row.needsRewriting;
        if (isAsItStands) text.add(bytes, row.valueStart(bytes, cell), row.ends[cell]);
        else text.addText(withPlainLineEnds(row.text(bytes, cell)));
      }
      if (text.length > start) filled = text.length;
      text.addByte(SEPARATOR);
    }
    pushDigest(column, text.words, 0, filled);
  }

  /** For the first `count` rows that the kernel last found. */
  pushScanned(memory: TextKernel, column: Column, count: number, lineEndBytes: number): void {
    const { order } = this;
    const { kernel } = memory;
    new Uint16Array(kernel.bytes.buffer, COLUMN_ORDER, order.length).set(order);
    kernel.csvDigests(ROWS, count, order.length, COLUMN_ORDER, lineEndBytes, CELLS, DIGESTS);
    for (let row = 0, end = column.byteLength; row < count; row++)
      kernel.numbers[CELL_ENDS / 4 + row] = end += DIGEST_BYTES;
    memory.pushCells(column, Kind.Digest, count, DIGESTS);
  }
}
