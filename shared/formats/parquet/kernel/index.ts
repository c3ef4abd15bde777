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

/** Pages are usually a little over 1 MiB. A loan takes memory only as far as it has been filled. */
const LOAN_BYTES = 2 * MiB;
const LOAN_COUNT = 16;

/** What comes before is the kernel's own. */
const PICKS = 36 * KiB;
const VALUES = PICKS + 4 * MOST_PICKS + PADDING;
/** A text takes four bytes or more, as its offset does. */
const OFFSETS = VALUES + MOST_BYTES + PADDING;
const WORK = OFFSETS + MOST_BYTES + PADDING;
/** What is made of the bytes in WORK. No encoding doubles them. */
const OUT = WORK + MOST_BYTES + PADDING;
const LOANS = OUT + 2 * MOST_BYTES + PADDING;

type Routine =
  | 'unpack'
  | 'pack'
  | 'decodeRle'
  | 'encodeRle'
  | 'writeVarint'
  | 'snappy'
  | 'snappyWords'
  | 'unsnappy'
  | 'gatherTexts'
  | 'gatherFixed'
  | 'textBounds'
  | 'numberBounds';
const makeKernel = compileKernel<Routine>(KERNEL_BASE64);
const kernel = makeKernel(LOANS + LOAN_COUNT * (LOAN_BYTES + PADDING));
const memory = kernel.bytes.buffer;

const freeLoans = Array.from({ length: LOAN_COUNT }, (_, index) =>
  Buffer.from(memory, LOANS + index * (LOAN_BYTES + PADDING), LOAN_BYTES),
);

/** A buffer within the kernel's memory, whose bytes need not be copied in or out. It is empty if all are lent. */
export function borrow(): Buffer {
  return freeLoans.pop() ?? Buffer.alloc(0);
}

export function giveBack(loan: Buffer): void {
  if (loan.length > 0) freeLoans.push(loan);
}

/** Where the kernel finds `bytes`: where they are, if that is in its memory, or else in a copy at `room`. */
function addressOf(bytes: Uint8Array, room: number, within = kernel): number {
  if (bytes.buffer === within.bytes.buffer) return bytes.byteOffset;
  within.bytes.set(bytes, room);
  return room;
}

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
  const start = addressOf(bytes, input, kernel);
  const isInPlace = out instanceof Uint32Array && out.buffer === kernel.bytes.buffer;
  if (!kernel.decodeRle(start, start + bytes.length, width, isInPlace ? out.byteOffset : output, out.length)) {
    return undefined;
  }
  if (!isInPlace) out.set(new Uint32Array(kernel.bytes.buffer, output, out.length));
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

/** Fills `out` from the `elements` that follow a Snappy block's length. Says whether they are sound. */
export function unsnappy(elements: Uint8Array, out: Uint8Array): boolean {
  const start = addressOf(elements, WORK);
  const to = out.buffer === memory ? out.byteOffset : OUT;
  if (!kernel.unsnappy(start, start + elements.length, to, to + out.length)) return false;
  if (to === OUT) out.set(kernel.bytes.subarray(OUT, OUT + out.length));
  return true;
}

/** The parts, end to end, as a Snappy block, valid until the next call. `width` is that of the last part's values. */
export function snappy(parts: readonly Uint8Array[], width?: number): Uint8Array {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  let end = kernel.writeVarint(size, OUT);
  for (const part of parts) {
    // The items of a list, which come with many levels, repeat in runs that the general search packs better.
    const areWords = width === 8 && part === parts.at(-1) && size - part.length < part.length / 64;
    const start = addressOf(part, WORK);
    end = (areWords ? kernel.snappyWords : kernel.snappy)(start, start + part.length, end);
  }
  return kernel.bytes.subarray(OUT, end);
}

/** Values of one width, or texts with where each starts. */
interface Plain {
  bytes: Uint8Array;
  count: number;
  width: number;
  longest: number;
  offsets: Uint32Array | undefined;
}

/** What has been copied to VALUES and OFFSETS. A page is gathered from once for each chunk and step. */
let loaded: Plain | undefined;

/**
 * Appends the values whose indices are `picks` less `base`. Gives false instead if the kernel is not worth it or has no
 * room. Addresses wrap, so `base` can be taken off them.
 */
export function gatherValues(values: Plain, picks: Uint32Array, base: number, out: ByteBuilder): boolean {
  const { bytes, count, width, offsets } = values;
  const length = offsets ? offsets[count]! : count * width;
  if (picks.length === 0 || picks.length > MOST_PICKS || length > MOST_BYTES || width > MOST_WIDTH) return false;
  const isInPlace = bytes.buffer === memory && (!offsets || offsets.buffer === memory);
  if (!isInPlace && loaded !== values) {
    if (picks.length * 64 < count) return false;
    kernel.bytes.set(bytes.subarray(0, length), VALUES);
    if (offsets) kernel.numbers.set(offsets, OFFSETS / 4);
    loaded = values;
  }
  kernel.numbers.set(picks, PICKS / 4);
  const picksEnd = PICKS + 4 * picks.length;
  const from = isInPlace ? bytes.byteOffset : VALUES;
  const fitsLoan = out.bytes.buffer === memory && out.length + picks.length * values.longest <= out.bytes.length;
  const to = fitsLoan ? out.bytes.byteOffset + out.length : WORK;
  const end = offsets
    ? kernel.gatherTexts(
        PICKS,
        picksEnd,
        (isInPlace ? offsets.byteOffset : OFFSETS) - 4 * base,
        from,
        to,
        to + MOST_BYTES,
      )
    : kernel.gatherFixed(PICKS, picksEnd, width, from - width * base, to);
  if (end === 0) return false;
  if (fitsLoan) out.length += end - to;
  else out.append(kernel.bytes, to, end);
  return true;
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
  const start = addressOf(bytes, WORK);
  if (order === 'text') kernel.textBounds(start, count, 0);
  else kernel.numberBounds(start, count, 0, width, Number(order === 'unsigned'), Number(order === 'float'));
  return [kernel.numbers[0]! - start, kernel.numbers[1]! - start];
}
