// The loops over a page's bytes. Copying a page in costs far less than one loop over it in JavaScript does. Snappy is
// here too, as the addon allocates twice for every page, which costs more than unpacking it.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { KiB, MiB } from '../../../base/bytes.js';
import { compileKernel } from '../../../base/wasm.js';
import { KERNEL_BASE64 } from './binary.js';

/** Larger pages have few values for their bytes, or are rare, and are left to the caller. */
const MOST_BYTES = 8 * MiB;
const MOST_PICKS = 65_536;
const MOST_WIDTH = 16;
const PADDING = 64;

const TABLE_BYTES = 32 * KiB;

const PICKS = 8;
const TABLE = PICKS + 4 * MOST_PICKS + PADDING;
const VALUES = TABLE + TABLE_BYTES;
/** A text takes four bytes or more, as its offset does. */
const OFFSETS = VALUES + MOST_BYTES + PADDING;
const WORK = OFFSETS + MOST_BYTES + PADDING;
/** What is made of the bytes in WORK. No encoding doubles them. */
const OUT = WORK + MOST_BYTES + PADDING;

type Routine =
  | 'unpack'
  | 'pack'
  | 'decodeRle'
  | 'encodeRle'
  | 'snappy'
  | 'snappyWords'
  | 'unsnappy'
  | 'gatherTexts'
  | 'gatherFixed'
  | 'textBounds'
  | 'numberBounds';
const makeKernel = compileKernel<Routine>(KERNEL_BASE64);
const kernel = makeKernel(OUT + 2 * MOST_BYTES + PADDING);
const words = new Uint32Array(kernel.bytes.buffer);

/** Room for an input and its output: in the usual kernel, or in one that is made for a page of unusual size. */
function roomFor(inputBytes: number, outputBytes: number) {
  if (inputBytes <= MOST_BYTES && outputBytes <= 2 * MOST_BYTES) return { kernel, input: WORK, output: OUT };
  const output = PICKS + 4 * Math.ceil(inputBytes / 4) + PADDING;
  return { kernel: makeKernel(output + outputBytes + PADDING), input: PICKS, output };
}

export type Numbers = Uint8Array | Uint32Array;

/** Fills `out` from bits that are packed lowest first. */
export function unpackBits(packed: Uint8Array, out: Uint8Array): void {
  const { kernel, input, output } = roomFor(Math.ceil(out.length / 8), 4 * out.length);
  kernel.bytes.set(packed.subarray(0, Math.ceil(out.length / 8)), input);
  kernel.unpack(input, out.length, 1, output);
  out.set(kernel.numbers.subarray(output / 4, output / 4 + out.length));
}

/** The reverse. It appends to `out`. */
export function packBits(out: ByteBuilder, bits: Uint8Array): void {
  const { kernel, input, output } = roomFor(4 * bits.length, bits.length);
  kernel.numbers.set(bits, input / 4);
  if (bits.length > 0) kernel.pack(input, bits.length, 1, output);
  out.append(kernel.bytes, output, output + Math.ceil(bits.length / 8));
}

/** Fills `out` from runs and packed numbers of 1 to 32 bits. Gives the greatest, or undefined if the bytes end first. */
export function unpackRuns(bytes: Uint8Array, width: number, out: Numbers): number | undefined {
  const { kernel, input, output } = roomFor(bytes.length, 4 * out.length);
  kernel.bytes.set(bytes, input);
  if (!kernel.decodeRle(input, input + bytes.length, width, output, out.length)) return undefined;
  out.set(new Uint32Array(kernel.bytes.buffer, output, out.length));
  return kernel.numbers[0]! >>> 0;
}

/** The reverse. It appends to `out`. */
export function packRuns(out: ByteBuilder, numbers: Numbers, width: number): void {
  const { kernel, input, output } = roomFor(4 * numbers.length, 8 * numbers.length + PADDING);
  new Uint32Array(kernel.bytes.buffer, input, numbers.length).set(numbers);
  out.append(kernel.bytes, output, kernel.encodeRle(input, input + 4 * numbers.length, width, output));
}

export function fitsKernel(bytes: number): boolean {
  return bytes <= MOST_BYTES;
}

/** `elements` follow a Snappy block's length, `size`. The result is valid until the next call, or undefined if damaged. */
export function unsnappy(elements: Uint8Array, size: number): Uint8Array | undefined {
  kernel.bytes.set(elements, WORK);
  return kernel.unsnappy(WORK, WORK + elements.length, OUT, OUT + size)
    ? kernel.bytes.subarray(OUT, OUT + size)
    : undefined;
}

/** The parts, end to end, as a Snappy block, valid until the next call. `width` is that of the last part's values. */
export function snappy(parts: readonly Uint8Array[], width?: number): Uint8Array {
  let end = WORK;
  for (const part of parts) {
    kernel.bytes.set(part, end);
    end += part.length;
  }
  words.fill(0, TABLE / 4, VALUES / 4);
  const values = end - (parts.at(-1)?.length ?? 0);
  // Many levels, as a list has, need the general search.
  const areWords = width === 8 && values - WORK < (end - values) / 64;
  return kernel.bytes.subarray(
    OUT,
    areWords ? kernel.snappyWords(WORK, end, OUT, TABLE, values) : kernel.snappy(WORK, end, OUT, TABLE),
  );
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

/** Where the least and the greatest of one or more PLAIN values start; or undefined if the kernel has no room. */
export function findBounds(
  bytes: Uint8Array,
  count: number,
  width: number,
  order: Order,
): [number, number] | undefined {
  if (bytes.length > MOST_BYTES) return undefined;
  kernel.bytes.set(bytes, WORK);
  if (order === 'text') kernel.textBounds(WORK, count, 0);
  else kernel.numberBounds(WORK, count, 0, width, Number(order === 'unsigned'), Number(order === 'float'));
  return [kernel.numbers[0]! - WORK, kernel.numbers[1]! - WORK];
}
