import { LIMITS } from './limits.js';

export type Ratios = Record<string, number>;

const DECIMALS = 9;
/** Ratios are exact in billionths. */
export const ONE = 10 ** DECIMALS;
const SHORT_FORM_NAMES: Record<number, string[]> = { 2: ['train', 'test'], 3: ['train', 'val', 'test'] };

export const DEFAULT_SEED = 42;
export const DEFAULT_RATIOS: Ratios = { train: 0.7, val: 0.15, test: 0.15 };

/** Reads the digits, so that 0.7, 0.2 and 0.1 add up to exactly 1. */
function toBillionths(value: unknown): number {
  const written = typeof value === 'number' && value < 1e-6 ? value.toFixed(20) : String(value).trim();
  const match = /^(\d{0,3})(?:\.(\d*?)0*)?%?$/.exec(written);
  if (!match || !/\d/.test(written)) throw new SyntaxError(`must be decimals from 0 to 100, and "${written}" is not`);
  const [, whole, fraction = ''] = match;
  if (fraction.length > DECIMALS) throw new SyntaxError(`may have ${DECIMALS} decimals, and ${written} has more`);
  return Number(whole) * ONE + Number(fraction.padEnd(DECIMALS, '0'));
}

function nameShortForm(values: readonly unknown[]): [string, unknown][] {
  const names = SHORT_FORM_NAMES[values.length];
  if (!names) throw new SyntaxError('needs names unless there are two or three splits, as in a=0.5,b=0.2,c=0.2,d=0.1');
  return names.map((name, index) => [name, values[index]]);
}

function toEntries(input: unknown): [string, unknown][] {
  if (Array.isArray(input)) return nameShortForm(input);
  if (typeof input === 'object' && input !== null) return Object.entries(input);
  if (typeof input !== 'string') throw new SyntaxError('must be an object with a key for each split');
  if (!input.includes('=')) return nameShortForm(input.split(/[,/:]/));
  return input.split(',').map((item) => {
    const equals = item.lastIndexOf('=');
    if (equals < 0) throw new SyntaxError(`must name every split or none, and "${item}" has no name`);
    return [item.slice(0, equals), item.slice(equals + 1)];
  });
}

function checkNames(entries: readonly (readonly [string, unknown])[]): void {
  const names = entries.map(([name]) => name);
  if (names.includes('')) throw new SyntaxError('must not have a split without a name');
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new SyntaxError(`must not name "${repeated}" twice`);
  if (names.length > LIMITS.splits) throw new SyntaxError(`may have ${LIMITS.splits} splits at most`);
}

/** Gives shares that add up to 1, from any of the forms that a user may write. */
export function parseRatios(input: unknown): Ratios {
  const entries = toEntries(input).map(([name, value]) => [name.trim(), toBillionths(value)] as const);
  checkNames(entries);

  const total = entries.reduce((sum, [, amount]) => sum + amount, 0);
  if (![ONE, 10 * ONE, 100 * ONE].includes(total)) {
    throw new SyntaxError(`must add up to 1, 10 or 100, and these add up to ${total / ONE}`);
  }
  if (entries.some(([, amount]) => amount % (total / ONE) !== 0)) {
    throw new SyntaxError(`must be no finer than one part in ${ONE}`);
  }
  return Object.fromEntries(entries.map(([name, amount]) => [name, amount / total]));
}

/** In `--sizes`, the size that means all other records. */
export const REST = 'rest';

export function parseSizes(input: unknown): Record<string, number | typeof REST> {
  const entries = toEntries(input).map(([name, value]): [string, number | typeof REST] => {
    const written = String(value).trim().toLowerCase().replaceAll('_', '');
    if (written === REST) return [name.trim(), REST];
    if (/^\d{1,15}$/.test(written)) return [name.trim(), Number(written)];
    throw new SyntaxError(
      `must be whole numbers of records or "${REST}", and "${written}" is not. For shares, use --ratios`,
    );
  });
  checkNames(entries);
  if (entries.filter(([, size]) => size === REST).length > 1) throw new SyntaxError(`may have one "${REST}"`);
  if (entries.every(([, size]) => size === 0)) throw new SyntaxError('must ask for at least one record');
  return Object.fromEntries(entries);
}

/** The split of the records before the first `--cut`. */
export const FIRST_SPLIT = 'train';

/** Each split's start as it was written, since what it means depends on the field. */
export function parseCuts(input: unknown): Record<string, string> {
  const isNamed = typeof input === 'string' ? input.includes('=') : typeof input === 'object' && !Array.isArray(input);
  if (!isNamed || input === null) throw new SyntaxError('must name each split, as in val=2023-01-01,test=2023-07-01');
  const entries = toEntries(input).map(([name, start]) => [name.trim(), String(start).trim()] as const);
  checkNames(entries);
  if (entries.length === 0) throw new SyntaxError('must name a split');
  if (entries.some(([name]) => name === FIRST_SPLIT)) {
    throw new SyntaxError(`must not name "${FIRST_SPLIT}", which is all that comes before the first cut`);
  }
  return Object.fromEntries(entries);
}
