import { Kind } from '../../fields/column.js';
import { DTYPES, type Dtype } from '../arrays/dtypes.js';

const NUMBER_KINDS: Partial<Record<string, string>> = { i: 'int', u: 'uint', f: 'float', c: 'complex' };
const NOT_A_TIME = -(2n ** 63n);
const UNIT_NS: Partial<Record<string, bigint>> = {
  ns: 1n,
  us: 1000n,
  ms: 10n ** 6n,
  s: 10n ** 9n,
  m: 60n * 10n ** 9n,
  h: 3600n * 10n ** 9n,
  D: 86_400n * 10n ** 9n,
  W: 604_800n * 10n ** 9n,
};

/** The parts of a type such as `>M8[5ms]`. */
interface TypeCode {
  kind: string;
  size: number;
  isBigEndian: boolean;
  /** Of a datetime or timedelta, such as `ms`. */
  unit: string;
  /** The names in a structured type, for its label. */
  fields?: string;
}

export function numpyDtype(code: TypeCode): Dtype {
  const dtype = littleEndianDtype(code);
  if (!code.isBigEndian) return dtype;
  const { key, bytes } = dtype;
  const swapped = (buffer: Buffer, at: number) => {
    const item = Buffer.from(buffer.subarray(at, at + bytes));
    return code.kind === 'U' ? item.swap32() : item.reverse();
  };
  return {
    name: `big-endian ${dtype.name}`,
    bytes,
    key: key && { kind: key.kind, text: (buffer, at) => key.text(swapped(buffer, at), 0) },
  };
}

function littleEndianDtype({ kind, size, unit, fields }: TypeCode): Dtype {
  const textType = (name: string, bytes: number, decode: (item: Buffer) => string): Dtype => ({
    name,
    bytes,
    key: { kind: Kind.Text, text: (buffer, at) => decode(buffer.subarray(at, at + bytes)) },
  });
  if (kind === 'U') return textType(`str${size}`, 4 * size, (item) => withoutPadding(fromUtf32(item)));
  if (kind === 'S') return textType(`bytes${size}`, size, (item) => withoutPadding(item.toString()));
  if ((kind === 'M' || kind === 'm') && size === 8) {
    const name = `${kind === 'M' ? 'datetime' : 'timedelta'}64[${unit}]`;
    // Any other can be copied, but not split by.
    const isKey = kind === 'M' && /^([YMWDhms]|[mun]s)$/.test(unit);
    return isKey ? textType(name, size, (item) => isoTime(item.readBigInt64LE(0), unit)) : { name, bytes: size };
  }
  const name =
    kind === 'b' && size === 1 ? 'bool' : `${NUMBER_KINDS[kind] ?? (fields ? `{${fields}}` : 'void')}${8 * size}`;
  const known = DTYPES.get(name);
  return known?.bytes === size ? known : { name, bytes: size };
}

function withoutPadding(text: string): string {
  let end = text.length;
  while (text.charCodeAt(end - 1) === 0) end--;
  return text.slice(0, end);
}

function fromUtf32(item: Buffer): string {
  let text = '';
  for (let at = 0; at < item.length; at += 4) text += String.fromCodePoint(Math.min(item.readUInt32LE(at), 0x10ffff));
  return text;
}

/** Empty, and so missing, for NaT. */
function isoTime(count: bigint, unit: string): string {
  if (count === NOT_A_TIME) return '';
  const ns = count * (UNIT_NS[unit] ?? 0n);
  const fraction = ((ns % 10n ** 9n) + 10n ** 9n) % 10n ** 9n;
  const months = Number(count) * (unit === 'Y' ? 12 : 1);
  const date = new Date(unit in UNIT_NS ? Number((ns - fraction) / 10n ** 6n) : Date.UTC(1970, months));
  if (Number.isNaN(date.getTime())) return `${count}${unit}`;
  const [day = '', time = ''] = date.toISOString().split('T');
  return /[YMWD]/.test(unit) ? day : `${day}T${time.slice(0, 8)}${fractionText(fraction, 9)}`;
}

/** The part of a second, without trailing zeros. */
export function fractionText(fraction: number | bigint, digits: number): string {
  return `.${String(fraction).padStart(digits, '0')}`.replace(/\.?0*$/, '');
}
