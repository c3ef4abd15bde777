import { ReusedBuffer } from '../../base/byte-builder.js';
import { MiB, type ByteSource } from '../../base/bytes.js';
import { Column, Kind } from '../../fields/column.js';
import { DIGEST_BYTES } from '../../fields/digest.js';
import { LIMITS } from '../../job/limits.js';
import { BATCH_RECORDS, type FieldRequest } from '../format.js';
import { digestRows } from './digests.js';
import { gather, type StorageRead } from './gather.js';
import { readBlocks } from './rows.js';
import { bytesPerRow, isStored, labelOf, product, rowOf, rowsOf, type View } from './views.js';

/** An array with more elements is too large to be a key. */
const KEY_ELEMENTS = 4096;

/** Of the arrays that a batch reads for its keys. Their text is a few times as long. */
const BATCH_KEY_BYTES = MiB;

export type CellRequest = Omit<FieldRequest, 'name'>;

/** A field whose cells are the rows of an array. */
export interface ArrayField {
  view: View;
  kind: Kind;
  column: Column;
}

export interface Scalar {
  kind: Kind;
  text: string;
}

/** The kind of cell that an array makes. `Kind.Opaque` and an empty array need no read. */
export function kindOfArray({ dtype, shape }: View, { presenceOnly, digest, wholeText }: CellRequest = {}): Kind {
  const count = product(shape);
  if (count === 0) return Kind.Json;
  if (digest && (count > 1 || !dtype.key)) return Kind.Digest;
  if ((digest || wholeText) && count === 1 && dtype.key) return dtype.key.kind;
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
function arrayCells(
  { view, kind, column }: ArrayField,
  from: number,
  to: number,
  buffer: ReusedBuffer,
): Iterable<StorageRead> {
  const push = (block: View, bytes: Buffer) => {
    const [row, count, stride] = [rowOf(block, 0), block.shape[0]!, block.strides[0]!];
    for (let index = 0; index < count; index++)
      column.pushText(kind, textOfArray(row, bytes, row.offset + index * stride));
  };
  if (kind === Kind.Digest)
    return digestRows(view, from, to, buffer, (bytes) => column.push(kind, bytes, 0, bytes.length));
  if (kind === Kind.Opaque) {
    const label = Buffer.from(labelOf(rowOf(view, 0)));
    for (let row = from; row < to; row++) column.push(kind, label, 0, label.length);
  } else if (isStored(view)) return readBlocks(view, from, to, buffer, push);
  else push(rowsOf(view, from, to), view.data as Buffer);
  return [];
}

/** Appends the cells of the rows `[from, to)` to each field's column. */
export function readArrayCells(
  source: ByteSource,
  fields: readonly ArrayField[],
  from: number,
  to: number,
  buffer: ReusedBuffer,
): Promise<void> {
  function* reads() {
    for (const field of fields) yield* arrayCells(field, from, to, buffer);
  }
  return gather(source, reads());
}

/** How many rows of `rowBytes` make a batch. */
export function rowsPerBatch(fields: readonly ArrayField[], rowBytes: number, batchBytes: number): number {
  const cellBytes = ({ view, kind }: ArrayField) =>
    kind === Kind.Opaque ? 0 : kind === Kind.Digest ? DIGEST_BYTES : bytesPerRow(view);
  const keyBytes = fields.reduce((sum, field) => sum + cellBytes(field), 0);
  return Math.max(1, Math.floor(Math.min(BATCH_RECORDS, BATCH_KEY_BYTES / keyBytes, batchBytes / rowBytes)));
}
