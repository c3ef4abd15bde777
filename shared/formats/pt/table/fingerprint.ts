import { crc32 } from '@node-rs/crc32';
import { gather, isWhole, type StorageRead } from '../../arrays/gather.js';
import { isStored, labelOf, pack } from '../../arrays/views.js';
import { Chars, Collection, Float, forEachPart, Global, Node, type Value } from '../../pickle/values.js';
import type { Storages } from '../archive/archive.js';
import { arrayOf } from '../items.js';

/** Tells whether values in two files are the same, without having both at hand. */
export class Fingerprints {
  private readonly reads: StorageRead[] = [];

  constructor(private readonly storages: Storages) {}

  /** The result is ready after `read`. The value has been checked, so its depth is bounded. */
  of(root: Value): () => string {
    let structure = 0;
    const tensors: { crc: number }[] = [];
    const seen = new Set<Node>();
    const add = (part: string | Uint8Array) => (structure = crc32(part, crc32(`${part.length}:`, structure)));
    const visit = (value: Value): void => {
      const array = arrayOf(value, this.storages);
      if (!(value instanceof Node)) add(`${typeof value} ${value}`);
      else if (value instanceof Chars) add(value.bytes);
      else if (value instanceof Float) add(String(value.value));
      else if (value instanceof Global) add(value.path);
      else if (array && 'data' in array) {
        const runs = pack(array);
        add(`${labelOf(array)} ${runs.strides.filter((_, axis) => array.shape[axis] !== 1).join()}`);
        if (!isStored(array)) return void add(array.data as Buffer);
        const { data: storage } = array;
        const isKnown = storage.crc !== 0 && isWhole(storage, runs);
        const tensor = { crc: isKnown ? storage.crc : 0 };
        tensors.push(tensor);
        if (!isKnown) this.reads.push({ storage, runs, take: (piece) => void (tensor.crc = crc32(piece, tensor.crc)) });
      } else if (!seen.has(value)) {
        if (value.shared) seen.add(value);
        add(value instanceof Collection ? '[' : '(');
        forEachPart(value, visit);
        add(')');
      }
    };
    visit(root);
    return () => tensors.reduce((crc, tensor) => crc32(`${tensor.crc},`, crc), structure).toString(16);
  }

  read(): Promise<void> {
    return gather(this.storages.source, this.reads.splice(0));
  }
}
