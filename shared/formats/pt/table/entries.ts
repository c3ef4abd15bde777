import { InputError } from '../../../base/errors.js';
import { LIMITS } from '../../../job/limits.js';
import { tooManyEntries } from '../../arrays/table-schema.js';
import { isStored, product, type HeldView, type StoredView } from '../../arrays/views.js';
import { tooDeep } from '../../pickle/pickler.js';
import { altered, Call, Collection, isDict, isList, Tuple, tupleItems, type Value } from '../../pickle/values.js';
import type { Storages } from '../archive/archive.js';
import { arrayOf } from '../items.js';
import { childOf, dictOf, nameOfKey, withEntries } from '../paths.js';

const TENSOR_DATASET = 'torch.utils.data.dataset.TensorDataset';
/** An inner tuple of up to this many arrays of one length is a group of columns. A longer one is a column. */
const GROUP_ITEMS = 8;

/** An entry that has a first dimension. */
export type Rows = { length: number } & (
  | { form: 'tensor'; view: StoredView }
  | { form: 'array'; view: HeldView }
  | { form: 'list' | 'tuple' | 'object array'; rowShape: readonly number[]; from(row: number): Iterable<Value> }
);

export function rowsOfEntry(value: Value, storages: Storages): Rows | undefined {
  if (isList(value)) return { form: 'list', length: value.length, rowShape: [], from: (row) => value.items(row) };
  if (value instanceof Tuple && tupleItems(value)) {
    return { form: 'tuple', length: value.items.length, rowShape: [], from: (row) => value.items.slice(row) };
  }
  const array = arrayOf(value, storages);
  const [length, ...rowShape] = array?.shape ?? [];
  if (!array || length === undefined) return undefined;
  if ('objects' in array) {
    return { form: 'object array', length, rowShape, from: (row) => array.objects.items(row * product(rowShape)) };
  }
  return isStored(array) ? { form: 'tensor', length, view: array } : { form: 'array', length, view: array as HeldView };
}

/** Gives an entry's replacement, or undefined to leave it out. */
type Replace = (name: string, value: Value) => Value | undefined;

/** Rebuilds the dicts and tuples that hold a table's entries. An entry's name is its dotted path. */
export function mapEntries(root: Value, storages: Storages, replace: Replace): Value {
  let count = 0;

  function isGroup(items: readonly Value[]): boolean {
    const lengths = new Set(items.slice(0, GROUP_ITEMS).map((item) => arrayOf(item, storages)?.shape[0]));
    return items.length <= GROUP_ITEMS && lengths.size === 1 && !lengths.has(undefined);
  }

  function map(value: Value, name: string | undefined, depth: number): Value | undefined {
    if (depth > LIMITS.nesting) throw tooDeep();
    if (++count > LIMITS.columns) throw tooManyEntries();
    const child = (item: Value, key: string) => map(item, name === undefined ? key : `${name}.${key}`, depth + 1);
    const mapDict = (dict: Collection, keep?: Value): Value[] => {
      const entries: Value[] = [];
      for (let index = 0; index < dict.entries.length; index += 2) {
        const [key, item] = [dict.entries[index]!, dict.entries[index + 1] ?? null];
        const mapped = keep !== undefined && (item === keep || item === null) ? item : child(item, nameOfKey(key));
        // An object needs its attributes, so one that is left out becomes None.
        if (mapped !== undefined || keep !== undefined) entries.push(key, mapped ?? null);
      }
      return entries;
    };
    const dict = dictOf(value);
    if (dict && value instanceof Collection && (dict.entries.length > 0 || name === undefined)) {
      const entries = mapDict(dict);
      if (entries.length === 0) return undefined;
      if (dict === value) return altered(dict, { entries });
      // Its other attributes may have rows too, as the `encodings` of a fast tokenizer do.
      const state = value.state as Collection;
      return withEntries(altered(value, { state: altered(state, { entries: mapDict(state, dict) }) }), entries);
    }
    const tensors = value instanceof Call && value.path === TENSOR_DATASET ? childOf(value, 'tensors') : undefined;
    const items = tupleItems(tensors ?? value);
    if (!items || !(name === undefined || tensors !== undefined || isGroup(items))) return replace(name ?? '0', value);
    const mapped = items.map((item, index) => child(item, String(index))).filter((item) => item !== undefined);
    if (mapped.length === 0) return undefined;
    const tuple = new Tuple(mapped);
    if (!(value instanceof Call)) return tuple;
    const { state } = value;
    if (!isDict(state)) return altered(value, { args: tuple });
    return altered(value, {
      state: altered(state, { entries: state.entries.map((item) => (item === tensors ? tuple : item)) }),
    });
  }

  return map(root, undefined, 0) ?? null;
}

export function entriesByName(root: Value, storages: Storages): Map<string, Value> {
  const entries = new Map<string, Value>();
  mapEntries(root, storages, (name, value) => {
    if (entries.has(name)) {
      throw new InputError({
        problem: `two entries have the name "${name}"`,
        remedy: 'Give each a key of its own, as text.',
      });
    }
    entries.set(name, value);
    return value;
  });
  return entries;
}
