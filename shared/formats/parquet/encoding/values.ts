import { ByteBuilder, ReusedBuffer } from '../../../base/byte-builder.js';
import { viewOf } from '../../../base/fast-bytes.js';
import { gatherValues } from '../kernel/index.js';
import { check } from './cursor.js';

/** The width of values that each have a length of their own. */
export const VARIABLE = -1;

/** Values as the PLAIN encoding lays them out, except that a boolean takes a byte. */
export class Values {
  readonly view: DataView;
  /** The most bytes that one value takes. */
  readonly longest: number;
  /** Where each variable value's four-byte length starts. */
  readonly offsets: Uint32Array | undefined;

  constructor(
    readonly bytes: Uint8Array,
    readonly count: number,
    readonly width: number,
    /** For `offsets`, if they are needed only until it is used again. */
    memory?: ReusedBuffer,
  ) {
    const view = (this.view = viewOf(bytes));
    check(count * (width === VARIABLE ? 4 : width) <= bytes.length, 'a page has fewer values than it declares');
    let longest = Math.max(width, 0);
    if (width === VARIABLE) {
      const offsets = (this.offsets = wordsIn(memory, count + 1));
      offsets[0] = 0;
      let end = 0;
      for (let i = 1; i <= count; i++) {
        const length = 4 + view.getUint32(end, true);
        if (length > longest) longest = length;
        offsets[i] = end += length;
      }
      check(end <= bytes.length, 'a value is longer than its page');
    }
    this.longest = longest;
  }

  /** Where a value's encoding starts, and so where that of the one before it ends. */
  offset(index: number): number {
    return this.offsets ? this.offsets[index]! : index * this.width;
  }

  /** Where a value's own bytes start. */
  start(index: number): number {
    return this.offsets ? this.offsets[index]! + 4 : index * this.width;
  }

  at(index: number): Buffer {
    const start = this.start(index);
    return Buffer.from(this.bytes.buffer, this.bytes.byteOffset + start, this.offset(index + 1) - start);
  }

  /** Appends the values whose indices are `picks` less `base`. */
  gather(picks: Uint32Array, out: ByteBuilder, base = 0): void {
    if (gatherValues(this, picks, base, out)) return;
    for (const pick of picks) out.copy(this.view, this.offset(pick - base), this.offset(pick - base + 1));
  }
}

/** They need not be zeros. */
export function wordsIn(memory: ReusedBuffer | undefined, count: number): Uint32Array {
  if (!memory) return new Uint32Array(count);
  const { buffer, byteOffset } = memory.ofLength(4 * count);
  return new Uint32Array(buffer, byteOffset, count);
}
