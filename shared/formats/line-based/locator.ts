import { withRoom } from '../../base/fast-bytes.js';
import { BATCH_RECORDS } from '../format.js';

// A locator says where a batch's records lie in the text, as a list of varints. A "plain" record can be copied as it
// stands, and only its length includes its line end. One that directly follows the record before is stored as its length.
// Any other record is 0, the gap before it (from offset 0 for the first), and twice its length, plus 1 if it is plain.

/** At most a byte, eight for the gap and five for the length. */
const RECORD_BYTES = 14;
export const MOST_LOCATOR_BYTES = RECORD_BYTES * BATCH_RECORDS;

export class LocatorBuilder {
  private bytes = new Uint8Array(16_384);
  private length = 0;
  /** Of the last record. */
  end = 0;

  add(start: number, length: number, isPlain: boolean): void {
    const bytes = (this.bytes = withRoom(this.bytes, this.length + RECORD_BYTES));
    if (isPlain && start === this.end) {
      this.length = putNumber(bytes, this.length, length);
    } else {
      const afterGap = putNumber(bytes, putNumber(bytes, this.length, 0), start - this.end);
      this.length = putNumber(bytes, afterGap, length * 2 + Number(isPlain));
    }
    this.end = start + length;
  }

  /** Adds plain records that follow the last without a gap. `ends` begins with that one's, and may count from anywhere. */
  addNeighbours(ends: Int32Array): void {
    const bytes = (this.bytes = withRoom(this.bytes, this.length + RECORD_BYTES * ends.length));
    let at = this.length;
    for (let index = 1, count = ends.length; index < count; index++) {
      // Unlike offsets, these fit in 32 bits, which is much the faster.
      let length = (ends[index]! - ends[index - 1]!) | 0;
      for (; length >= 128; length >>= 7) bytes[at++] = length | 128;
      bytes[at++] = length;
    }
    this.length = at;
    this.end += ends[ends.length - 1]! - ends[0]!;
  }

  /** Valid until the next `add`, which starts a new locator. */
  finish(): Uint8Array {
    const locator = this.bytes.subarray(0, this.length);
    this.length = this.end = 0;
    return locator;
  }
}

function putNumber(bytes: Uint8Array, at: number, number: number): number {
  for (; number >= 128; number = Math.floor(number / 128)) bytes[at++] = (number & 127) | 128;
  bytes[at] = number;
  return at + 1;
}

/** Steps through a locator. After `next`, the fields describe the record `index`. */
export class LocatorReader {
  index = -1;
  start = 0;
  end = 0;
  isPlain = true;
  /** Where the next record's numbers are. */
  at = 0;

  constructor(private readonly locator: Uint8Array) {}

  next(): void {
    this.index++;
    if (this.at === this.locator.length) return;
    let length = this.number();
    this.start = this.end;
    this.isPlain = true;
    if (length === 0) {
      this.start += this.number();
      length = this.number();
      this.isPlain = (length & 1) === 1;
      length >>= 1;
    }
    this.end = this.start + length;
  }

  /** Goes on to the record `index`, given where the one before it ends and where its own numbers are. */
  moveTo(index: number, end: number, at: number): void {
    this.index = index - 1;
    this.end = end;
    this.at = at;
    this.next();
  }

  private number(): number {
    let byte = this.locator[this.at++]!;
    let number = byte & 127;
    for (let scale = 128; byte >= 128; scale *= 128) number += ((byte = this.locator[this.at++]!) & 127) * scale;
    return number;
  }
}
