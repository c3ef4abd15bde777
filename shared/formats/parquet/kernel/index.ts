// The loops over a page's values. Copying a page in costs far less than one loop over it in JavaScript does.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { MiB } from '../../../base/bytes.js';
import { compileKernel } from '../../../base/wasm.js';
import { KERNEL_BASE64 } from './binary.js';

/** Larger pages have few values for their bytes, or are rare, and are left to the caller. */
const MOST_BYTES = 8 * MiB;
const MOST_PICKS = 65_536;
const MOST_WIDTH = 16;
const PADDING = 64;

const PICKS = 8;
const VALUES = PICKS + 4 * MOST_PICKS;
/** A text takes four bytes or more, as its offset does. */
const OFFSETS = VALUES + MOST_BYTES + PADDING;
const WORK = OFFSETS + MOST_BYTES + PADDING;

type Routine = 'unpack' | 'pack' | 'gatherTexts' | 'gatherFixed' | 'textBounds' | 'numberBounds';
const kernel = compileKernel<Routine>(KERNEL_BASE64)(WORK + MOST_BYTES + PADDING);
const words = new Uint32Array(kernel.bytes.buffer);

export type Numbers = Uint8Array | Uint32Array;

/** Fills `out` from numbers of 1 to 32 bits, packed lowest bit first. Gives the greatest. */
export function unpackBits(packed: Uint8Array, width: number, out: Numbers): number {
  let greatest = 0;
  for (let from = 0; from < out.length; from += MOST_PICKS) {
    const count = Math.min(MOST_PICKS, out.length - from);
    kernel.bytes.set(packed.subarray((from * width) / 8, Math.ceil(((from + count) * width) / 8)), WORK);
    greatest = Math.max(greatest, kernel.unpack(WORK, count, width, PICKS) >>> 0);
    out.set(words.subarray(PICKS / 4, PICKS / 4 + count), from);
  }
  return greatest;
}

/** The reverse. It appends to `out`, padded to a multiple of eight numbers. */
export function packBits(out: ByteBuilder, numbers: Numbers, width: number): void {
  for (let from = 0; from < numbers.length; from += MOST_PICKS) {
    const part = numbers.subarray(from, from + MOST_PICKS);
    words.set(part, PICKS / 4);
    kernel.pack(PICKS, part.length, width, WORK);
    out.append(kernel.bytes.subarray(WORK, WORK + Math.ceil(part.length / 8) * width));
  }
}

/** Values of one width, or texts with where each starts. */
interface Plain {
  bytes: Uint8Array;
  count: number;
  width: number;
  offsets: Uint32Array | undefined;
}

/** What is in the kernel. A page is gathered from once for each chunk and step. */
let loaded: Plain | undefined;

/**
 * The values whose indices are `picks` less `base`, end to end and valid until the next call; or undefined if the kernel
 * is not worth it or has no room. Addresses wrap, so `base` can be taken off them instead.
 */
export function gatherValues(values: Plain, picks: Uint32Array, base: number): Uint8Array | undefined {
  const { bytes } = kernel;
  const { count, width, offsets } = values;
  const length = offsets ? offsets[count]! : count * width;
  if (picks.length === 0 || picks.length > MOST_PICKS || length > MOST_BYTES || width > MOST_WIDTH) return undefined;
  if (loaded !== values) {
    if (picks.length * 64 < count) return undefined;
    bytes.set((loaded = values).bytes.subarray(0, length), VALUES);
    if (offsets) words.set(offsets, OFFSETS / 4);
  }
  words.set(picks, PICKS / 4);
  const picksEnd = PICKS + 4 * picks.length;
  const end = offsets
    ? kernel.gatherTexts(PICKS, picksEnd, OFFSETS - 4 * base, VALUES, WORK, WORK + MOST_BYTES)
    : kernel.gatherFixed(PICKS, picksEnd, width, VALUES - width * base, WORK);
  return end === 0 ? undefined : bytes.subarray(WORK, end);
}

export type Order = 'text' | 'signed' | 'unsigned' | 'float';

/** The indices of the least and the greatest of one or more values; or undefined if the kernel has no room. */
export function findBounds({ bytes, count, width }: Plain, order: Order): [number, number] | undefined {
  if (bytes.length > MOST_BYTES) return undefined;
  kernel.bytes.set(bytes, WORK);
  if (order === 'text') kernel.textBounds(WORK, count, 0);
  else kernel.numberBounds(WORK, count, 0, width, Number(order === 'unsigned'), Number(order === 'float'));
  return [kernel.numbers[0]!, kernel.numbers[1]!];
}
