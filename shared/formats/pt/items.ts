import type { View } from '../arrays/views.js';
import { numpyArray, type ObjectArray } from '../numpy/pickled.js';
import { Call, Node, type Value } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';
import { storedView, unwrapped } from './tensors.js';

/** A value, or a part of an array. */
export type Item = Value | View;

/** The elements of a tensor, a NumPy array or a NumPy scalar. */
export function arrayOf(value: Value | undefined, storages: Storages): View | ObjectArray | undefined {
  return value instanceof Call ? (storedView(unwrapped(value), storages) ?? numpyArray(value)) : undefined;
}

export function isView(item: Item | undefined): item is View {
  return typeof item === 'object' && item !== null && !(item instanceof Node);
}

/** An array as its view, and a flat array of objects as their list. Anything else stays as it is. */
export function opened(item: Item, storages: Storages): Item {
  const array = isView(item) ? undefined : arrayOf(item, storages);
  if (!array || !('objects' in array)) return array ?? item;
  return array.shape.length <= 1 ? array.objects : item;
}
