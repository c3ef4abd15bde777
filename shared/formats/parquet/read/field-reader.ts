import { Column, Kind } from '../../../fields/column.js';
import type { FieldRequest } from '../../format.js';
import { firstStep, follow, isAtom, pushValue, stringify, valueAt, type NestedValue } from '../../nested-values.js';
import { check, decoding } from '../encoding/cursor.js';
import { fileParts, labelOf, type Leaf, type Node } from '../schema/tree.js';
import { LeafCursor } from './leaf-cursor.js';
import type { Page } from './page.js';

/** Where a requested field is: a node, and what is left of the path once structs have been followed. */
export interface Target {
  node: Node;
  rest?: string;
  /** The leaves that must be read. */
  leaves: Leaf[];
  presenceOnly: boolean;
  /** Its values are compared, so the names of files within it are left out. */
  isCompared?: boolean;
}

/** `sizeOf` tells what a leaf costs to read. */
export function findTarget(
  { name, presenceOnly = false }: FieldRequest,
  nodes: readonly Node[],
  file: string,
  sizeOf: (leaf: Leaf) => number,
): Target | undefined {
  const names = nodes.map(({ field }) => field.name);
  const step = firstStep(name, names, file);
  const node = step && nodes[step.index];
  if (!node) return undefined;
  const { rest } = step;
  if (rest !== undefined) {
    if (node.is === 'struct') return findTarget({ name: rest, presenceOnly }, node.children, file, sizeOf);
    const hasParts = node.is !== 'value' || node.leaves[0]?.scalar.is === 'json';
    return hasParts ? { node, rest, leaves: node.leaves, presenceOnly: false } : undefined;
  }
  // Any one leaf's levels show whether a struct or a list is there.
  const smallest = node.leaves.reduce((a, b) => (sizeOf(b) < sizeOf(a) ? b : a));
  return { node, leaves: presenceOnly ? [smallest] : node.leaves, presenceOnly };
}

/** The null or the empty list that a definition level stands for in `node`, if it does. */
function nullOrEmpty(node: Node, definition: number): NestedValue | undefined {
  if (definition < node.definition) return null;
  if (definition > node.definition || node.is === 'struct') return undefined;
  return node.is === 'map' ? new Map() : [];
}

/** Gives one field's cells over one row group. */
export class FieldReader {
  private readonly cursors: Map<Leaf, LeafCursor>;

  constructor(
    private readonly target: Target,
    private readonly file: string,
    pagesOf: (leaf: Leaf) => AsyncIterator<Page, void>,
  ) {
    const { leaves, presenceOnly } = target;
    this.cursors = new Map(leaves.map((leaf) => [leaf, new LeafCursor(leaf, pagesOf(leaf), presenceOnly)]));
  }

  async rowsWithin(bytes: number): Promise<number> {
    const share = bytes / this.cursors.size;
    let rows = Infinity;
    for (const cursor of this.cursors.values()) rows = Math.min(rows, await cursor.rowsWithin(share));
    return rows;
  }

  async read(rows: number, column: Column): Promise<void> {
    const { node, rest, presenceOnly } = this.target;
    const isCell = node.is === 'value' && rest === undefined;
    for (const cursor of this.cursors.values()) await cursor.take(rows, isCell ? column : undefined);
    if (isCell) return;
    if (presenceOnly) this.pushPresence(column);
    else decoding(this.file, { part: `column "${node.field.name}"` }, () => this.pushValues(rows, column));
  }

  private pushValues(rows: number, column: Column): void {
    const { node, rest } = this.target;
    for (let row = 0; row < rows; row++) {
      const value = this.assemble(node);
      pushValue(column, rest === undefined ? value : follow(value, rest));
    }
  }

  private pushPresence(column: Column): void {
    const { node, leaves } = this.target;
    const { repetitions, definitions } = this.cursors.get(leaves[0]!)!;
    const label = labelOf(node);
    definitions.forEach((definition, level) => {
      if (repetitions[level] !== 0) return;
      const empty = nullOrEmpty(node, definition);
      if (empty === undefined) column.pushText(Kind.Opaque, label);
      else pushValue(column, empty);
    });
  }

  /** The next value of `node`, from the levels of its leaves. */
  private assemble(node: Node): NestedValue {
    const guide = this.cursors.get(node.leaves[0]!)!;
    const definition = guide.definitions[guide.position];
    check(definition !== undefined, 'the parts of a nested value do not fit together');
    if (node.is === 'value') return valueAt(guide.cells, guide.position++);
    const empty = nullOrEmpty(node, definition);
    if (empty !== undefined) {
      for (const leaf of node.leaves) this.cursors.get(leaf)!.position++;
      return empty;
    }
    if (node.is === 'struct') {
      const entries = new Map(node.children.map((child) => [child.field.name, this.assemble(child)]));
      if (this.target.isCompared && fileParts(node) && entries.get('bytes')) entries.delete('path');
      return entries;
    }
    const item = node.children[0]!;
    const items: NestedValue[] = [];
    do items.push(node.is === 'map' ? item.children.map((part) => this.assemble(part)) : this.assemble(item));
    while (guide.repetitions[guide.position] === node.repetition);
    if (node.is === 'list') return items;
    return new Map(
      (items as [NestedValue, NestedValue][]).map(([key, value]) => [isAtom(key) ? key.text : stringify(key), value]),
    );
  }
}
