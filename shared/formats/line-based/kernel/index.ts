import { KiB } from '../../../base/bytes.js';
import { viewOf } from '../../../base/fast-bytes.js';
import { compileKernel, PAGE_BYTES } from '../../../base/wasm.js';
import type { Column, Kind } from '../../../fields/column.js';
import { DIGEST_BYTES } from '../../../fields/digest.js';
import { WINDOW_BYTES, WINDOW_PADDING, type TextBuffer } from '../../text/window.js';
import { KERNEL_BASE64 } from './binary.js';

type Routine =
  'lineEnds' | 'csvRows' | 'csvCells' | 'csvOrdinary' | 'csvDigests' | 'jsonStrings' | 'jsonLines' | 'copyRecords';

export const newKernel = compileKernel<Routine>(KERNEL_BASE64);

export const MOST_ROWS = 1024;
export const ROW_TABLE_BYTES = 64 * KiB;
export const KEY_TREE_BYTES = 16 * KiB;

/** Where things lie in the kernel's memory. The text is at 0, so that addresses in it are its indexes. */
export const ROWS = WINDOW_BYTES + PAGE_BYTES;
export const CELL_ENDS = ROWS + ROW_TABLE_BYTES + KiB;
export const ROW_ENDS = CELL_ENDS + 4 * MOST_ROWS;
export const DIGESTS = ROW_ENDS + 4 * MOST_ROWS;
export const KEY_TREE = DIGESTS + DIGEST_BYTES * MOST_ROWS;
export const COLUMN_ORDER = KEY_TREE + KEY_TREE_BYTES;
export const CELLS = COLUMN_ORDER + ROW_TABLE_BYTES / 2;

/** The memory in which one survey holds its text, and the kernel that scans it there. */
export class TextKernel {
  private static readonly spare: TextKernel[] = [];
  readonly kernel = newKernel(CELLS + WINDOW_BYTES + PAGE_BYTES);
  readonly view = viewOf(this.kernel.bytes);
  /** The buffer for the survey's TextWindow. */
  readonly text = this.kernel.bytes.subarray(0, WINDOW_BYTES + WINDOW_PADDING);
  /** Where the text ends, as of the last `prepare`. */
  length = 0;

  static borrow(): TextKernel {
    return TextKernel.spare.pop() ?? new TextKernel();
  }

  giveBack(): void {
    TextKernel.spare.push(this);
  }

  /** Ends the text with zeros. False if it lies elsewhere, because a very long record made the window grow. */
  prepare({ bytes, length }: TextBuffer): boolean {
    if (bytes !== this.text) return false;
    bytes.fill(0, length, length + WINDOW_PADDING);
    this.length = length;
    return true;
  }

  /** Adds to a column the `count` cells that a routine left at `address`, with their ends at CELL_ENDS. */
  pushCells(column: Column, kind: Kind, count: number, address = CELLS): void {
    const { numbers, bytes } = this.kernel;
    if (count > 0)
      column.pushAll(kind, numbers.subarray(CELL_ENDS / 4, CELL_ENDS / 4 + count), bytes.subarray(address));
  }
}
