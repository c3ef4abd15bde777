import { InputError } from '../../base/errors.js';
import { DTYPES, type Dtype } from '../arrays/dtypes.js';
import { checkGrowth, inOrder, joinedBytes, pack, spanBytes, type StoredView, type View } from '../arrays/views.js';
import { damaged } from '../file-errors.js';
import { altered, Call, countsOf, Global, isCount, makeText, Persistent, share, textOf } from '../pickle/values.js';
import { Tuple, tupleItems, type Value } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';

/** The dtype of each class of storage. Newer dtypes have none: their tensors name them, over an untyped storage. */
const STORAGE_DTYPES: ReadonlyMap<string, Dtype | undefined> = new Map(
  Object.entries({
    Untyped: 'uint8',
    Bool: 'bool',
    Byte: 'uint8',
    Char: 'int8',
    Short: 'int16',
    Int: 'int32',
    Long: 'int64',
    Half: 'float16',
    BFloat16: 'bfloat16',
    Float: 'float32',
    Double: 'float64',
    ComplexFloat: 'complex64',
    ComplexDouble: 'complex128',
    QInt8: 'qint8',
    QUInt8: 'quint8',
    QInt32: 'qint32',
    QUInt4x2: 'quint4x2',
    QUInt2x4: 'quint2x4',
  }).map(([storage, dtype]) => [`${storage}Storage`, DTYPES.get(dtype)]),
);

/** These take a storage, an offset, a shape and strides first. */
const REBUILDERS = new Set(
  ['tensor', 'tensor_v2', 'tensor_v3', 'qtensor'].map((name) => `torch._utils._rebuild_${name}`),
);
/** These take a tensor first, and give one of its shape. */
const WRAPPERS = new Set(
  ['parameter', 'parameter_with_state', 'device_tensor_from_cpu_tensor'].map((name) => `torch._utils._rebuild_${name}`),
);
/** Takes a rebuilder, a subclass of Tensor, the rebuilder's arguments and the attributes. */
const FROM_TYPE = 'torch._tensor._rebuild_from_type_v2';

const STORAGE = share(makeText('storage'));
const CPU = share(makeText('cpu'));

/** A reference to a storage that a chunk has. */
class NewStorage extends Persistent {}

function unknownType(type: Global): InputError {
  const problem = `a tensor has the unknown type ${type.path}`;
  return new InputError({ problem, remedy: 'Convert it to a standard dtype, and save the file again.' });
}

export function parseReference({ id }: Persistent) {
  const [tag, type, name, device, count, part] = tupleItems(id) ?? [];
  const key = textOf(name);
  if (textOf(tag) !== 'storage' || !(type instanceof Global) || key === undefined || !isCount(count)) {
    throw damaged('the pickle refers to something outside it that is not a storage');
  }
  const dtype = STORAGE_DTYPES.get(type.name);
  if (!dtype) throw unknownType(type);
  // Before PyTorch 0.4, a storage could be part of another.
  const [, first = 0, length = count] = tupleItems(part) ?? [];
  if (!isCount(first) || !isCount(length) || first + length > count) throw damaged('a storage lies outside its parent');
  return { type, dtype, key, device: textOf(device), count, first, length };
}

/** The call that makes a tensor out of its storage, if this node is or stands for one. */
function rebuilderOf(node: Call): Call | undefined {
  if (node.path !== FROM_TYPE) return REBUILDERS.has(node.path) ? node : undefined;
  const [callee = null, , args] = node.args.items;
  const inner = args instanceof Tuple ? new Call(callee, args) : undefined;
  return inner && REBUILDERS.has(inner.path) ? inner : undefined;
}

/** The storage that a tensor or a bare storage refers to. */
export function referenceOf(node: Call | Persistent): Persistent | undefined {
  const reference = node instanceof Call ? rebuilderOf(node)?.args.items[0] : node;
  if (!(reference instanceof Persistent) || reference instanceof NewStorage) return undefined;
  // Strides cannot be followed where elements share a byte. Such a tensor is carried as an object, with its storage.
  return node instanceof Call && node.path.endsWith('qtensor') && /x\d$/.test(parseReference(reference).dtype.name)
    ? undefined
    : reference;
}

/** The elements that a tensor or a bare storage uses, checked against the file. */
export function storedView(node: Call | Persistent, storages: Storages): StoredView | undefined {
  const reference = referenceOf(node);
  if (!reference) return undefined;
  const { key, count, first, length, dtype: unit } = parseReference(reference);
  const data = storages.find(key);
  if (!data) throw damaged("a tensor's storage is missing from the file");
  if (count * unit.bytes > data.bytes) throw damaged('a storage is shorter than the pickle says', { part: data.name });
  const base = first * unit.bytes;
  const call = node instanceof Call ? rebuilderOf(node) : undefined;
  if (!call) return { data, dtype: unit, offset: base, shape: [length], strides: [unit.bytes] };

  const { items } = call.args;
  const [offset, shape, strides] = [items[1], countsOf(items[2]), countsOf(items[3])];
  if (!isCount(offset) || !shape || shape.length !== strides?.length) throw damaged('a tensor has a malformed shape');
  const dtype = call.path.endsWith('_v3') ? namedDtype(items[6]) : unit;
  const view = {
    data,
    dtype,
    offset: base + offset * dtype.bytes,
    shape,
    strides: strides.map((step) => step * dtype.bytes),
  };
  const runs = inOrder(view);
  if (runs.start + spanBytes(runs) > base + length * unit.bytes) {
    throw damaged('a tensor reaches past the end of its storage', { part: data.name });
  }
  if (runs.steps.length > 0) checkGrowth(joinedBytes(pack(view)), data.bytes);
  return view;
}

function namedDtype(type: Value | undefined): Dtype {
  if (!(type instanceof Global)) throw damaged('a tensor has no dtype');
  const dtype = DTYPES.get(type.name);
  if (!dtype) throw unknownType(type);
  return dtype;
}

/** A tensor without what is around it, such as being a Parameter. */
export function unwrapped(node: Call): Call {
  const [inner] = node.args.items;
  return inner instanceof Call && WRAPPERS.has(node.path) ? inner : node;
}

function withArgs(call: Call, changes: Record<number, Value>): Call {
  return altered(call, { args: new Tuple(Object.assign([...call.args.items], changes)) });
}

/** A storage of a chunk, and how a tensor lies in it. */
export interface Placement {
  key: string;
  bytes: number;
  view: Pick<View, 'dtype' | 'shape' | 'strides'>;
}

/** The same tensor or bare storage over a storage of the chunk, on the CPU so that any machine can load it. */
export function placed(node: Call | Persistent, placement: Placement): Call | Persistent {
  const { key, bytes, view } = placement;
  if (node instanceof Persistent) {
    const { type, dtype } = parseReference(node);
    return new NewStorage(new Tuple([STORAGE, type, makeText(key), CPU, bytes / dtype.bytes]));
  }
  if (unwrapped(node) !== node) return withArgs(node, { 0: placed(unwrapped(node), placement) });
  const call = withArgs(rebuilderOf(node)!, {
    0: placed(referenceOf(node)!, placement),
    1: 0,
    2: new Tuple(view.shape),
    3: new Tuple(view.strides.map((stride) => stride / view.dtype.bytes)),
  });
  return node.path === FROM_TYPE ? withArgs(node, { 2: call.args }) : call;
}

/** The argument on which the meaning of a tensor's bytes depends: its quantization, or whether it is conjugated. */
export function interpretationOf(node: Call): Value {
  const { path, args } = rebuilderOf(unwrapped(node))!;
  return args.items[path.endsWith('qtensor') ? 4 : path.endsWith('_v3') ? 7 : 6] ?? null;
}
