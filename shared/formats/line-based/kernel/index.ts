import { KiB } from '../../../base/bytes.js';
import { compileKernel, PAGE_BYTES } from '../../../base/wasm.js';
import { WINDOW_BYTES, WINDOW_PADDING, type TextBuffer } from '../../text/window.js';
import { KERNEL_BASE64 } from './binary.js';

export const newKernel = compileKernel<'csvRows' | 'csvCells' | 'jsonLines' | 'copyRecords'>(KERNEL_BASE64);

export const MOST_ROWS = 1024;
export const ROW_TABLE_BYTES = 64 * KiB;
export const KEY_TREE_BYTES = 16 * KiB;

/** Where things lie in the kernel's memory. The text is at 0, so that addresses in it are its indexes. */
export const ROWS = WINDOW_BYTES + PAGE_BYTES;
export const CELL_ENDS = ROWS + ROW_TABLE_BYTES + KiB;
export const KEY_TREE = CELL_ENDS + 4 * MOST_ROWS;
export const CELLS = ROWS + 2 * PAGE_BYTES;

/** One for all of the thread's surveys. Nothing in its memory may be relied on across an await. */
export const kernel = newKernel(CELLS + WINDOW_BYTES + PAGE_BYTES);

/** Copies the text from `start` on into the kernel. False if it is too long, as when it holds a very long record. */
export function loadText({ bytes, length }: TextBuffer, start: number): boolean {
  if (length > WINDOW_BYTES) return false;
  bytes.copy(kernel.bytes, start, start, length);
  kernel.bytes.fill(0, length, length + WINDOW_PADDING);
  return true;
}
