import { ByteBuilder } from '../../../base/byte-builder.js';
import { Physical } from '../encoding/constants.js';
import { Values, VARIABLE } from '../encoding/values.js';
import type { Leaf } from '../schema/tree.js';

/** A value that its column's type cannot hold. */
export class TypeMismatchError extends Error {}

/** What an integer, a decimal, a date or a time is stored as. */
export function readInteger(values: Values, index: number, { physical, scalar }: Leaf): bigint {
  const { view } = values;
  const at = values.start(index);
  const unsigned = scalar.is === 'integer' && !scalar.signed;
  if (physical === Physical.Int32) return BigInt(unsigned ? view.getUint32(at, true) : view.getInt32(at, true));
  if (physical === Physical.Int64) return unsigned ? view.getBigUint64(at, true) : view.getBigInt64(at, true);
  const bytes = values.at(index);
  return BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
}

export function writeInteger(out: ByteBuilder, value: bigint, { physical, scalar, width }: Leaf): void {
  const length = width === VARIABLE ? Math.ceil(value.toString(16).length / 2) + 1 : width;
  const wrap = scalar.is === 'integer' && !scalar.signed ? 'asUintN' : 'asIntN';
  if (BigInt[wrap](length * 8, value) !== value) throw new TypeMismatchError();
  if (width === VARIABLE) out.u32(length);
  const at = out.extend(length);
  if (physical === Physical.Int32) out.view.setInt32(at, Number(value), true);
  else if (physical === Physical.Int64) out.view.setBigInt64(at, value, true);
  else {
    const hex = BigInt.asUintN(length * 8, value).toString(16);
    out.bytes.write(hex.padStart(length * 2, '0'), at, 'hex');
  }
}

export function decimalText(unscaled: bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function parseDecimal(text: string, scale: number): bigint {
  const [, whole, fraction = ''] = /^([+-]?\d+)(?:\.(\d*))?$/.exec(text) ?? [];
  if (whole === undefined || /[^0]/.test(fraction.slice(scale))) throw new TypeMismatchError();
  return BigInt(whole + fraction.slice(0, scale).padEnd(scale, '0'));
}

function fromHalf(half: number): number {
  const exponent = (half >> 10) & 31;
  const fraction = half & 1023;
  const finite = exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25);
  const size = exponent < 31 ? finite : fraction === 0 ? Infinity : NaN;
  return half & 0x8000 ? -size : size;
}

/** Rounds to the nearest, and a tie to even. */
function toHalf(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  const size = Math.min(Math.abs(value), 2 ** 16);
  const exponent = Math.max(Math.floor(Math.log2(size)), -14);
  const steps = size / 2 ** (exponent - 10);
  const rounded = steps % 1 === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps);
  return sign | ((exponent + 14) * 1024 + rounded);
}

export function readFloat({ view, width }: Values, index: number): number {
  if (width === 8) return view.getFloat64(index * 8, true);
  return width === 4 ? view.getFloat32(index * 4, true) : fromHalf(view.getUint16(index * 2, true));
}

export function writeFloat(out: ByteBuilder, value: number, width: number): void {
  const at = out.extend(width);
  if (width === 8) out.view.setFloat64(at, value, true);
  else if (width === 4) out.view.setFloat32(at, value, true);
  else out.view.setUint16(at, toHalf(value), true);
}

/** The shortest text that reads back as the same float of `width` bytes. */
export function floatText(value: number, width: number): string {
  if (Object.is(value, -0)) return '-0';
  for (let digits = 1; width < 8 && Number.isFinite(value) && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if ((width === 4 ? Math.fround(short) : fromHalf(toHalf(short))) === value) return String(short);
  }
  return String(value);
}
