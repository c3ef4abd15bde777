import { InputError } from '../../base/errors.js';
import { Call, Global, isDict, isList, Tuple, tupleItems, type Value } from '../pickle/values.js';
import { isModel, type Archive } from './archive/archive.js';
import { arrayOf } from './items.js';
import { childOf, entriesOf, namesOf } from './paths.js';

/** The records of a file that lists them. */
export interface RecordList {
  container: 'list' | 'tuple';
  length: number;
  from(index: number): Iterable<Value>;
}

/** Undefined if the file is not a list of records, and so is to be read as a table. */
export function recordList({ root }: Archive): RecordList | undefined {
  if (isList(root)) return { container: 'list', length: root.length, from: (index) => root.items(index) };
  if (!(root instanceof Tuple) || !areAlike(root.items)) return undefined;
  const { items } = root;
  return {
    container: 'tuple',
    length: items.length,
    *from(index) {
      while (index < items.length) yield items[index++]!;
    },
  };
}

/** Tuples, or dicts with a key in common, are records. `(inputs, labels)` is a table, even if both are dicts. */
function areAlike(items: readonly Value[]): boolean {
  if (items.every((item) => item instanceof Tuple)) return true;
  const [name] = namesOf(entriesOf(items[0]));
  return items.length > 1 && name !== undefined && items.every((item) => childOf(item, name) !== undefined);
}

/** Checkpoints keep their weights a level or two down, beside the epoch and the optimizer. */
export function refuseModel(value: Value, depth = 0, seen = new Set<Value>()): void {
  if (depth > 2 || seen.has(value)) return;
  seen.add(value);
  if (value instanceof Call && childOf(value, '_modules') !== undefined) throw isModel(`it holds a ${value.path}`);
  if (!isDict(value) && !(value instanceof Tuple && depth === 0)) return;
  if (value instanceof Tuple) {
    for (const item of value.items) refuseModel(item, depth + 1, seen);
    return;
  }
  if (value.state !== undefined && childOf(value.state, '_metadata') !== undefined)
    throw isModel('it holds a state_dict');
  if (['weight', 'bias'].every((name) => childOf(value, name) instanceof Call) && value.entries.length === 4) {
    throw isModel('it has nothing but a "weight" and a "bias"');
  }
  for (const [index, name] of namesOf(value.entries).entries()) {
    const child = value.entries[2 * index + 1]!;
    if (/\.(weight|bias)$/.test(name) && child instanceof Call) throw isModel(`it has weights such as "${name}"`);
    if (name === 'param_groups') throw isModel("it holds an optimizer's state");
    refuseModel(child, depth + 1, seen);
  }
}

/**
 * PyTorch Geometric stores a dataset as `(data, slices)`: all graphs joined end to end, and where each one starts. The
 * rows are then nodes and edges, and cutting them would scatter every graph over the splits.
 */
export function refuseCollatedGraphs(archive: Archive): void {
  const { root } = archive;
  const [data, slices, ...classes] = tupleItems(root) ?? (isList(root) && root.length <= 4 ? [...root.items()] : []);
  if (data === undefined || !isDict(slices)) return;
  const isNamed = [data, ...classes].some(
    (value) => (value instanceof Call || value instanceof Global) && value.path.startsWith('torch_geometric.'),
  );
  // Edges are pairs of nodes, and their offsets a flat tensor.
  const edgeDimensions = (holder: Value) => arrayOf(childOf(holder, 'edge_index'), archive)?.shape.length;
  if (!isNamed && !(edgeDimensions(slices) === 1 && edgeDimensions(data) !== 1)) return;
  throw new InputError({
    problem: 'this is a collated PyTorch Geometric dataset, (data, slices), whose rows are nodes and edges, not graphs',
    remedy: 'Save it as a list of graphs, with torch.save(list(dataset), …), and split that.',
  });
}
