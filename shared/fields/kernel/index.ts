import { KiB } from '../../base/bytes.js';
import { compileKernel, type Kernel } from '../../base/wasm.js';
import type { Column } from '../column.js';
import { KERNEL_BASE64 } from './binary.js';

export const UNKNOWN = -1;

const SHORT_BYTES = 32;
const CELLS_AT_ONCE = 4096;
/** Of the cells of one call. If they have more, most are not short. */
const MOST_BYTES = 2 * SHORT_BYTES * CELLS_AT_ONCE;

/** Where things lie in the kernel's memory. See kernel.wat. */
const TABLE = 2 * SHORT_BYTES;
const IDS = TABLE + 256 * KiB;
const OFFSETS = IDS + 4 * CELLS_AT_ONCE;
const KINDS = OFFSETS + 4 * (CELLS_AT_ONCE + 1);
const BYTES = KINDS + CELLS_AT_ONCE;

/** All the caches of a thread share one table, in which each sees only the entries that have its number. */
let kernel: Kernel<'matchCells'> | undefined;
let owners = 0;

function openKernel(): Kernel<'matchCells'> {
  const made = compileKernel<'matchCells'>(KERNEL_BASE64)(BYTES + MOST_BYTES + SHORT_BYTES);
  made.bytes.fill(0xff, 0, SHORT_BYTES);
  return made;
}

/** A small cache from short values, such as labels, to their ids. It looks up a whole column in one tight loop. */
export class ShortCells {
  private owner = ++owners;

  /** Fills `out[from, to)` with the cells' ids, or UNKNOWN. Given an `id`, it first learns that they have that one. */
  match({ bytes, kinds, offsets }: Column, out: Int32Array, from: number, to: number, id = UNKNOWN): void {
    const { bytes: memory, numbers, matchCells } = (kernel ??= openKernel());
    for (let end; from < to; from = end) {
      end = Math.min(to, from + CELLS_AT_ONCE);
      const [firstByte, endByte] = [offsets[from]!, offsets[end]!];
      if (endByte - firstByte > MOST_BYTES) {
        out.fill(UNKNOWN, from, end);
        continue;
      }
      memory.set(kinds.subarray(from, end), KINDS);
      memory.set(bytes.subarray(firstByte, endByte), BYTES);
      numbers.set(offsets.subarray(from, end + 1), OFFSETS / 4);
      matchCells(KINDS, OFFSETS, BYTES - firstByte, end - from, IDS, TABLE, this.owner, id);
      out.set(numbers.subarray(IDS / 4, IDS / 4 + end - from), from);
    }
  }

  clear(): void {
    this.owner = ++owners;
  }
}
