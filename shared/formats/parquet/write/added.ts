// Turns the cells of an added field into pages, which are then written like those of any other column.
import { ByteBuilder } from '../../../base/byte-builder.js';
import { InputError } from '../../../base/errors.js';
import { viewOf } from '../../../base/fast-bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { Interner } from '../../../fields/interner.js';
import { isAtom, parseJson, stringify, valueAt, type NestedValue } from '../../nested-values.js';
import { TypeMismatchError } from '../cells/numbers.js';
import { writeCell } from '../cells/scalars.js';
import { Values } from '../encoding/values.js';
import { indexRows, type Levels, type Page } from '../read/page.js';
import { labelOf, type Leaf, type Node } from '../schema/tree.js';

/** Gathers a leaf's levels, and parses each distinct cell once. */
class LevelBuilder {
  private readonly repetitions: number[] = [];
  private readonly definitions: number[] = [];
  private readonly indices: number[] = [];
  private readonly distinct = new Interner();
  private readonly plain = new ByteBuilder();

  constructor(readonly leaf: Leaf) {}

  level(repetition: number, definition: number): void {
    if (this.leaf.maxRepetition > 0) this.repetitions.push(repetition);
    this.definitions.push(definition);
  }

  value(repetition: number, view: DataView, start: number, end: number): void {
    const size = this.distinct.size;
    const index = this.distinct.intern(view, start, end);
    if (index === size) writeCell(this.plain, this.distinct.key(index), this.leaf);
    this.indices.push(index);
    this.level(repetition, this.leaf.maxDefinition);
  }

  build(): Levels {
    const count = this.definitions.length;
    return {
      count,
      repetitions: this.leaf.maxRepetition > 0 ? new Uint8Array(this.repetitions) : undefined,
      definitions: this.indices.length < count ? new Uint8Array(this.definitions) : undefined,
      values: new Values(this.plain.content(), this.distinct.size, this.leaf.width),
      indices: new Uint32Array(this.indices),
    };
  }
}

function itemsOf(node: Node, value: NonNullable<NestedValue>): NestedValue[] {
  if (node.is === 'list' && Array.isArray(value)) return value;
  if (node.is !== 'map' || !(value instanceof Map)) throw new TypeMismatchError();
  const [keys, values] = node.children[0]!.children as [Node, Node];
  const keyOf = (text: string) => (keys.is === 'value' ? { kind: Kind.Text, text } : (parseJson(text) ?? null));
  return [...value].map(([key, item]) => new Map([[keys.field.name, keyOf(key)]]).set(values.field.name, item));
}

/** Adds the levels that `value` has in the builder's leaf. */
function shred(out: LevelBuilder, node: Node, value: NestedValue, repetition: number): void {
  if (value === null) {
    if (!node.nullable) throw new TypeMismatchError();
    out.level(repetition, node.definition - 1);
  } else if (node.is === 'value') {
    const text = isAtom(value) ? value.text : stringify(value);
    const bytes = Buffer.from(text, out.leaf.scalar.is === 'bytes' ? 'base64' : 'utf8');
    out.value(repetition, viewOf(bytes), 0, bytes.length);
  } else if (node.is === 'struct') {
    if (!(value instanceof Map)) throw new TypeMismatchError();
    const child = node.children.find(({ leaves }) => leaves.includes(out.leaf))!;
    shred(out, child, value.get(child.field.name) ?? null, repetition);
  } else {
    const items = itemsOf(node, value);
    if (items.length === 0) out.level(repetition, node.definition);
    items.forEach((item, index) => shred(out, node.children[0]!, item, index === 0 ? repetition : node.repetition));
  }
}

/** What `leaf`, which is part of `node`, holds of the cells `[from, to)`. The page's rows count from 0. */
export function addedPage(node: Node, leaf: Leaf, cells: Column, from: number, to: number): Page {
  const out = new LevelBuilder(leaf);
  const canBeEmpty = leaf.scalar.is === 'text' || leaf.scalar.is === 'bytes';
  let index = from;
  try {
    for (; index < to; index++) {
      const kind = cells.kind(index);
      const start = cells.offsets[index]!;
      const end = cells.offsets[index + 1]!;
      if (kind === Kind.Null || kind === Kind.Absent || (start === end && !canBeEmpty)) out.level(0, 0);
      else if (node.is === 'value') out.value(0, cells.view, start, end);
      else shred(out, node, parseJson(cells.text(index)) ?? valueAt(cells, index), 0);
    }
  } catch (error) {
    if (!(error instanceof TypeMismatchError)) throw error;
    throw new InputError({
      problem: `a value of the added field "${node.field.name}" does not fit its type, ${labelOf(node)}`,
      value: cells.text(index),
      remedy: 'Give the field values of one type.',
    });
  }
  return indexRows(out.build(), leaf.maxDefinition, 0);
}
