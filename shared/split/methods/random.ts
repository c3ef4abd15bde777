// A seed keeps its split only while this generator stays as it is.

/** Each use of randomness has its own stream, so that the uses are independent of each other. */
export const Stream = {
  quotas: 0,
  records: 1,
  groups: 2,
  stable: 3,
  ranks: 4,
  balanceDraw: 5,
  balanceStart: 6,
  balanceSearch: 7,
} as const;
export type Stream = (typeof Stream)[keyof typeof Stream];

const TWO_32 = 2 ** 32;

/**
 * Threefry-2x32 with 13 rounds (Salmon et al., "Parallel random numbers: as easy as 1, 2, 3", 2011). A draw depends
 * only on the key and a counter, so it is the same however the work is cut.
 */
export class Random {
  /** The two halves of the last block. */
  readonly words = new Int32Array(2);
  readonly key: Int32Array;

  constructor(key0: number, key1: number) {
    this.key = Int32Array.of(key0, key1, 0x1bd11bda ^ key0 ^ key1);
  }

  /** A seed has 53 bits, which leaves the top byte of the key for the stream. */
  static from(seed: number, stream: Stream): Random {
    return new Random(seed % TWO_32, Math.floor(seed / TWO_32) | (stream << 24));
  }

  /** Fills `words`. The sampler's kernel has the same rounds. */
  // prettier-ignore
  encrypt(low: number, high: number): void {
    const k0 = this.key[0]!, k1 = this.key[1]!, k2 = this.key[2]!;
    let a = (low + k0) | 0, b = (high + k1) | 0;
    a = (a + b) | 0; b = ((b << 13) | (b >>> 19)) ^ a;
    a = (a + b) | 0; b = ((b << 15) | (b >>> 17)) ^ a;
    a = (a + b) | 0; b = ((b << 26) | (b >>> 6)) ^ a;
    a = (a + b) | 0; b = ((b << 6) | (b >>> 26)) ^ a;
    a = (a + k1) | 0; b = (b + k2 + 1) | 0;
    a = (a + b) | 0; b = ((b << 17) | (b >>> 15)) ^ a;
    a = (a + b) | 0; b = ((b << 29) | (b >>> 3)) ^ a;
    a = (a + b) | 0; b = ((b << 16) | (b >>> 16)) ^ a;
    a = (a + b) | 0; b = ((b << 24) | (b >>> 8)) ^ a;
    a = (a + k2) | 0; b = (b + k0 + 2) | 0;
    a = (a + b) | 0; b = ((b << 13) | (b >>> 19)) ^ a;
    a = (a + b) | 0; b = ((b << 15) | (b >>> 17)) ^ a;
    a = (a + b) | 0; b = ((b << 26) | (b >>> 6)) ^ a;
    a = (a + b) | 0; b = ((b << 6) | (b >>> 26)) ^ a;
    a = (a + k0) | 0; b = (b + k1 + 3) | 0;
    a = (a + b) | 0; b = ((b << 17) | (b >>> 15)) ^ a;
    this.words[0] = a;
    this.words[1] = b;
  }

  /** A whole number below `bound`, from 53 random bits. IEEE 754 fixes the one rounding on every machine. */
  below(bound: number, counter: number): number {
    this.encrypt(counter | 0, counter < TWO_32 ? 0 : (counter / TWO_32) | 0);
    const fraction = ((this.words[0]! >>> 0) * 2 ** 21 + (this.words[1]! >>> 11)) * 2 ** -53;
    return Math.floor(fraction * bound);
  }
}
