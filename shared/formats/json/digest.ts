import { viewOf } from '../../base/fast-bytes.js';
import { Kind, type Column } from '../../fields/column.js';
import { DIGEST_BYTES, avalanche, hash128 } from '../../fields/digest.js';
import { foldName } from '../../fields/names.js';
import { CONTENT_FIELD, type FieldRequest } from '../format.js';
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../text/ascii.js';
import { floatText, pushJsonValue } from './cells.js';
import { JsonScanner, stringValue } from './scanner.js';

const [POINT, ZERO, LETTER_E, LETTER_N] = [0x2e, 0x30, 0x65, 0x6e];
/** A decimal of up to this many characters is the shortest text of its float, but for zeros at its end. */
const EXACT_CHARACTERS = 15;
const FNV_PRIME = 0x01000193;
const NONE: readonly number[] = [];

/**
 * Digests a JSON value, however it is written: the order of keys, white space, escapes and the spelling of numbers do not
 * count, and a key whose value is null is as good as absent. It adds up a hash of each value, seeded by its path.
 * A seed's split with `--link` depends on it.
 */
export class JsonDigest {
  /** The digest of the last value. */
  readonly sum = new Int32Array(4);
  readonly sumBytes = viewOf(this.sum);
  private readonly words = new Int32Array(4);
  private readonly scanner = new JsonScanner();
  private view = viewOf(this.scanner.bytes);
  private omitted = NONE;

  /** The value at `start` must be valid. Members whose values start at one of `omitted` are left out. */
  compute(bytes: Buffer, start: number, omitted = NONE): this {
    const { sum } = this;
    if (bytes !== this.scanner.bytes) this.view = viewOf((this.scanner.bytes = bytes));
    this.omitted = omitted;
    sum[0] = sum[1] = sum[2] = sum[3] = 0;
    this.addValue(start, 0);
    return this;
  }

  pushTo(column: Column): void {
    column.pushViewed(Kind.Digest, this.sumBytes, 0, DIGEST_BYTES);
  }

  /** Gives the index after the value. */
  private addValue(start: number, path: number): number {
    const { scanner, sum, words } = this;
    const first = scanner.bytes[start]!;
    const isContainer = first === OPEN_BRACE || first === OPEN_BRACKET;
    const end = isContainer ? this.addMembers(start, path) : scanner.value(start, 0);
    if (isContainer) hash128(this.view, start, start + 1, path, words);
    else if (first === QUOTE) this.hashString(start, end, ~path);
    else this.hashLiteral(start, end, path);
    for (let word = 0; word < 4; word++) sum[word]! += words[word]!;
    return end;
  }

  private addMembers(start: number, path: number): number {
    const { scanner } = this;
    const { bytes } = scanner;
    const isObject = bytes[start] === OPEN_BRACE;
    let at = scanner.space(start + 1);
    for (let index = 1; bytes[at] !== (isObject ? CLOSE_BRACE : CLOSE_BRACKET); index++) {
      if (isObject) {
        const keyEnd = scanner.string(at);
        const child = this.pathOf(path, at, keyEnd);
        at = scanner.colon(keyEnd);
        const isLeftOut = bytes[at] === LETTER_N || (this.omitted !== NONE && this.omitted.includes(at));
        at = isLeftOut ? scanner.value(at, 0) : this.addValue(at, child);
      } else {
        at = this.addValue(at, avalanche(path + Math.imul(index, 0x9e3779b1)));
      }
      at = scanner.space(at);
      if (bytes[at] === COMMA) at = scanner.space(at + 1);
    }
    return at + 1;
  }

  /** The path to the member whose key is at `[start, end)`. Keys are short, so a hash of single bytes is the quickest. */
  private pathOf(parent: number, start: number, end: number): number {
    let { bytes } = this.scanner;
    if (hasBackslash(bytes, start, end)) {
      bytes = Buffer.from(`"${stringValue(bytes, start, end)}"`);
      start = 0;
      end = bytes.length;
    }
    let path = parent;
    for (let at = start; at < end; at++) path = Math.imul(path ^ bytes[at]!, FNV_PRIME);
    return avalanche(path);
  }

  private hashString(start: number, end: number, seed: number): void {
    const { bytes } = this.scanner;
    if (!hasBackslash(bytes, start, end)) hash128(this.view, start + 1, end - 1, seed, this.words);
    else this.hashText(stringValue(bytes, start, end), seed);
  }

  /** A number, or a word such as `true`. */
  private hashLiteral(start: number, end: number, seed: number): void {
    const { bytes } = this.scanner;
    let point = -1;
    let hasExponent = false;
    for (let at = start; at < end; at++) {
      if (bytes[at] === POINT) point = at;
      else if ((bytes[at]! | 0x20) === LETTER_E && bytes[at - 1]! <= ZERO + 9) hasExponent = true;
    }
    // JavaScript writes the smallest numbers with an exponent, so they have to go through it too.
    const mayBeTiny = point >= 0 && end - point > 7 && bytes[point + 5] === ZERO && bytes[point + 6] === ZERO;
    if (hasExponent || mayBeTiny || (point >= 0 && end - start > EXACT_CHARACTERS)) {
      this.hashText(floatText(bytes.toString('latin1', start, end)), seed);
      return;
    }
    while (point >= 0 && end > point && (bytes[end - 1] === ZERO || end - 1 === point)) end--;
    hash128(this.view, start, end, seed, this.words);
  }

  private hashText(text: string, seed: number): void {
    const bytes = Buffer.from(text);
    hash128(viewOf(bytes), 0, bytes.length, seed, this.words);
  }
}

function hasBackslash(bytes: Buffer, start: number, end: number): boolean {
  if (end - start > 64) return bytes.subarray(start, end).includes(BACKSLASH);
  while (start < end && bytes[start] !== BACKSLASH) start++;
  return start < end;
}

/** Turns the values found in a JSON record into the cells that were asked for, digests among them. */
export class JsonCells {
  private readonly digest = new JsonDigest();
  private readonly isContent: boolean[];

  constructor(private readonly fields: readonly FieldRequest[]) {
    this.isContent = fields.map(({ name }) => foldName(name) === CONTENT_FIELD);
  }

  /** The field's value is at `[start, end)`, or `start` is -1. `record` is where the record starts. */
  push(column: Column, field: number, bytes: Buffer, record: number, start: number, end: number): void {
    if (start < 0) {
      if (this.isContent[field]) this.digest.compute(bytes, record).pushTo(column);
      else column.pushText(Kind.Absent);
    } else if (bytes[start] === OPEN_BRACE && this.fields[field]!.digest) {
      this.digest.compute(bytes, start).pushTo(column);
    } else {
      pushJsonValue(column, bytes, start, end);
    }
  }
}
