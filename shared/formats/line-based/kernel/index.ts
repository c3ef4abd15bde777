import { KiB } from '../../../base/bytes.js';
import { viewOf } from '../../../base/fast-bytes.js';
import { compileKernel, PAGE_BYTES } from '../../../base/wasm.js';
import type { Column, Kind } from '../../../fields/column.js';
import { DIGEST_BYTES } from '../../../fields/digest.js';
import { WINDOW_BYTES, WINDOW_PADDING, type TextBuffer } from '../../text/window.js';
import { KERNEL_BASE64 } from './binary.js';

type Routine = 'lineEnds' | 'csvRows' | 'csvCells' | 'csvOrdinary' | 'csvDigests' | 'jsonStrings' | 'jsonLines' | 'copyRecords';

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

/** One for all of the thread's surveys. Nothing in its memory may be relied on across an await. */
export const kernel = newKernel(CELLS + WINDOW_BYTES + PAGE_BYTES);
export const kernelView = viewOf(kernel.bytes);

/** Where the text that was last loaded ends. */
export let loadedLength = 0;

/** Copies the text from `start` on into the kernel. False if it is too long, as when it holds a very long record. */
export function loadText({ bytes, length }: TextBuffer, start: number): boolean {
  if (length > WINDOW_BYTES) return false;
  bytes.copy(kernel.bytes, start, start, length);
  kernel.bytes.fill(0, length, length + WINDOW_PADDING);
  loadedLength = length;
  return true;
}

/** Adds to a column the `count` cells that a routine left at `address`, with their ends at CELL_ENDS. */
export function pushCells(column: Column, kind: Kind, count: number, address = CELLS): void {
  if (count > 0) column.pushAll(kind, kernel.numbers.subarray(CELL_ENDS / 4, CELL_ENDS / 4 + count), kernel.bytes.subarray(address));
}
