// A component's id is its group key, so a seed's split depends on it. The id is the least digest among the values that
// the component's records share, which does not depend on the records' order. A record that shares no value uses the
// least of its own. Digests that a format made (FROM_FORMAT) differ between formats, so a component that has only those
// is named by the position of its first record.
import { viewOf } from '../../../base/fast-bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { FROM_FORMAT, type LinkValues } from './link-values.js';

const TWO_32 = 2 ** 32;

/** The two words of the id that a value gives, if `position` is the first record to have it. */
export const idHigh = (first: number, position: number): number =>
  first < 0 ? FROM_FORMAT | (position / TWO_32) : first;
export const idLow = (first: number, second: number, position: number): number => (first < 0 ? position | 0 : second);

/**
 * Sets each record's id to the least that its values give. Ids are stored with their bits inverted, so that 0 means
 * none.
 */
export function lowerOwnIds(
  { count, digests, records }: LinkValues,
  firstPosition: number,
  invertedIds: Uint32Array,
): void {
  for (let value = 0; value < count; value++) {
    const record = records[value]!;
    const high = ~idHigh(digests[4 * value]!, firstPosition + record) >>> 0;
    const low = ~idLow(digests[4 * value]!, digests[4 * value + 1]!, firstPosition + record) >>> 0;
    if (high < invertedIds[2 * record]! || (high === invertedIds[2 * record] && low <= invertedIds[2 * record + 1]!))
      continue;
    invertedIds[2 * record] = high;
    invertedIds[2 * record + 1] = low;
  }
}

/** Is 1 for each record that shares no value with another. */
export function inNoComponent(components: Uint32Array): Uint8Array {
  const isAlone = new Uint8Array(components.length / 2);
  for (let at = 0; at < components.length; at += 2)
    isAlone[at >> 1] = Number((components[at]! | components[at + 1]!) === 0);
  return isAlone;
}

/** Six bits a character. */
export const ID_CHARS = 11;
const FIRST_CHAR = 0x3f;

/** The characters of a word's lowest 24 bits, as the four bytes of a word. */
const fourChars = (bits: number) =>
  ((bits & 63) | ((bits << 2) & 0x3f00) | ((bits << 4) & 0x3f0000) | ((bits << 6) & 0x3f000000)) +
  FIRST_CHAR * 0x01010101;

/** The ids as text. A record that is in no component has its own id, and one that has no value has none. */
export function idColumn(components: Uint32Array, own: Uint32Array): Column {
  const count = own.length / 2;
  const text = Buffer.allocUnsafeSlow(ID_CHARS * count);
  const view = viewOf(text);
  const offsets = new Uint32Array(count + 1);
  let end = 0;
  for (let record = 0; record < count; record++) {
    const ids = (components[2 * record]! | components[2 * record + 1]!) !== 0 ? components : own;
    const high = ids[2 * record]! | 0;
    const low = ids[2 * record + 1]! | 0;
    if ((high | low) !== 0) {
      view.setInt32(end, fourChars(high), true);
      view.setUint8(end + 4, FIRST_CHAR + ((high >>> 24) & 63));
      view.setInt32(end + 5, fourChars(low), true);
      view.setUint8(end + 9, FIRST_CHAR + ((low >>> 24) & 63));
      view.setUint8(end + 10, FIRST_CHAR + (((high >>> 30) << 2) | (low >>> 30)));
      end += ID_CHARS;
    }
    offsets[record + 1] = end;
  }
  return Column.of(new Uint8Array(count).fill(Kind.Text), offsets, text);
}
