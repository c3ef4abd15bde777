// A seed keeps its shuffled order only while this file stays as it is.
import { Random, Stream } from './random.js';

/**
 * A shuffled split is in ascending order of its records' ranks. A rank has 64 bits and depends only on the seed and the
 * record's position in the input. No two positions share one, as the generator is a block cipher.
 */
export class Ranks {
  /** The high and the low half of the last rank. */
  readonly halves: Uint32Array;
  private readonly random: Random;

  constructor(seed: number) {
    this.random = Random.from(seed, Stream.ranks);
    this.halves = new Uint32Array(this.random.words.buffer);
  }

  /** Fills `halves`. */
  draw(position: number): void {
    this.random.encrypt(position | 0, (position / 2 ** 32) | 0);
  }
}
