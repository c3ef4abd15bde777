import { at } from '../../base/errors.js';
import { drawOrder, type SplitShare } from './shares.js';
import { Random, Stream } from './random.js';

// A seed keeps its split only while these rules stay as they are.

/** MurmurHash3, in its 32-bit x86 form. */
export function hashKey(source: DataView, start: number, end: number, salt: number): number {
  let hash = salt | 0;
  let i = start;
  for (; i + 4 <= end; i += 4) {
    hash ^= scramble(source.getInt32(i, true));
    hash = (Math.imul((hash << 13) | (hash >>> 19), 5) + 0xe6546b64) | 0;
  }
  let rest = 0;
  for (let last = end - 1; last >= i; last--) rest = (rest << 8) | source.getUint8(last);
  hash ^= scramble(rest) ^ (end - start);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

function scramble(word: number): number {
  const product = Math.imul(word, 0xcc9e2d51);
  return Math.imul((product << 15) | (product >>> 17), 0x1b873593);
}

/** Salts the hash that orders the groups of one size class, and that gives a `--stable` group its split. */
export function groupSalt(seed: number): number {
  return Random.from(seed, Stream.stable).below(2 ** 32, 0) | 0;
}

/** Groups are taken by class, highest first. A class holds the sizes from one power of two up to the next. */
export function sizeClass(records: number): number {
  return records < 2 ** 32 ? 31 - Math.clz32(records) : 32 + sizeClass(Math.floor(records / 2 ** 32));
}

/** Gives each split a range of hashes, as wide as its share. */
export function splitByHash(shares: readonly SplitShare[]): (hash: number) => number {
  const order = drawOrder(shares);
  const whole = BigInt(shares.reduce((sum, { weight }) => sum + weight, 0));
  let weight = 0n;
  const ends = order.map((split) => Number(((weight += BigInt(at(shares, split).weight)) << 32n) / whole));
  return (hash) => {
    let index = 0;
    while (hash >= ends[index]!) index++;
    return order[index]!;
  };
}
