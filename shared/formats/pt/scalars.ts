import { Kind } from '../../fields/column.js';
import type { Scalar } from '../arrays/cells.js';
import { fractionText } from '../numpy/dtypes.js';
import { Op } from '../pickle/instructions.js';
import { bytesOf, Call, Float, isDict, textOf, type Value } from '../pickle/values.js';

const DAY_MS = 86_400_000;

/** A value that is one number, word or time, as a cell has it. */
export function scalarOf(value: Value | undefined): Scalar | undefined {
  return value instanceof Call ? scalarOfObject(value) : plainScalar(value);
}

function plainScalar(value: Value | undefined): Scalar | undefined {
  if (value === undefined) return undefined;
  if (value === null) return { kind: Kind.Null, text: '' };
  if (typeof value !== 'object')
    return { kind: typeof value === 'boolean' ? Kind.Boolean : Kind.Integer, text: String(value) };
  if (value instanceof Float) return { kind: Kind.Float, text: String(value.value) };
  const text = textOf(value);
  return text === undefined ? undefined : { kind: Kind.Text, text };
}

function scalarOfObject(call: Call): Scalar | undefined {
  const { path, args } = call;
  if (path === 'uuid.UUID') return uuidOf(call);
  if (call.op !== Op.REDUCE || call.state !== undefined || call.length + call.entries.length > 0) return undefined;
  if (path === 'datetime.date' || path === 'datetime.datetime') {
    const text = isoTime(bytesOf(args.items[0]), args.items[1]);
    return text === undefined ? undefined : { kind: Kind.Text, text };
  }
  if (/^pathlib\..*Path$/.test(path))
    return { kind: Kind.Text, text: args.items.map(textOf).join('/').replace(/^\/\//, '/') };
  // Such as a member of an Enum, which is saved as its value.
  const scalar = args.items.length === 1 ? plainScalar(args.items[0]) : undefined;
  return scalar && path === 'decimal.Decimal' ? { kind: Kind.Float, text: scalar.text } : scalar;
}

/** Its state is `{'int': number}`. */
function uuidOf({ state }: Call): Scalar | undefined {
  const number = isDict(state) ? state.entries[1] : undefined;
  if (typeof number !== 'number' && typeof number !== 'bigint') return undefined;
  const digits = number.toString(16).padStart(32, '0');
  return { kind: Kind.Text, text: digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') };
}

/** Python packs a date into 4 bytes, and a time of day into 6 more. A time with a fixed offset is given in UTC. */
function isoTime(packed: Buffer | undefined, zone: Value | undefined): string | undefined {
  if (packed?.length !== 4 && packed?.length !== 10) return undefined;
  const date = new Date(0);
  date.setUTCFullYear(packed.readUInt16BE(0), (packed[2]! & 0x7f) - 1, packed[3]);
  if (packed.length === 4) return date.toISOString().slice(0, 10);
  date.setUTCHours(packed[4]!, packed[5], packed[6]);
  const utc = new Date(date.getTime() - (zone === undefined ? 0 : offsetMs(zone)));
  if (Number.isNaN(utc.getTime())) return undefined;
  return `${utc.toISOString().slice(0, 19)}${fractionText(packed.readUIntBE(7, 3), 6)}${zone === undefined ? '' : 'Z'}`;
}

function offsetMs(zone: Value): number {
  const offset = zone instanceof Call && zone.path === 'datetime.timezone' ? zone.args.items[0] : undefined;
  const [days, seconds] = offset instanceof Call ? offset.args.items : [];
  return typeof days === 'number' && typeof seconds === 'number' ? days * DAY_MS + seconds * 1000 : NaN;
}
