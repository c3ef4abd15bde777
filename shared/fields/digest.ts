// Digests stand for values that are only compared with each other, so that a value of any size takes 16 bytes.
import { createHash } from 'node:crypto';
import { viewOf } from '../base/fast-bytes.js';
import { Kind, type Column } from './column.js';

export const DIGEST_BYTES = 16;

const [C1, C2, C3, C4] = [0x239b961b, 0xab0e9789 | 0, 0x38b34ae5, 0xa1e38b93 | 0];

const rotate = (word: number, bits: number) => (word << bits) | (word >>> (32 - bits));

/** Spreads each bit of a word over all the others. */
export function avalanche(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return word ^ (word >>> 16);
}

/** The word at `at`, with zeros in place of the bytes from `end` on. */
function lastWord(source: DataView, at: number, end: number): number {
  if (at + 4 <= end) return source.getInt32(at, true);
  if (at >= end) return 0;
  if (end >= 4) return source.getInt32(end - 4, true) >>> (8 * (at + 4 - end));
  let word = 0;
  for (let last = end - 1; last >= at; last--) word = (word << 8) | source.getUint8(last);
  return word;
}

/**
 * MurmurHash3 in its 128-bit x86 form, into the four words of `out`. It is written here because a call into Node's
 * own hashes costs more than hashing a short value. A seed's split with `--link` depends on it.
 */
export function hash128(source: DataView, start: number, end: number, seed: number, out: Int32Array): void {
  let h1 = seed | 0;
  let h2 = h1;
  let h3 = h1;
  let h4 = h1;
  let at = start;
  for (; at + 16 <= end; at += 16) {
    h1 ^= Math.imul(rotate(Math.imul(source.getInt32(at, true), C1), 15), C2);
    h1 = (Math.imul(rotate(h1, 19) + h2, 5) + 0x561ccd1b) | 0;
    h2 ^= Math.imul(rotate(Math.imul(source.getInt32(at + 4, true), C2), 16), C3);
    h2 = (Math.imul(rotate(h2, 17) + h3, 5) + 0x0bcaa747) | 0;
    h3 ^= Math.imul(rotate(Math.imul(source.getInt32(at + 8, true), C3), 17), C4);
    h3 = (Math.imul(rotate(h3, 15) + h4, 5) + (0x96cd1c35 | 0)) | 0;
    h4 ^= Math.imul(rotate(Math.imul(source.getInt32(at + 12, true), C4), 18), C1);
    h4 = (Math.imul(rotate(h4, 13) + h1, 5) + 0x32ac3b17) | 0;
  }
  const length = end - start;
  h1 ^= Math.imul(rotate(Math.imul(lastWord(source, at, end), C1), 15), C2) ^ length;
  h2 ^= Math.imul(rotate(Math.imul(lastWord(source, at + 4, end), C2), 16), C3) ^ length;
  h3 ^= Math.imul(rotate(Math.imul(lastWord(source, at + 8, end), C3), 17), C4) ^ length;
  h4 ^= Math.imul(rotate(Math.imul(lastWord(source, at + 12, end), C4), 18), C1) ^ length;
  h1 = (h1 + h2 + h3 + h4) | 0;
  h2 = avalanche((h2 + h1) | 0);
  h3 = avalanche((h3 + h1) | 0);
  h4 = avalanche((h4 + h1) | 0);
  h1 = (avalanche(h1) + h2 + h3 + h4) | 0;
  out[0] = h1;
  out[1] = h2 + h1;
  out[2] = h3 + h1;
  out[3] = h4 + h1;
}

/**
 * The digest of a record's values. Each value is hashed with its column's seed, so the order of the columns does not
 * matter.
 */
export class RecordDigest {
  private readonly sum = new Int32Array(4);
  private readonly sumBytes = viewOf(this.sum);
  private readonly words = new Int32Array(4);

  /** Tells one column's values from another's. */
  static seedOf(name: string): number {
    const [bytes, words] = [Buffer.from(name), new Int32Array(4)];
    hash128(viewOf(bytes), 0, bytes.length, 0, words);
    return words[0]!;
  }

  add(seed: number, source: DataView, start: number, end: number): void {
    const { sum, words } = this;
    hash128(source, start, end, seed, words);
    for (let word = 0; word < 4; word++) sum[word]! += words[word]!;
  }

  /** Appends the digest as a cell, and starts the next record. */
  pushTo(column: Column): void {
    const { sum } = this;
    column.pushViewed(Kind.Digest, this.sumBytes, 0, DIGEST_BYTES);
    sum[0] = sum[1] = sum[2] = sum[3] = 0;
  }
}

/** The digest of one large value that comes in pieces. */
export class StreamDigest {
  private readonly hash = createHash('sha256');

  update(bytes: Uint8Array | string): void {
    this.hash.update(bytes);
  }

  finish(): Buffer {
    return this.hash.digest().subarray(0, DIGEST_BYTES);
  }

  pushTo(column: Column): void {
    column.push(Kind.Digest, this.finish(), 0, DIGEST_BYTES);
  }
}
