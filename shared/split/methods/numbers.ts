// Reads cells as numbers, for bins, quantiles and sums. A seed keeps its split only while these rules hold.
import { Kind, type Column } from '../../fields/column.js';
import { BadValue, keyOfCell } from './keys.js';

export type DecimalMark = 'point' | 'comma';

export interface Decimals {
  decimal?: DecimalMark;
  /**
   * Set if the file has semicolons between its fields, which suggests decimal commas. It decides how `1,234` is read.
   */
  commaIsLikely?: boolean;
}

/** Ordinary ways to say that there is no number. They are no mistake. */
const NO_NUMBER = /^(#?n\/?a|nan|none|null|nil|unknown|[?.-]|--)$/i;

const NUMBER: Record<DecimalMark, RegExp> = {
  point: /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  comma: /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
};

/** The number as `Number` reads it, if it is one with this mark. */
function withMark(text: string, mark: DecimalMark): string | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? '-Infinity' : 'Infinity';
  if (!NUMBER[mark].test(text)) return undefined;
  return mark === 'point' ? text.replaceAll(',', '') : text.replaceAll('.', '').replace(',', '.');
}

/** Without full-width digits, a typographic minus, or spaces and apostrophes between thousands. */
function plainDigits(text: string): string {
  return text
    .normalize('NFKC')
    .replace(/^\u2212/, '-')
    .replace(/(?<=\d)[ '’](?=\d{3}(\D|$))/g, '');
}

/** A double holds every whole number of this many digits, and each of these powers of ten. */
const SAFE_DIGITS = 15;
export const POWERS_OF_TEN = Array.from({ length: SAFE_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
/** Beyond the range of a double. It bounds the width of an exact sum. */
const MOST_DECIMALS = 400;

const REMEDY = 'Correct it, or add --bad-records skip.';

export class NumberReader {
  /** What `readExact` last read is `digits × 10^exponent`. */
  digits: number | bigint = 0;
  exponent = 0;

  constructor(private readonly decimals: Decimals) {}

  /** NaN if the cell has no number. A doubtful decimal mark is an error, unless both readings fall in one bin. */
  read(column: Column, index: number, binOf?: (number: number) => number): number {
    if (this.readPlain(column, index)) return Number(this.digits) / POWERS_OF_TEN[-this.exponent]!;
    return Number(this.readText(column, index, binOf));
  }

  /** Fills `digits` and `exponent`, and says whether the cell has a number. True counts as 1 and false as 0. */
  readExact(column: Column, index: number): boolean {
    if (this.readPlain(column, index)) return true;
    const key = keyOfCell(column, index);
    const text = key === 'true' ? '1' : key === 'false' ? '0' : this.readText(column, index);
    if (text === undefined) return false;
    const [, whole = '', fraction = '', exponent = '0'] = /^([+-]?\d*)\.?(\d*)(?:e(.+))?$/i.exec(text) ?? [];
    this.exponent = Number(exponent) - fraction.length;
    if (!Number.isFinite(Number(text)) || Math.abs(this.exponent) > MOST_DECIMALS) {
      throw new BadValue('is too large or too small to add up', text, REMEDY);
    }
    this.digits = BigInt(whole + fraction);
    return true;
  }

  /** The usual case, `-12.5`, without making a string. */
  private readPlain({ kinds, bytes, offsets }: Column, index: number): boolean {
    const kind = kinds[index];
    const end = offsets[index + 1]!;
    const isNegative = bytes[offsets[index]!] === 0x2d;
    const start = offsets[index]! + Number(isNegative);
    if (end <= start || end - start > SAFE_DIGITS) return false;
    if (kind !== Kind.Text && kind !== Kind.Integer && kind !== Kind.Float) return false;
    let digits = 0;
    let point = -1;
    for (let at = start; at < end; at++) {
      const digit = bytes[at]! - 0x30;
      if (digit >>> 0 <= 9) digits = 10 * digits + digit;
      else if (bytes[at] === 0x2e && point < 0 && at > start) point = at;
      else return false;
    }
    const { decimal, commaIsLikely } = this.decimals;
    if (point >= 0 && (commaIsLikely || (decimal === 'comma' && kind === Kind.Text))) return false;
    this.digits = isNegative ? -digits : digits;
    this.exponent = point < 0 ? 0 : point + 1 - end;
    return true;
  }

  private readText(column: Column, index: number, binOf?: (number: number) => number): string | undefined {
    const key = keyOfCell(column, index);
    if (key === null || NO_NUMBER.test(key)) return undefined;
    const { decimal, commaIsLikely = false } = this.decimals;
    const mark = column.kind(index) === Kind.Text ? decimal : 'point';
    const text = /^[\d.,-]+$/.test(key) ? key : plainDigits(key);
    const hasComma = text.includes(',');
    const asPoint = mark === 'comma' ? undefined : withMark(text, 'point');
    if (asPoint !== undefined && !hasComma && !commaIsLikely) return asPoint;
    const asComma = mark === 'point' ? undefined : withMark(text, 'comma');
    const outcomeOf = (number: string) => binOf?.(Number(number)) ?? Number(number);
    if (asPoint && asComma && hasComma !== commaIsLikely && outcomeOf(asPoint) !== outcomeOf(asComma)) {
      const problem = `has a ${hasComma ? 'comma' : 'point'} that may mark decimals or thousands`;
      throw new BadValue(problem, key, 'Give --decimal comma or --decimal point.');
    }
    const number = asComma ?? asPoint;
    if (number !== undefined) return number;
    throw new BadValue(
      'is not a number',
      key,
      binOf ? 'Correct it, stratify without :bins=, or add --bad-records skip.' : REMEDY,
    );
  }
}
