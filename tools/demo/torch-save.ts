import { asBuffer, memorySource } from '../../shared/base/bytes.js';
import { ZipWriter } from '../../shared/formats/zip/writer.js';
import { gather, type StorageRead } from '../../shared/formats/arrays/gather.js';
import { contiguousStrides, type Extent } from '../../shared/formats/arrays/views.js';
import { Call, Float, Global, Node, Persistent, Tuple } from '../../shared/formats/pickle/values.js';
import { makeDict, makeList, makeText, share, type Value } from '../../shared/formats/pickle/values.js';
import { finishArchive, StorageCopier, ZIP_FOLDER } from '../../shared/formats/pt/chunk-archive.js';

const REBUILD = share(new Global('torch._utils', '_rebuild_tensor_v2'));
const ORDERED_DICT = share(new Global('collections', 'OrderedDict'));
const STORAGE_TYPES = {
  Uint8Array: 'Byte',
  Int32Array: 'Int',
  BigInt64Array: 'Long',
  Float32Array: 'Float',
  Float64Array: 'Double',
};

/** A contiguous tensor. */
export class Tensor {
  constructor(
    readonly elements: Uint8Array | Int32Array | BigInt64Array | Float32Array | Float64Array,
    readonly shape: readonly number[] = [elements.length],
  ) {}
}

class DataTuple {
  constructor(readonly items: readonly Data[]) {}
}

export function tuple(...items: Data[]): Data {
  return new DataTuple(items);
}

/** Arrays become lists, and objects dicts. */
export type Data = Value | string | Tensor | DataTuple | readonly Data[] | { readonly [key: string]: Data };

/** The bytes of a `.pt` file that holds `data`, from the writer that makes the chunks. */
export async function torchSave(data: Data): Promise<Buffer> {
  const contents: Buffer[] = [];
  const extents: Extent[] = [];
  const texts = new Map<string, Value>();

  function text(content: string): Value {
    if (!texts.has(content)) texts.set(content, share(makeText(content)));
    return texts.get(content)!;
  }

  function tensor({ elements, shape }: Tensor): Value {
    const { start, bytes } = extents.at(-1) ?? { start: 0, bytes: 0 };
    const name = String(extents.length);
    extents.push({ start: start + bytes, bytes: elements.byteLength, crc: 0, name });
    contents.push(asBuffer(elements));
    const type = new Global('torch', `${STORAGE_TYPES[elements[Symbol.toStringTag]]}Storage`);
    const storage = new Persistent(new Tuple([text('storage'), type, makeText(name), text('cpu'), elements.length]));
    const hooks = new Call(ORDERED_DICT, new Tuple([]));
    return new Call(
      REBUILD,
      new Tuple([storage, 0, new Tuple(shape), new Tuple(contiguousStrides(shape, 1)), false, hooks]),
    );
  }

  function convert(item: Data): Value {
    if (typeof item === 'string') return makeText(item);
    if (typeof item === 'number') return Number.isSafeInteger(item) ? item : new Float(item);
    if (typeof item !== 'object' || item === null || item instanceof Node) return item;
    if (item instanceof Tensor) return tensor(item);
    if (item instanceof DataTuple) return new Tuple(item.items.map(convert));
    if (Array.isArray(item)) return makeList(item.map(convert));
    return makeDict(Object.entries(item).flatMap(([key, value]: [string, Data]) => [text(key), convert(value)]));
  }

  const root = convert(data);
  const source = memorySource('tensors', Buffer.concat(contents));
  const pieces: Buffer[] = [];
  const zip = new ZipWriter({ write: async (bytes) => void pieces.push(Buffer.from(bytes)) }, ZIP_FOLDER);
  const reads: StorageRead[] = [];
  const pickler = new StorageCopier(zip).from({ storages: { source, find: (key) => extents[Number(key)] }, reads });
  pickler.write(root);
  await gather(source, reads);
  await finishArchive(zip, pickler.out.content());
  return Buffer.concat(pieces);
}
