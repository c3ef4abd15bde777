// Reads times as people and their tools write them. A seed's split with --time depends on these rules.
// No library is used, because a column has millions of times and `Date.parse` guesses at what it does not know.
import { Kind, type Column } from '../../fields/column.js';
import { BadValue, keyOfCell } from './keys.js';

/** Whether 01/02/2024 has the day or the month first. */
export type DateOrder = 'dmy' | 'mdy';

/** A time is a number of microseconds since 1970, UTC. */
export const SECOND = 1e6;
export const DAY = 86_400 * SECOND;

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const DAYS_IN_MONTH = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** The zones that mail and feeds name, in hours from UTC. Other abbreviations mean several things. */
const ZONES = new Map(
  Object.entries({
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    est: -5,
    edt: -4,
    cdt: -5,
    mst: -7,
    mdt: -6,
    pst: -8,
    pdt: -7,
    cet: 1,
    cest: 2,
    jst: 9,
  }),
);

/** Days since 1970, or NaN if there is no such date. */
function daysOf(year: number, month: number, day: number): number {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (!(day >= 1 && day <= (month === 2 && !isLeap ? 28 : (DAYS_IN_MONTH[month - 1] ?? 0)))) return NaN;
  // Counting years from March puts the leap day last.
  const years = month > 2 ? year : year - 1;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return 365 * years + leapDays + Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 719_469;
}

/** The number in two digits, or NaN. */
function twoDigits(bytes: Uint8Array, at: number): number {
  const tens = bytes[at]! - 0x30;
  const ones = bytes[at + 1]! - 0x30;
  return tens >>> 0 <= 9 && ones >>> 0 <= 9 ? 10 * tens + ones : NaN;
}

/** `2024-01-31`, perhaps with ` 23:59:59`, a fraction and `Z`, without making a string. NaN for anything else. */
export function readIsoTime(bytes: Uint8Array, start: number, end: number): number {
  if (end - start < 10 || bytes[start + 4] !== 0x2d || bytes[start + 7] !== 0x2d) return NaN;
  const year = 100 * twoDigits(bytes, start) + twoDigits(bytes, start + 2);
  const date = DAY * daysOf(year, twoDigits(bytes, start + 5), twoDigits(bytes, start + 8));
  if (end - start === 10) return date;
  const hasClock = end - start >= 19 && (bytes[start + 10] === 0x20 || bytes[start + 10] === 0x54);
  if (!hasClock || bytes[start + 13] !== 0x3a || bytes[start + 16] !== 0x3a) return NaN;
  const hour = twoDigits(bytes, start + 11);
  const minute = twoDigits(bytes, start + 14);
  const second = twoDigits(bytes, start + 17);
  if (!(hour < 24 && minute < 60 && second < 60)) return NaN;
  let at = start + 19;
  let micros = 0;
  if (at < end && bytes[at] === 0x2e) {
    for (let scale = SECOND / 10; ++at < end && (bytes[at]! - 0x30) >>> 0 <= 9; scale = Math.floor(scale / 10)) {
      micros += scale * (bytes[at]! - 0x30);
    }
  }
  if (at < end && bytes[at] === 0x5a) at++;
  return at === end ? date + (3600 * hour + 60 * minute + second) * SECOND + micros : NaN;
}

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/;
const ZONE = String.raw`(?: ?(?<zone>[a-z]{1,4})?(?: ?(?<sign>[+-])(?<hours>\d\d?):?(?<minutes>\d\d)?)?)`;
const CLOCK = new RegExp(
  String.raw`(?:,? (?:at )?|[t_:])(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?` +
    String.raw`(?: ?(?<half>[ap])\.?m\.?)?${ZONE}(?: ?[([][^)\]]*[)\]]| [a-z]{3,4})?(?<year> \d{4})?$`,
);
const COMPACT = /^(\d{4})-?(\d\d)-?(\d\d)t(\d\d)(\d\d)(\d\d)?(?=$|[z.+-])/;

/** Two digits follow the rule of POSIX: 69 is 1969, and 68 is 2068. */
const yearOf = (text: string) => Number(text) + (text.length === 4 ? 0 : Number(text) < 69 ? 2000 : 1900);
const monthOf = (name: string) => MONTHS.findIndex((month) => month.startsWith(name)) + 1;

/** Each way to write a date, and the year, month and day in it. */
const DATES: [RegExp, (parts: string[], order: DateOrder) => number][] = [
  [
    /^(\d{4})[-/.:年] ?(\d\d?)(?:[-/.:月] ?(\d\d?)[.日]?|月)?$/,
    ([y, m, d = '1']) => daysOf(Number(y), Number(m), Number(d)),
  ],
  [
    /^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)$/,
    ([a, b, y], order) =>
      order === 'dmy' ? daysOf(yearOf(y!), Number(b), Number(a)) : daysOf(yearOf(y!), Number(a), Number(b)),
  ],
  [
    /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/,
    ([d, m, y]) => daysOf(yearOf(y!), monthOf(m!), Number(d)),
  ],
  [
    /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(\d{4}|\d\d)$/,
    ([m, d, y]) => daysOf(yearOf(y!), monthOf(m!), Number(d)),
  ],
  [/^(\d{4})[-/ ]([a-z]{3,9})[-/ ](\d\d?)$/, ([y, m, d]) => daysOf(Number(y), monthOf(m!), Number(d))],
  [/^([a-z]{3,9})\.?[-/ ](\d{4})$/, ([m, y]) => daysOf(Number(y), monthOf(m!), 1)],
  [/^(\d\d?)[-/](\d{4})$/, ([m, y]) => daysOf(Number(y), Number(m), 1)],
  [/^(\d{4})[- ]?q([1-4])$/, ([y, quarter]) => daysOf(Number(y), 3 * Number(quarter) - 2, 1)],
];

function clockOf(parts: Partial<Record<string, string>>): number {
  const { hour, minute, second = '0', fraction = '', half, zone, sign, hours = '0', minutes = '0' } = parts;
  let whole = Number(hour);
  if (half) whole = whole > 12 ? NaN : (whole % 12) + (half === 'p' ? 12 : 0);
  const seconds = 3600 * whole + 60 * Number(minute) + Number(second);
  if (Number(minute) > 59 || Number(second) > 60 || seconds > 86_400) return NaN;
  const named = zone === undefined || sign ? 0 : (ZONES.get(zone) ?? NaN);
  const offset = 3600 * named + (sign === '-' ? -60 : 60) * (60 * Number(hours) + Number(minutes));
  return (seconds - offset) * SECOND + Number(fraction.slice(0, 6).padEnd(6, '0'));
}

/** NaN if the text is no time. One without a zone is UTC. */
export function parseTime(written: string, order: DateOrder): number {
  const text = written
    .normalize('NFKC')
    .trim()
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(WEEKDAY, '')
    .replace(
      COMPACT,
      (_, y: string, m: string, d: string, hour: string, minute: string, second: string | undefined) =>
        `${y}-${m}-${d}t${hour}:${minute}:${second ?? '00'}`,
    );
  const clock = CLOCK.exec(text);
  const date = clock ? text.slice(0, clock.index) + (clock.groups?.year ?? '') : text;
  for (const [pattern, days] of DATES) {
    const match = pattern.exec(date);
    if (match) return DAY * days(match.slice(1), order) + (clock?.groups ? clockOf(clock.groups) : 0);
  }
  return NaN;
}

/** NaN if the text is no plain number. */
export function parseNumber(text: string, decimal: 'point' | 'comma' = 'point'): number {
  const plain = decimal === 'comma' ? text.replace(',', '.') : text;
  const number = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
  return Number.isFinite(number) ? number : NaN;
}

/** What a cell of a `--time` field may mean. At least one of the three is not NaN. */
export type TimeReadings = Record<'number' | DateOrder, number>;

const NO_TIME = /^(#?n\/?a|nat|none|null|nil|\\n|[?.-]|0000-00-00.*)$/i;

/** Throws a BadValue for a cell that is missing or is no time. */
export function readTimeCell(
  column: Column,
  index: number,
  given: { dateOrder?: DateOrder; decimal?: 'point' | 'comma' },
): TimeReadings {
  const text = keyOfCell(column, index) ?? '';
  if (text === '' || NO_TIME.test(text)) {
    throw new BadValue('has no time', text || 'nothing', 'Fill it in, or add --bad-records skip.');
  }
  const number = parseNumber(text, column.kind(index) === Kind.Text ? given.decimal : 'point');
  if (!Number.isNaN(number)) return { number, dmy: NaN, mdy: NaN };
  const dmy = parseTime(text, given.dateOrder ?? 'dmy');
  const mdy = given.dateOrder || !/^\D*\d\d?[-/.] ?\d/.test(text) ? dmy : parseTime(text, 'mdy');
  if (!Number.isNaN(dmy) || !Number.isNaN(mdy)) return { number, dmy, mdy };
  if (!Number.isNaN(parseNumber(text, 'comma')))
    throw new BadValue('is not a time', text, 'If the comma is a decimal mark, add --decimal comma.');
  const order = given.dateOrder ? ` in the order ${given.dateOrder}` : '';
  throw new BadValue(
    `is not a time${order}`,
    text,
    'Write it as 2024-01-31 23:59:59 or as a number, or add --bad-records skip.',
  );
}

/** ISO 8601 in UTC, as short as it can be without loss. */
export function formatTime(time: number): string {
  const micros = ((time % SECOND) + SECOND) % SECOND;
  const fraction = micros > 0 ? `.${String(micros).padStart(6, '0').replace(/0+$/, '')}` : '';
  const [date = '', clock = ''] = new Date(Math.round((time - micros) / 1000)).toISOString().split('T');
  return time % DAY === 0 ? date : `${date}T${clock.slice(0, 8)}${fraction}Z`;
}
