/** A table holds this many digests, which with what its users keep for each takes about 100 MB. */
const MOST_DIGESTS = 2 ** 21;

/** Numbers distinct digests from 0, as they are met. It takes three words of each; the fourth chooses a partition. */
export class DigestTable {
  size = 0;
  /** For each slot: the three words, and the number plus one, which is 0 where the slot is free. */
  private slots: Int32Array;

  /** It starts with room for `expected` digests, since growing costs as much as filling. */
  constructor(
    private readonly most = MOST_DIGESTS,
    expected = 0,
  ) {
    this.slots = new Int32Array(2 ** Math.ceil(Math.log2(6 * Math.min(most, Math.max(512, expected)))));
  }

  get isFull(): boolean {
    return this.size >= this.most;
  }

  /** The digest's number. It is `size - 1` if the digest is new. */
  intern(first: number, second: number, third: number): number {
    const { slots } = this;
    const mask = slots.length - 4;
    let slot = (second << 2) & mask;
    for (; slots[slot + 3] !== 0; slot = (slot + 4) & mask) {
      if (slots[slot + 1] === second && slots[slot] === first && slots[slot + 2] === third) return slots[slot + 3]! - 1;
    }
    slots[slot] = first;
    slots[slot + 1] = second;
    slots[slot + 2] = third;
    slots[slot + 3] = ++this.size;
    if (6 * this.size > slots.length) this.grow();
    return this.size - 1;
  }

  private grow(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(2 * old.length));
    const mask = slots.length - 4;
    for (let from = 0; from < old.length; from += 4) {
      if (old[from + 3] === 0) continue;
      let slot = (old[from + 1]! << 2) & mask;
      while (slots[slot + 3] !== 0) slot = (slot + 4) & mask;
      for (let word = 0; word < 4; word++) slots[slot + word] = old[from + word]!;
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
