import { Kind } from '../../fields/column.js';

export interface Dtype {
  name: string;
  bytes: number;
  /** How to turn an element into a cell. Without it, the type cannot be a key. */
  key?: { kind: Kind; text(bytes: Buffer, at: number): string };
}

/** The fewest digits that `round` takes back to the same value. */
function shortest(value: number, round: (value: number) => number): string {
  if (!Number.isFinite(value) || Number.isInteger(value)) return String(value);
  for (let digits = 1; ; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (round(candidate) === value) return String(candidate);
  }
}

/** Rounds to the nearest value of a small float, ties to even. */
function rounder(fractionBits: number, minExponent: number): (value: number) => number {
  return (value) => {
    const step = 2 ** (Math.max(Math.floor(Math.log2(Math.abs(value))), minExponent) - fractionBits);
    const nearest = Math.round(value / step);
    return (nearest - value / step === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest) * step;
  };
}

/** A float of 8 or 16 bits. One that is `finite` has no infinity, and only its last value is NaN. */
function smallFloat(name: string, exponentBits: number, fractionBits: number, finite = false): Dtype {
  const bytes = (1 + exponentBits + fractionBits) / 8;
  const [topExponent, one] = [2 ** exponentBits - 1, 2 ** fractionBits];
  const minExponent = 1 - (topExponent >> 1);
  const round = rounder(fractionBits, minExponent);
  const text = (buffer: Buffer, at: number) => {
    const bits = buffer.readUIntLE(at, bytes);
    const sign = bits >> (exponentBits + fractionBits) ? -1 : 1;
    const [exponent, fraction] = [(bits >> fractionBits) & topExponent, bits % one];
    if (exponent === topExponent && (!finite || fraction === one - 1)) return String(fraction ? NaN : sign * Infinity);
    const size =
      exponent === 0 ? (fraction / one) * 2 ** minExponent : (1 + fraction / one) * 2 ** (exponent - 1 + minExponent);
    return shortest(sign * size, round);
  };
  return { name, bytes, key: { kind: Kind.Float, text } };
}

function integer(name: string, bytes: number, read: (bytes: Buffer, at: number) => number | bigint): Dtype {
  return { name, bytes, key: { kind: Kind.Integer, text: (buffer, at) => String(read(buffer, at)) } };
}

function opaque(bytes: number, names: string): Dtype[] {
  return names.split(' ').map((name) => ({ name, bytes }));
}

/** Most 64-bit numbers are small, and a BigInt is slow. */
function readInt64(bytes: Buffer, at: number): number | bigint {
  return bytes.readInt32LE(at + 4) === 0 ? bytes.readUInt32LE(at) : bytes.readBigInt64LE(at);
}

const ALL: Dtype[] = [
  { name: 'bool', bytes: 1, key: { kind: Kind.Boolean, text: (bytes, at) => String(bytes[at] !== 0) } },
  ...[1, 2, 4].flatMap((size) => [
    integer(`int${8 * size}`, size, (bytes, at) => bytes.readIntLE(at, size)),
    integer(`uint${8 * size}`, size, (bytes, at) => bytes.readUIntLE(at, size)),
  ]),
  integer('int64', 8, readInt64),
  integer('uint64', 8, (bytes, at) => bytes.readBigUInt64LE(at)),
  { name: 'float64', bytes: 8, key: { kind: Kind.Float, text: (bytes, at) => String(bytes.readDoubleLE(at)) } },
  {
    name: 'float32',
    bytes: 4,
    key: { kind: Kind.Float, text: (bytes, at) => shortest(bytes.readFloatLE(at), Math.fround) },
  },
  smallFloat('float16', 5, 10),
  smallFloat('bfloat16', 8, 7),
  smallFloat('float8_e5m2', 5, 2),
  smallFloat('float8_e4m3fn', 4, 3, true),
  ...opaque(1, 'float8_e5m2fnuz float8_e4m3fnuz float8_e8m0fnu float4_e2m1fn_x2 bits8 bits1x8 bits2x4 bits4x2'),
  ...opaque(1, 'qint8 quint8 quint4x2 quint2x4'),
  ...[1, 2, 3, 4, 5, 6, 7].flatMap((bits) => opaque(1, `int${bits} uint${bits}`)),
  ...opaque(2, 'bits16'),
  ...opaque(4, 'qint32 complex32 bcomplex32'),
  ...opaque(8, 'complex64'),
  ...opaque(16, 'complex128'),
];

/** By the name that PyTorch and NumPy both use. */
export const DTYPES: ReadonlyMap<string, Dtype> = new Map(ALL.map((dtype) => [dtype.name, dtype]));
