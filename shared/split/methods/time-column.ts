import { Kind, type Column } from '../../fields/column.js';
import type { Settings } from '../../job/settings.js';
import { readIsoTime, readTimeCell, type DateOrder, type TimeReadings } from './times.js';

/** Spellings that are slow to read are remembered, since dates repeat. */
const REMEMBERED = 20_000;

/** In 24-01-31 the year could as well be the first number. */
const SHORT_YEAR = /^\s*\d\d[-/.]\d\d?[-/.]\d\d(?!\d)/;

/** What a single value can show about how its whole column must be read. */
export type Evidence = 'number' | 'date' | 'notDmy' | 'notMdy' | 'ambiguous' | 'shortYear';

/** NaN unless the cell is 1 to 15 digits. */
function readDigits(bytes: Uint8Array, start: number, end: number): number {
  if (start === end || end - start > 15) return NaN;
  let number = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at]! - 0x30;
    if (digit >>> 0 > 9) return NaN;
    number = 10 * number + digit;
  }
  return number;
}

/** Reads a column of times both day first and month first, since only the whole column tells which is meant. */
export class TimeReader {
  /** Where a BadValue was thrown. */
  record = 0;
  private readonly remembered = new Map<string, TimeReadings>();

  constructor(private readonly given: Pick<Settings, 'dateOrder' | 'decimal'>) {}

  /**
   * Gives the times in both orders, as the same array if they agree. A record that is negative in `strata` is NaN.
   * `first` has the index of the first record that gave each kind of evidence.
   */
  read(
    column: Column,
    strata?: Int32Array,
  ): Record<DateOrder, Float64Array> & { first: Partial<Record<Evidence, number>> } {
    const { count, bytes, offsets, kinds } = column;
    const dmy = new Float64Array(count);
    let mdy = dmy;
    const first: Partial<Record<Evidence, number>> = {};
    for (let index = 0; index < count; index++) {
      let time = NaN;
      if (strata && strata[index]! < 0) {
        dmy[index] = mdy[index] = time;
        continue;
      }
      if (kinds[index] === Kind.Text || kinds[index] === Kind.Integer) {
        time = readIsoTime(bytes, offsets[index]!, offsets[index + 1]!);
        if (!Number.isNaN(time)) first.date ??= index;
        else if (!Number.isNaN((time = readDigits(bytes, offsets[index]!, offsets[index + 1]!))))
          first.number ??= index;
      }
      if (!Number.isNaN(time)) {
        dmy[index] = mdy[index] = time;
        continue;
      }
      const readings = this.readSlowly(column, index);
      const isNumber = !Number.isNaN(readings.number);
      first[isNumber ? 'number' : 'date'] ??= index;
      if (first.shortYear === undefined && !isNumber && SHORT_YEAR.test(column.text(index))) first.shortYear = index;
      if (!isNumber && readings.dmy !== readings.mdy) {
        if (mdy === dmy) mdy = dmy.slice();
        first[Number.isNaN(readings.dmy) ? 'notDmy' : Number.isNaN(readings.mdy) ? 'notMdy' : 'ambiguous'] ??= index;
      }
      mdy[index] = isNumber ? readings.number : readings.mdy;
      dmy[index] = isNumber ? readings.number : readings.dmy;
    }
    return { dmy, mdy, first };
  }

  private readSlowly(column: Column, index: number): TimeReadings {
    this.record = index;
    const text = `${column.kinds[index]}${column.text(index)}`;
    let readings = this.remembered.get(text);
    if (!readings) {
      if (this.remembered.size === REMEMBERED) this.remembered.clear();
      this.remembered.set(text, (readings = readTimeCell(column, index, this.given)));
    }
    return readings;
  }
}
