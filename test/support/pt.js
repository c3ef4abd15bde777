import { memorySource } from '#dist/shared/base/bytes.js';
import { openArchive } from '#dist/shared/formats/pt/archive/open.js';
import { isView, opened } from '#dist/shared/formats/pt/items.js';
import { inOrder, joinRuns, joinedBytes } from '#dist/shared/formats/arrays/views.js';
import { namesOf } from '#dist/shared/formats/pt/paths.js';
import { Float, isDict, isList, textOf, tupleItems } from '#dist/shared/formats/pickle/values.js';
import { Tensor } from '#dist/tools/demo/torch-save.js';
import { readChunks } from './folders.js';

// `await torchSave(data)` gives the bytes of a .pt file. Arrays become lists and objects dicts;
// `new Tensor(Float32Array.of(…), shape)` is a tensor, and `tuple(…)` a tuple.
export { Tensor, torchSave, tuple } from '#dist/tools/demo/torch-save.js';

const ARRAYS = {
  uint8: Uint8Array,
  int32: Int32Array,
  int64: BigInt64Array,
  float32: Float32Array,
  float64: Float64Array,
};

/** The reverse of `torchSave`, but that a tuple comes back as an array. */
export async function torchLoad(bytes) {
  const archive = await openArchive(memorySource('chunk.pt', bytes));
  function convert(value) {
    const item = opened(value, archive);
    if (isView(item)) {
      const runs = inOrder(item);
      const elements = new Uint8Array(joinedBytes(runs));
      joinRuns(runs, bytes, item.data.start + runs.start, elements, 0);
      return new Tensor(new ARRAYS[item.dtype.name](elements.buffer), [...item.shape]);
    }
    if (isDict(item)) {
      return Object.fromEntries(namesOf(item.entries).map((name, at) => [name, convert(item.entries[2 * at + 1])]));
    }
    if (isList(item)) return Array.from(item.items(), convert);
    return item instanceof Float ? item.value : (tupleItems(item)?.map(convert) ?? textOf(item) ?? item);
  }
  return convert(archive.root);
}

/** What each chunk of each split holds, as `{ train: [chunk, …], … }`. */
export async function loadChunks(out) {
  const load = async ([name, chunks]) => [name, await Promise.all(chunks.map(torchLoad))];
  return Object.fromEntries(await Promise.all(Object.entries(readChunks(out)).map(load)));
}
