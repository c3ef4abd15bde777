// NumPy arrays as a pickle holds them, such as that of a `.pt` file.
import type { Dtype } from '../arrays/dtypes.js';
import { contiguousStrides, product, type HeldView } from '../arrays/views.js';
import { damaged } from '../file-errors.js';
import { altered, bytesOf, Call, Chars, Collection, countsOf, isList, makeBytes, makeText } from '../pickle/values.js';
import { textOf, Tuple, tupleItems, type Value } from '../pickle/values.js';
import { numpyDtype } from './dtypes.js';

const FUNCTION = /^numpy\._?core\.(?:multiarray\.(_reconstruct|scalar)|numeric\.(_frombuffer))$/;
/** An array of Python objects, which come in row-major order. */
export interface ObjectArray {
  shape: readonly number[];
  objects: Collection;
}

function functionOf(call: Call): string | undefined {
  const match = call.path.startsWith('numpy.') ? FUNCTION.exec(call.path) : null;
  return match?.[1] ?? match?.[2];
}

const parsed = new WeakMap<Call, HeldView | ObjectArray>();

/** A NumPy array or scalar. One of a form that is not known here is undefined, and is carried like any object. */
export function numpyArray(call: Call): HeldView | ObjectArray | undefined {
  const array = parsed.get(call) ?? parse(call);
  if (array && call.shared) parsed.set(call, array);
  return array;
}

function parse(call: Call): HeldView | ObjectArray | undefined {
  const args = call.args.items;
  switch (functionOf(call)) {
    case 'scalar':
      return heldView(args[1], args[0], [], false);
    case '_frombuffer': {
      const order = textOf(args[3]);
      if (order === 'K') return transposed(heldView(args[0], args[1], countsOf(args[2]), false), countsOf(args[4]));
      return order === 'C' || order === 'F' ? heldView(args[0], args[1], countsOf(args[2]), order === 'F') : undefined;
    }
    case '_reconstruct': {
      const [, sizes, type, isFortran, data, ...more] = tupleItems(call.state) ?? [];
      const shape = countsOf(sizes);
      if (!shape || more.length > 0) return undefined;
      if (!isList(data)) return heldView(data, type, shape, isFortran === true);
      if (data.length !== product(shape)) throw damaged("a NumPy array's items do not fit its shape");
      return { shape, objects: data };
    }
    default:
      return undefined;
  }
}

function transposed(view: HeldView | undefined, axes: readonly number[] | undefined): HeldView | undefined {
  if (!view || axes?.length !== view.shape.length || !view.shape.every((_, axis) => axes.includes(axis)))
    return undefined;
  return { ...view, shape: axes.map((axis) => view.shape[axis]!), strides: axes.map((axis) => view.strides[axis]!) };
}

function heldView(
  content: Value | undefined,
  type: Value | undefined,
  shape: readonly number[] | undefined,
  isFortran: boolean,
) {
  const dtype = type instanceof Call && type.path === 'numpy.dtype' ? parseDtype(type) : undefined;
  const data = bytesOf(content);
  if (!dtype || !data || !shape) return undefined;
  // An empty string scalar has the type U0, and a character of padding.
  if (data.length !== product(shape) * dtype.bytes && dtype.bytes > 0) {
    throw damaged("a NumPy array's data does not fit its shape");
  }
  const strides = isFortran
    ? contiguousStrides(shape.toReversed(), dtype.bytes).reverse()
    : contiguousStrides(shape, dtype.bytes);
  return { data, dtype, offset: 0, shape, strides };
}

function parseDtype(type: Call): Dtype | undefined {
  const [, kind = '', digits] = /^([a-zA-Z])(\d{1,9})$/.exec(textOf(type.args.items[0]) ?? '') ?? [];
  if (digits === undefined) return undefined;
  const [, order, , fieldNames, , , , , metadata] = tupleItems(type.state) ?? [];
  const [unit, multiple] = tupleItems(tupleItems(metadata)?.[1]) ?? [];
  return numpyDtype({
    kind,
    size: Number(digits),
    isBigEndian: textOf(order) === '>',
    unit: `${typeof multiple === 'number' && multiple !== 1 ? multiple : ''}${bytesOf(unit)?.toString('latin1', 0, 8) ?? ''}`,
    fields: tupleItems(fieldNames)?.map(textOf).join(','),
  });
}

/** An array like `call`, with other contents in row-major order: bytes, or a list of objects. */
export function refilled(call: Call, shape: readonly number[], content: Buffer | Value): Call {
  const sizes = new Tuple(shape);
  if (functionOf(call) === '_frombuffer') {
    const [old, type = null] = call.args.items;
    const data =
      content instanceof Uint8Array ? new Chars(old instanceof Chars ? old.kind : 'bytes', content) : content;
    return altered(call, { args: new Tuple([data, type, sizes, makeText('C')]) });
  }
  const [version = null, , type = null, , old] = tupleItems(call.state) ?? [];
  const asBytes = (bytes: Buffer) => (old instanceof Chars ? new Chars(old.kind, bytes) : makeBytes(bytes));
  const data = content instanceof Uint8Array ? asBytes(content) : content;
  return altered(call, { state: new Tuple([version, sizes, type, false, data]) });
}
