import { Converted, Logical, Physical, Repetition } from '../encoding/constants.js';
import { Struct } from '../encoding/thrift.js';
import { VARIABLE } from '../encoding/values.js';
import { encodeLogical, logicalOf, type Field } from './field.js';

/** What a leaf's bytes mean. `digits` are those of a second's fraction: 3, 6 or 9. */
export type Scalar =
  | { is: 'null' | 'boolean' | 'text' | 'json' | 'uuid' | 'bytes' | 'date' | 'int96' }
  | { is: 'integer'; bits: number; signed: boolean }
  | { is: 'float'; bits: number }
  | { is: 'decimal'; precision: number; scale: number }
  | { is: 'time' | 'timestamp'; digits: number; utc: boolean };

/** Arrow's widest decimal. */
export const MAX_DECIMAL_DIGITS = 76;
/** Printing a decimal takes time and memory for each digit that its type declares. */
const MAX_READABLE_DIGITS = 1000;

const UNANNOTATED: readonly Scalar[] = [
  { is: 'boolean' },
  { is: 'integer', bits: 32, signed: true },
  { is: 'integer', bits: 64, signed: true },
  { is: 'int96' },
  { is: 'float', bits: 32 },
  { is: 'float', bits: 64 },
];
const WIDTHS = [1, 4, 8, 12, 4, 8, VARIABLE];

export function widthOf({ physical = Physical.Bytes, length = 0 }: Field): number {
  return WIDTHS[physical] ?? length;
}

function fromLogical(logical: Struct): Scalar | undefined {
  const { variant } = logical;
  const details = logical.struct(variant);
  if (!details) return undefined;
  switch (variant) {
    case Logical.Text:
    case Logical.Enum:
      return { is: 'text' };
    case Logical.Decimal:
      return { is: 'decimal', scale: details.integer(1) ?? 0, precision: details.integer(2) ?? 0 };
    case Logical.Date:
      return { is: 'date' };
    case Logical.Time:
    case Logical.Timestamp: {
      const digits = 3 * (details.struct(2)?.variant ?? 0);
      return { is: variant === Logical.Time ? 'time' : 'timestamp', digits, utc: details.boolean(1) ?? false };
    }
    case Logical.Integer:
      return { is: 'integer', bits: details.integer(1) ?? 0, signed: details.boolean(2) ?? true };
    case Logical.Null:
      return { is: 'null' };
    case Logical.Json:
      return { is: 'json' };
    case Logical.Uuid:
      return { is: 'uuid' };
    case Logical.Float16:
      return { is: 'float', bits: 16 };
    default:
      return undefined;
  }
}

function fromConverted({ converted = -1, precision = 0, scale = 0 }: Field): Scalar | undefined {
  if (converted === Converted.Text || converted === Converted.Enum) return { is: 'text' };
  if (converted === Converted.Json) return { is: 'json' };
  if (converted === Converted.Decimal) return { is: 'decimal', precision, scale };
  if (converted === Converted.Date) return { is: 'date' };
  if (converted >= Converted.TimeMillis && converted <= Converted.TimestampMicros) {
    const millis = converted === Converted.TimeMillis || converted === Converted.TimestampMillis;
    return { is: converted <= Converted.TimeMicros ? 'time' : 'timestamp', digits: millis ? 3 : 6, utc: true };
  }
  if (converted >= Converted.Uint8 && converted <= Converted.Int64) {
    return { is: 'integer', bits: 8 << ((converted - Converted.Uint8) % 4), signed: converted >= Converted.Int8 };
  }
  return undefined;
}

function fits(scalar: Scalar, { physical, length }: Field): boolean {
  const int32 = physical === Physical.Int32;
  const int64 = physical === Physical.Int64;
  switch (scalar.is) {
    case 'integer':
      return int64 ? scalar.bits === 64 : int32 && [8, 16, 32].includes(scalar.bits);
    case 'decimal': {
      const stored = int32 || int64 || physical === Physical.Bytes || physical === Physical.Fixed;
      return stored && scalar.scale >= 0 && scalar.scale <= scalar.precision && scalar.precision <= MAX_READABLE_DIGITS;
    }
    case 'date':
      return int32;
    case 'time':
    case 'timestamp':
      return [3, 6, 9].includes(scalar.digits) && (int64 || (int32 && scalar.is === 'time'));
    case 'float':
      return length === 2;
    case 'uuid':
      return length === 16;
    default:
      return scalar.is === 'null' || physical === Physical.Bytes;
  }
}

/** An annotation that is unknown, or does not fit the physical type, is passed over. */
export function scalarOf(field: Field): Scalar {
  const logical = logicalOf(field);
  const declared = (logical && fromLogical(logical)) ?? fromConverted(field);
  if (declared && fits(declared, field)) return declared;
  return UNANNOTATED[field.physical ?? Physical.Bytes] ?? { is: 'bytes' };
}

type Storage = Omit<Field, 'name' | 'repetition'>;

function integerStorage(bits: number, signed: boolean): Storage {
  const physical = bits === 64 ? Physical.Int64 : Physical.Int32;
  if (signed && bits >= 32) return { physical };
  return {
    physical,
    converted: (signed ? Converted.Int8 : Converted.Uint8) + Math.log2(bits / 8),
    logical: encodeLogical(Logical.Integer, (type) => type.i8(1, bits).boolean(2, signed)),
  };
}

function storageOf(scalar: Scalar): Storage {
  switch (scalar.is) {
    case 'boolean':
      return { physical: Physical.Boolean };
    case 'integer':
      return integerStorage(scalar.bits, scalar.signed);
    case 'float':
      return { physical: scalar.bits === 32 ? Physical.Float : Physical.Double };
    case 'decimal': {
      const { precision, scale } = scalar;
      const length = Math.ceil((precision * Math.log2(10) + 1) / 8);
      const logical = encodeLogical(Logical.Decimal, (type) => type.i32(1, scale).i32(2, precision));
      return { physical: Physical.Fixed, length, converted: Converted.Decimal, scale, precision, logical };
    }
    case 'text':
      return { physical: Physical.Bytes, converted: Converted.Text, logical: encodeLogical(Logical.Text) };
    default:
      return { physical: Physical.Bytes };
  }
}

/** A nullable field of a boolean, a number of 32 bits or more, a small integer, a text or bytes. */
export function fieldOf(name: string, scalar: Scalar): Field {
  return { name, repetition: Repetition.Optional, ...storageOf(scalar) };
}

export function unitName(digits: number): string {
  return ['s', 'ms', 'us', 'ns'][digits / 3] ?? 's';
}

export function scalarLabel(scalar: Scalar): string {
  switch (scalar.is) {
    case 'integer':
      return `${scalar.signed ? '' : 'u'}int${scalar.bits}`;
    case 'float':
      return `float${scalar.bits}`;
    case 'decimal':
      return `decimal(${scalar.precision},${scalar.scale})`;
    case 'time':
      return `time[${unitName(scalar.digits)}]`;
    case 'timestamp':
      return `timestamp[${unitName(scalar.digits)}${scalar.utc ? ', UTC' : ''}]`;
    case 'int96':
      return 'timestamp[int96]';
    default:
      return scalar.is;
  }
}
