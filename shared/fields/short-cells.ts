import type { Column } from './column.js';

export const UNKNOWN = -1;

const SLOT_BITS = 10;
const WORD_BYTES = 4;
/** Two words, which may overlap, tell a cell of up to this length from every other. */
const SHORT_BYTES = 2 * WORD_BYTES;

const slotOf = (first: number, last: number, lengthAndKind: number) =>
  (Math.imul(first + Math.imul(last, 0x85ebca6b) + lengthAndKind, 0x9e3779b1) >>> (32 - SLOT_BITS)) << 2;

/** A small cache from short values, such as labels, to their ids. It looks up a whole column in one tight loop. */
export class ShortCells {
  /** Each slot has four numbers: the value's first and last word, its length and kind together, and its id. */
  private readonly slots = new Int32Array(4 << SLOT_BITS);

  /** Fills `out[from, to)` with the cells' ids, or UNKNOWN. With `learns`, it first stores the ids that `out` has. */
  match({ view, kinds, offsets }: Column, out: Int32Array, from: number, to: number, learns = false): void {
    const { slots } = this;
    const lastStart = view.byteLength - WORD_BYTES;
    for (let index = from; index < to; index++) {
      const start = offsets[index]! | 0;
      const length = (offsets[index + 1]! - start) | 0;
      if (length > SHORT_BYTES || start > lastStart) {
        out[index] = UNKNOWN;
        continue;
      }
      let first = view.getInt32(start, true);
      let last = 0;
      if (length < WORD_BYTES) first &= (1 << (8 * length)) - 1;
      else last = view.getInt32(start + length - WORD_BYTES, true);
      const lengthAndKind = ((length + 1) << 8) | kinds[index]!;
      const slot = slotOf(first, last, lengthAndKind);
      if (learns) {
        slots[slot] = first;
        slots[slot + 1] = last;
        slots[slot + 2] = lengthAndKind;
        slots[slot + 3] = out[index]!;
      }
      out[index] =
        slots[slot] === first && slots[slot + 1] === last && slots[slot + 2] === lengthAndKind
          ? slots[slot + 3]!
          : UNKNOWN;
    }
  }

  clear(): void {
    this.slots.fill(0);
  }
}
