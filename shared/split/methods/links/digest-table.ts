import { withRoom } from '../../../base/fast-bytes.js';

/** A table holds this many digests, which with what its users keep for each takes about 100 MB. */
const MOST_DIGESTS = 2 ** 21;

/** Numbers distinct digests from 0, as they are met. It takes three words of each; the fourth chooses a partition. */
export class DigestTable {
  size = 0;
  private digests = new Int32Array(3 * 512);
  /**
   * A slot is one word, so that the table stays in the processor's cache. The bits that can index a slot hold the
   * digest's number plus one, or 0 where the slot is free, and the bits above are those of its second word.
   */
  private slots = new Int32Array(1024);

  constructor(private readonly most = MOST_DIGESTS) {}

  get isFull(): boolean {
    return this.size >= this.most;
  }

  /** The digest's number. It is `size - 1` if the digest is new. */
  intern(first: number, second: number, third: number): number {
    const { slots, digests } = this;
    const mask = slots.length - 1;
    let slot = second & mask;
    for (let held; (held = slots[slot]!) !== 0; slot = (slot + 1) & mask) {
      if (((held ^ second) & ~mask) !== 0) continue;
      const at = 3 * ((held & mask) - 1);
      if (digests[at] === first && digests[at + 1] === second && digests[at + 2] === third) return (held & mask) - 1;
    }
    const number = this.size++;
    slots[slot] = (second & ~mask) | this.size;
    digests[3 * number] = first;
    digests[3 * number + 1] = second;
    digests[3 * number + 2] = third;
    if (2 * this.size === slots.length) this.grow();
    return number;
  }

  /** The number that a digest with this second word probably has, if it has any. It is for reading ahead. */
  guess(second: number): number {
    const mask = this.slots.length - 1;
    const held = this.slots[second & mask]!;
    // Without a branch, which would stall the reads that follow.
    return ((held & mask) - 1) & -Number(((held ^ second) & ~mask) === 0) & mask;
  }

  secondWord(number: number): number {
    return this.digests[3 * number + 1]!;
  }

  /** Keeps the memory. */
  clear(): void {
    this.size = 0;
    this.slots.fill(0);
  }

  private grow(): void {
    const slots = (this.slots = new Int32Array(2 * this.slots.length));
    const mask = slots.length - 1;
    this.digests = withRoom(this.digests, 6 * this.size);
    for (let number = 0; number < this.size; number++) {
      const second = this.secondWord(number);
      let slot = second & mask;
      while (slots[slot] !== 0) slot = (slot + 1) & mask;
      slots[slot] = (second & ~mask) | (number + 1);
    }
  }
}

/** The digests whose third word has these bits under the mask. */
export interface DigestSlice {
  mask: number;
  bits: number;
}

/**
 * Keeps memory bounded where the number of distinct digests is not known beforehand. `pass` reads the data for one slice
 * of the digests. If its table fills it gives false, and is called again for each half of that slice.
 */
export async function inSlices(
  pass: (slice: DigestSlice) => Promise<boolean>,
  slice = { mask: 0, bits: 0 },
): Promise<void> {
  if (await pass(slice)) return;
  const bit = slice.mask + 1;
  for (const bits of [slice.bits, slice.bits | bit]) await inSlices(pass, { mask: slice.mask | bit, bits });
}
