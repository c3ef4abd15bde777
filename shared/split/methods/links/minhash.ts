// Turns a text into a few values, such that texts that are nearly the same very likely share one (MinHash with bands:
// Broder, 1997). Two texts are compared by their sets of three consecutive words. If a share J of all those triples is
// in both, they share a value with the chance 1 - (1 - J^8)^16: 99% at J = 0.85, half at 0.67, and 0.1% at 0.3.
import { viewOf } from '../../../base/fast-bytes.js';
import { avalanche, hash128 } from '../../../fields/digest.js';

export const BANDS = 16;
const ROWS = 8;
const SHINGLE_WORDS = 3;

/** In scripts that put no spaces between words, each character counts as a word. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/gu;

const SALTS = Int32Array.from({ length: BANDS * ROWS }, (_, index) => avalanche(Math.imul(index + 1, 0x9e3779b9)));

const least = new Int32Array(BANDS * ROWS);
const leastBytes = viewOf(least);

function addShingle(shingle: number): void {
  for (let index = 0; index < least.length; index++) {
    let hash = Math.imul(shingle ^ SALTS[index]!, 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
    if (hash < least[index]!) least[index] = hash;
  }
}

/** `folded` is text in the form `:folded`. `onBand` is called with each band's digest in `words`. */
export function forEachBand(folded: string, seed: number, words: Int32Array, onBand: () => void): void {
  const text = folded.replace(UNSPACED, ' $& ');
  least.fill(0x7fffffff);
  let [older, old, word, count] = [0, 0, 0, 0];
  for (let at = 0; at <= text.length; at++) {
    const code = at < text.length ? text.charCodeAt(at) : 0x20;
    if (code !== 0x20) word = Math.imul(word ^ code, 0x01000193) + 1;
    else if (at > 0 && text.charCodeAt(at - 1) !== 0x20) {
      const shingle = avalanche(avalanche((avalanche(older) + old) | 0) + word);
      if (++count >= SHINGLE_WORDS) addShingle(shingle);
      older = old;
      old = word;
      word = 0;
    }
  }
  if (count < SHINGLE_WORDS) addShingle(avalanche(avalanche(older) + old));
  for (let band = 0; band < BANDS; band++) {
    hash128(leastBytes, 4 * ROWS * band, 4 * ROWS * (band + 1), seed + band, words);
    onBand();
  }
}
