import { viewOf } from '../../base/fast-bytes.js';
import { Kind, type Column } from '../../fields/column.js';
import { DIGEST_BYTES, hash128 } from '../../fields/digest.js';

const words = new Int32Array(4);
const wordBytes = viewOf(words);

/** Adds the digest of `text[start, end)` to a column. */
export function pushDigest(column: Column, text: DataView, start: number, end: number): void {
  hash128(text, start, end, 0, words);
  column.pushViewed(Kind.Digest, wordBytes, 0, DIGEST_BYTES);
}

/** So that a text of several lines is the same value, whichever system saved it. */
export function withPlainLineEnds(text: string): string {
  return text.replace(/\r\n?/g, '\n');
}
