import { Column, Kind } from '../../fields/column.js';
import { LIMITS } from '../../job/limits.js';
import { ReusedBuffer, type StorageRead } from './gather.js';
import { readBlocks } from './rows.js';
import { isStored, labelOf, product, rowOf, rowsOf, type View } from './views.js';

/** An array with more elements is too large to be a key. */
const KEY_ELEMENTS = 4096;

export interface Scalar {
  kind: Kind;
  text: string;
}

/** The kind of cell that an array makes. `Kind.Opaque` and an empty array need no read. */
export function kindOfArray({ dtype, shape }: View, presenceOnly = false): Kind {
  const count = product(shape);
  if (count === 0) return Kind.Json;
  if (!dtype.key || count > (presenceOnly ? 1 : KEY_ELEMENTS) || count * dtype.bytes > 4 * LIMITS.keyBytes)
    return Kind.Opaque;
  return count === 1 ? dtype.key.kind : Kind.Json;
}

/** The text of an array that can be a key, and that lies in `bytes` from `offset`. */
export function textOfArray(view: View, bytes: Buffer, offset: number): string {
  const count = product(view.shape);
  if (count === 0) return '[]';
  return count === 1 ? view.dtype.key!.text(bytes, offset) : jsonOfArray(view, bytes, offset, 0);
}

function jsonOfArray(view: View, bytes: Buffer, offset: number, axis: number): string {
  const { shape, strides, dtype } = view;
  if (axis === shape.length) return jsonOfScalar({ kind: dtype.key!.kind, text: dtype.key!.text(bytes, offset) });
  const items = [];
  for (let index = 0; index < shape[axis]!; index++)
    items.push(jsonOfArray(view, bytes, offset + index * strides[axis]!, axis + 1));
  return `[${items.join(',')}]`;
}

export function jsonOfScalar({ kind, text }: Scalar): string {
  if (kind === Kind.Null || (kind === Kind.Float && text === 'NaN')) return 'null';
  return kind === Kind.Text || (kind === Kind.Float && !Number.isFinite(Number(text))) ? JSON.stringify(text) : text;
}

/** Fills in the cells of the rows `[from, to)`, or gives the reads that will. */
export function arrayCells(
  { view, kind, column }: { view: View; kind: Kind; column: Column },
  from: number,
  to: number,
  buffer: ReusedBuffer,
): Iterable<StorageRead> {
  const push = (block: View, bytes: Buffer) => {
    const [row, count, stride] = [rowOf(block, 0), block.shape[0]!, block.strides[0]!];
    for (let index = 0; index < count; index++)
      column.pushText(kind, textOfArray(row, bytes, row.offset + index * stride));
  };
  if (kind === Kind.Opaque) {
    const label = Buffer.from(labelOf(rowOf(view, 0)));
    for (let row = from; row < to; row++) column.push(kind, label, 0, label.length);
  } else if (isStored(view)) return readBlocks(view, from, to, buffer, push);
  else push(rowsOf(view, from, to), view.data as Buffer);
  return [];
}
