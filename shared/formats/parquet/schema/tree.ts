import { Converted, Logical, Physical, Repetition } from '../encoding/constants.js';
import { logicalOf, type Field } from './field.js';
import { scalarLabel, scalarOf, widthOf, type Scalar } from './scalar.js';

/** A column as it is stored. */
export interface Leaf {
  field: Field;
  /** Among all leaves of the schema. */
  index: number;
  path: string[];
  scalar: Scalar;
  physical: number;
  width: number;
  maxDefinition: number;
  maxRepetition: number;
}

/** A field as its users see it, without the groups that Parquet wraps around a list. */
export interface Node {
  /** A list has one child, and so has a map: a struct of the key and the value. */
  is: 'value' | 'struct' | 'list' | 'map';
  field: Field;
  nullable: boolean;
  /** The definition level from which it is not null. Above it, a list is not empty. */
  definition: number;
  /** Of a list or a map: the repetition level that starts another item. */
  repetition: number;
  children: Node[];
  /** At least one. */
  leaves: Leaf[];
}

interface Levels {
  path: string[];
  definition: number;
  repetition: number;
}

/** The repeated field inside a group that is annotated as a list or a map. */
export function repeatedChild(field: Field): Field | undefined {
  const [child, other] = field.children ?? [];
  return child?.repetition === Repetition.Repeated && !other && collectionKind(field) ? child : undefined;
}

function collectionKind(field: Field): 'list' | 'map' | undefined {
  const logical = logicalOf(field)?.variant;
  if (logical === Logical.List || field.converted === Converted.List) return 'list';
  const isMap =
    logical === Logical.Map || field.converted === Converted.Map || field.converted === Converted.MapEntries;
  return isMap ? 'map' : undefined;
}

/** Older writers left out the middle level, so that the repeated field is itself the item. */
function wrapsItem(repeated: Field, list: Field): boolean {
  const [child, other] = repeated.children ?? [];
  const legacyName = repeated.name === 'array' || repeated.name === `${list.name}_tuple`;
  return child !== undefined && !other && child.repetition !== Repetition.Repeated && !legacyName;
}

function enter({ path, definition, repetition }: Levels, field: Field): Levels {
  return {
    path: [...path, field.name],
    definition: definition + Number(field.repetition !== Repetition.Required),
    repetition: repetition + Number(field.repetition === Repetition.Repeated),
  };
}

/** A node for each of a schema's top-level fields. */
export function buildTree(fields: readonly Field[]): Node[] {
  let leafCount = 0;

  const group = (is: Node['is'], field: Field, levels: Levels, children: Node[]): Node => ({
    is,
    field,
    nullable: field.repetition === Repetition.Optional,
    definition: levels.definition,
    repetition: levels.repetition + 1,
    children,
    leaves: children.flatMap((child) => child.leaves),
  });

  // One occurrence of a field, where `levels` already count the field itself.
  const item = (field: Field, levels: Levels): Node => {
    const repeated = repeatedChild(field);
    if (repeated) {
      const inner = enter(levels, repeated);
      const [only] = wrapsItem(repeated, field) ? (repeated.children ?? []) : [];
      const isMap = collectionKind(field) === 'map' && repeated.children?.length === 2;
      return group(isMap ? 'map' : 'list', field, levels, [only ? node(only, inner) : item(repeated, inner)]);
    }
    const children = field.children?.map((child) => node(child, levels));
    if (children) return group('struct', field, levels, children);
    const leaf: Leaf = {
      field,
      index: leafCount++,
      path: levels.path,
      scalar: scalarOf(field),
      physical: field.physical ?? Physical.Bytes,
      width: widthOf(field),
      maxDefinition: levels.definition,
      maxRepetition: levels.repetition,
    };
    return { ...group('value', field, levels, []), leaves: [leaf] };
  };

  const node = (field: Field, outer: Levels): Node => {
    const one = item(field, enter(outer, field));
    if (field.repetition !== Repetition.Repeated) return one;
    return group('list', { name: field.name, repetition: Repetition.Required }, outer, [one]);
  };

  return fields.map((field) => node(field, { path: [], definition: 0, repetition: 0 }));
}

export function nodeOf(field: Field): Node {
  return buildTree([field])[0]!;
}

export function columnPart(leaf: Leaf): string {
  return `column "${leaf.path.join('.')}"`;
}

/** For people: `list of int64`. */
export function labelOf({ is, children, leaves }: Node): string {
  if (is === 'value') return scalarLabel(leaves[0]!.scalar);
  if (is === 'list') return `list of ${labelOf(children[0]!)}`;
  if (is === 'map') return `map of ${children[0]!.children.map(labelOf).join(' to ')}`;
  return `{${children.map((child) => `${child.field.name}: ${labelOf(child)}`).join(', ')}}`;
}

/**
 * Hugging Face stores an image or a recording as a struct of `bytes` and `path`. The path is only a name, unless the
 * bytes are null.
 */
export function fileParts({ is, children }: Node): { bytes: Node; path: Node } | undefined {
  const [bytes, path] = ['bytes', 'path'].map((name) =>
    children.find((child) => child.is === 'value' && child.field.name === name),
  );
  return is === 'struct' && children.length === 2 && bytes && path ? { bytes, path } : undefined;
}
