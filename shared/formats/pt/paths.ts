import { rowOf } from '../arrays/views.js';
import { firstStep, type PathStep } from '../nested-values.js';
import { altered, Call, Collection, Float, isDict, isList, NO_VALUES, textOf, tupleItems } from '../pickle/values.js';
import type { Value } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';
import { isView, opened, type Item } from './items.js';

/** How a key is written in a path. A key that is not text, a number or a boolean has no name. */
export function nameOfKey(key: Value | undefined): string {
  if (key instanceof Float) return String(key.value);
  return typeof key === 'object' || key === undefined ? (textOf(key) ?? '') : String(key);
}

/** The keys and values, in turn, of a dict, or of an object's attributes. */
export function entriesOf(item: Item | undefined): readonly Value[] {
  if (isView(item)) return NO_VALUES;
  const state = item instanceof Call ? item.state : undefined;
  if (isDict(item)) return item.entries;
  // A class with __slots__ has two dicts of attributes.
  return isDict(state)
    ? state.entries
    : (tupleItems(state)?.flatMap((part) => (isDict(part) ? part.entries : [])) ?? NO_VALUES);
}

export function namesOf(entries: readonly Value[]): string[] {
  const names = [];
  for (let index = 0; index < entries.length; index += 2) names.push(nameOfKey(entries[index]));
  return names;
}

export function childOf(value: Value, name: string): Value | undefined {
  const entries = entriesOf(value);
  const index = namesOf(entries).indexOf(name);
  return index < 0 ? undefined : entries[2 * index + 1];
}

/** Classes that act as a dict and keep it in their attribute `data`, as a tokenizer's output does. */
const DICT_WRAPPER = /\.(UserDict|BatchEncoding|BatchFeature)$/;

/** A dict, or the dict within an object that acts as one. */
export function dictOf(value: Value): Collection | undefined {
  if (isDict(value)) return value;
  if (!(value instanceof Call) || !isDict(value.state)) return undefined;
  const data = childOf(value, 'data');
  return isDict(data) && (DICT_WRAPPER.test(value.path) || value.state.entries.length === 2) ? data : undefined;
}

/** A copy of what `dictOf` took, with other entries. */
export function withEntries(value: Collection, entries: readonly Value[]): Collection {
  const dict = dictOf(value)!;
  if (dict === value) return altered(value, { entries });
  const state = value.state as Collection;
  const attributes = state.entries.map((item) => (item === dict ? altered(dict, { entries }) : item));
  return altered(value, { state: altered(state, { entries: attributes }) });
}

/** Follows paths into records. One record mostly has the keys of the one before, so the last match is kept. */
export class PathFinder {
  private readonly latest = new Map<string, { names: string[]; step: PathStep | undefined }>();

  step(entries: readonly Value[], path: string): PathStep | undefined {
    const latest = this.latest.get(path);
    const isSame = latest?.names.length === entries.length / 2;
    if (isSame && latest.names.every((name, index) => name === nameOfKey(entries[2 * index]))) return latest.step;
    const names = namesOf(entries);
    const step = firstStep(path, names);
    this.latest.set(path, { names, step });
    return step;
  }

  /** What lies at `path` within an item, or the item itself if there is no path. */
  find(within: Item, path: string | undefined, storages: Storages): Item | undefined {
    if (path === undefined) return within;
    const item = opened(within, storages);
    const entries = entriesOf(item);
    if (entries.length > 0) {
      const step = this.step(entries, path);
      return step && this.find(entries[2 * step.index + 1]!, step.rest, storages);
    }
    const [, digits, rest] = /^\s*(\d+)\s*(?:\.(.*))?$/s.exec(path) ?? [];
    const child = digits === undefined ? undefined : itemAt(item, Number(digits));
    return child === undefined ? undefined : this.find(child, rest, storages);
  }
}

function itemAt(item: Item, index: number): Item | undefined {
  if (isView(item)) return index < (item.shape[0] ?? 0) ? rowOf(item, index) : undefined;
  return isList(item) ? item.items(index).next().value : tupleItems(item)?.[index];
}
