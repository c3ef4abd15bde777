import { Kind } from '../../fields/column.js';
import { labelOf } from '../arrays/views.js';
import type { FieldDescription } from '../format.js';
import { bytesOf, Call, Global, isDict, isList, Node, Tuple, tupleItems } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';
import { isView, opened, type Item } from './items.js';
import { entriesOf, namesOf } from './paths.js';
import { scalarOf } from './scalars.js';

const SCALAR_LABELS: Partial<Record<Kind, string>> = {
  [Kind.Null]: 'None',
  [Kind.Text]: 'text',
  [Kind.Integer]: 'integer',
  [Kind.Float]: 'float',
  [Kind.Boolean]: 'boolean',
};

/** What an item is, for people, without its content. */
export function typeLabel(within: Item, storages: Storages, withItems = true): string {
  const item = opened(within, storages);
  if (isView(item)) return labelOf(item);
  const scalar = scalarOf(item);
  if (scalar) return SCALAR_LABELS[scalar.kind]!;
  if (bytesOf(item)) return 'bytes';
  if (item instanceof Call || item instanceof Global) return isDict(item) ? 'dict' : item.path;
  if (item instanceof Tuple) return 'tuple';
  if (!isList(item)) return isDict(item) ? 'dict' : 'object';
  const first = withItems ? item.items().next().value : undefined;
  return first === undefined ? 'list' : `list of ${typeLabel(first, storages, false)}`;
}

/** The fields directly within an item: a dict's entries, an object's attributes, a tuple's items. */
export function fieldsOf(within: Item, storages: Storages): [name: string, item: Item][] {
  const item = opened(within, storages);
  if (isView(item)) return [];
  const entries = entriesOf(item);
  if (entries.length === 0) return (tupleItems(item) ?? []).map((child, index) => [String(index), child]);
  return namesOf(entries).map((name, index) => [name, entries[2 * index + 1]!]);
}

const SAMPLE = { fields: 1000, depth: 6, labels: 3, visits: 100_000 };

/** The paths in some records, and the types that were seen at each. */
export class FieldSample {
  readonly fields = new Map<string, { nested: boolean; labels: Set<string> }>();
  private visits = 0;

  constructor(private readonly storages: Storages) {}

  /** `within` are the values that hold the item. One that refers back to them adds no field. */
  add(name: string, item: Item, depth = 0, within: readonly Item[] = []): void {
    if (item instanceof Node && within.includes(item)) return;
    let field = this.fields.get(name);
    if (depth > SAMPLE.depth || this.visits++ > SAMPLE.visits) return;
    if (!field && depth > 0 && this.fields.size >= SAMPLE.fields) return;
    if (!field) this.fields.set(name, (field = { nested: depth > 0, labels: new Set() }));
    if (field.labels.size < SAMPLE.labels) field.labels.add(typeLabel(item, this.storages));
    for (const [inner, child] of fieldsOf(item, this.storages))
      this.add(`${name}.${inner}`, child, depth + 1, [...within, item]);
  }

  describe(): FieldDescription[] {
    return [...this.fields].map(([name, { nested, labels }]) => ({ name, nested, label: [...labels].join(' or ') }));
  }
}
