// ISO 8601 over the whole range of an int64, which Date does not reach. A fraction has no trailing zeros, so that an
// instant has one text in every unit.
import { decimalText, parseDecimal, TypeMismatchError } from './numbers.js';

const DAY_MS = 86_400_000;
/** The calendar repeats every 400 years. */
const ERA_DAYS = 146_097;

export function unitsPerDay(digits: number): bigint {
  return 86_400n * 10n ** BigInt(digits);
}

export function dateText(days: number): string {
  const eras = Math.floor(days / ERA_DAYS);
  const date = new Date((days - eras * ERA_DAYS) * DAY_MS);
  const year = date.getUTCFullYear() + eras * 400;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  return sign + String(Math.abs(year)).padStart(sign ? 6 : 4, '0') + date.toISOString().slice(4, 10);
}

export function parseDate(text: string): bigint {
  const match = /^([+-]?\d{4,12})-(\d\d)-(\d\d)$/.exec(text);
  if (!match) throw new TypeMismatchError();
  const eras = Math.floor((Number(match[1]) - 2000) / 400);
  const ms = Date.UTC(Number(match[1]) - eras * 400, Number(match[2]) - 1, Number(match[3]));
  return BigInt(ms / DAY_MS + eras * ERA_DAYS);
}

export function timeText(units: bigint, digits: number): string {
  if (units < 0n) return `-${timeText(-units, digits)}`;
  const [whole = '', fraction = ''] = decimalText(units, digits).split('.');
  const seconds = BigInt(whole);
  const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => String(part).padStart(2, '0'));
  return clock.join(':') + `.${fraction}`.replace(/\.?0*$/, '');
}

export function parseTime(text: string, digits: number): bigint {
  const match = /^(-?)(\d{2,13}):(\d\d):([\d.]+)$/.exec(text);
  if (!match) throw new TypeMismatchError();
  const minutes = BigInt(Number(match[2]) * 60 + Number(match[3]));
  const units = minutes * 60n * 10n ** BigInt(digits) + parseDecimal(match[4]!, digits);
  return match[1] ? -units : units;
}

/** The day since 1970, and the time in it. */
export function splitDay(units: bigint, digits: number): [day: bigint, time: bigint] {
  const perDay = unitsPerDay(digits);
  const time = ((units % perDay) + perDay) % perDay;
  return [(units - time) / perDay, time];
}

export function timestampText(units: bigint, digits: number, utc: boolean): string {
  const [day, time] = splitDay(units, digits);
  return `${dateText(Number(day))}T${timeText(time, digits)}${utc ? 'Z' : ''}`;
}

export function parseTimestamp(text: string, digits: number): bigint {
  const [date = '', time = ''] = text.replace(/Z$/, '').split('T');
  return parseDate(date) * unitsPerDay(digits) + parseTime(time, digits);
}
