import { ReusedBuffer } from '../../base/byte-builder.js';
import { MiB } from '../../base/bytes.js';
import { Column, Kind } from '../../fields/column.js';
import { DIGEST_BYTES } from '../../fields/digest.js';
import { LIMITS } from '../../job/limits.js';
import { jsonOfScalar, kindOfArray, textOfArray, type CellRequest } from '../arrays/cells.js';
import { gather, inOnePiece, type StorageRead } from '../arrays/gather.js';
import { isStored, labelOf, pack, product, type View } from '../arrays/views.js';
import { bytesOf, Call, isDict, isList, tupleItems, type Value } from '../pickle/values.js';
import type { Storages } from './archive/archive.js';
import { ValueDigests } from './digests.js';
import { isView, opened, type Item } from './items.js';
import { typeLabel } from './labels.js';
import { nameOfKey } from './paths.js';
import { scalarOf } from './scalars.js';

/** About the longest text of a number, with its comma. */
const ELEMENT_CHARS = 16;
/** About what a cell takes while it waits for its batch's reads. */
const CELL_BYTES = 100;
/** The same for a value whose digest is wanted, and for each of its tensors. */
const DIGESTED_BYTES = 1000;
const BATCH_CELL_BYTES = 2 * MiB;

function sequenceOf(value: Value): { length: number; items: Iterable<Value> } | undefined {
  if (isList(value)) return { length: value.length, items: value.items() };
  const items = tupleItems(value instanceof Call && value.path === 'torch.Size' ? value.args.items[0] : value);
  return items && { length: items.length, items };
}

interface Cell {
  column: Column;
  kind: Kind;
  /** Those that come from tensors are filled in when they have been read. */
  parts: string[] | Buffer;
  /** What the cell is the digest of. */
  digested?: Item;
}

/** Turns values into cells. The small tensors among them are read together, in `flush`. */
export class CellReader {
  private cells: Cell[] = [];
  private reads: StorageRead[] = [];
  private bytes = 0;
  private readonly buffer = new ReusedBuffer();

  private digests: ValueDigests;
  /** Steps that need the digests of tensors. */
  private afterReads: (() => void)[] = [];

  constructor(private readonly storages: Storages) {
    this.digests = new ValueDigests(storages);
  }

  get isFull(): boolean {
    return this.bytes >= BATCH_CELL_BYTES;
  }

  add(column: Column, item: Item | undefined, request: CellRequest): void {
    const cell = this.newCell(column);
    if (item !== undefined) this.fill(cell, opened(item, this.storages), request);
  }

  /** Adds the digest of a value of any kind. */
  addDigest(column: Column, item: Item | undefined): void {
    const cell = this.newCell(column);
    if (item !== undefined) this.fillDigest(cell, item);
  }

  async flush(): Promise<void> {
    await gather(this.storages.source, this.reads);
    for (const step of this.afterReads) step();
    for (const { column, kind, parts, digested } of this.cells) {
      if (digested !== undefined) column.push(kind, this.digests.of(digested), 0, DIGEST_BYTES);
      else if (Array.isArray(parts)) column.pushText(kind, parts.length === 1 ? parts[0] : parts.join(''));
      else column.push(kind, parts, 0, parts.length);
    }
    [this.cells, this.reads, this.afterReads, this.bytes] = [[], [], [], 0];
    this.digests = new ValueDigests(this.storages);
  }

  private newCell(column: Column): Cell {
    const cell: Cell = { column, kind: Kind.Absent, parts: [] };
    this.cells.push(cell);
    this.bytes += CELL_BYTES;
    return cell;
  }

  private fillDigest(cell: Cell, item: Item): void {
    [cell.kind, cell.digested] = [Kind.Digest, item];
    this.prepareDigest(item);
  }

  private prepareDigest(item: Item): void {
    const before = this.reads.length;
    this.digests.prepare(item, this.reads);
    this.bytes += (1 + this.reads.length - before) * DIGESTED_BYTES;
  }

  /** A list that links by each item, so an item that is not a scalar is given as the hex of its digest. */
  private fillItems(cell: Cell, items: Iterable<Value>): void {
    const parts = ['['];
    for (const value of items) {
      if (parts.length > 1) parts.push(',');
      const item = opened(value, this.storages);
      const kind = isView(item) ? kindOfArray(item, { digest: true }) : Kind.Digest;
      const scalar = isView(item) ? undefined : scalarOf(item);
      if (scalar) this.bytes += parts[parts.push(jsonOfScalar(scalar)) - 1]!.length;
      else if (isView(item) && kind !== Kind.Digest) this.addArray(item, parts, (text) => jsonOfScalar({ kind, text }));
      else {
        const slot = parts.push('') - 1;
        this.prepareDigest(item);
        this.afterReads.push(() => (parts[slot] = `"${this.digests.of(item).toString('hex')}"`));
      }
    }
    parts.push(']');
    [cell.kind, cell.parts] = [Kind.Json, parts];
  }

  private fill(cell: Cell, item: Item, request: CellRequest): void {
    const parts: string[] = (cell.parts = []);
    if (isView(item)) {
      cell.kind = kindOfArray(item, request);
      if (cell.kind === Kind.Digest) this.fillDigest(cell, item);
      else if (cell.kind === Kind.Opaque) parts.push(labelOf(item));
      else this.addArray(item, parts, (text) => text);
      return;
    }
    const scalar = scalarOf(item);
    const bytes = scalar ? undefined : bytesOf(item);
    const size = scalar?.text.length ?? bytes?.length ?? Infinity;
    if (size <= (request.digest || request.wholeText ? LIMITS.textRecordBytes : LIMITS.keyBytes)) {
      [cell.kind, cell.parts] = scalar ? [scalar.kind, [scalar.text]] : [Kind.Bytes, bytes!];
      this.bytes += size;
      return;
    }
    // An empty dict is missing, as it is for any key.
    if (request.digest && !(isDict(item) && item.entries.length === 0)) {
      const sequence = sequenceOf(item);
      if (sequence) this.fillItems(cell, sequence.items);
      else this.fillDigest(cell, item);
      return;
    }
    const readsBefore = this.reads.length;
    // Only an empty list or dict is missing, so its two brackets are all that presence needs.
    if (this.addJson(item, parts, this.bytes + (request.presenceOnly ? 2 : 4 * LIMITS.keyBytes), 0)) {
      cell.kind = Kind.Json;
    } else {
      this.reads.length = readsBefore;
      [cell.kind, cell.parts] = [Kind.Opaque, [typeLabel(item, this.storages)]];
    }
  }

  private addArray(view: View, parts: string[], wrap: (text: string) => string): void {
    const slot = parts.push('') - 1;
    this.bytes += product(view.shape) * Math.max(ELEMENT_CHARS, view.dtype.bytes);
    if (!isStored(view)) {
      parts[slot] = wrap(textOfArray(view, view.data as Buffer, view.offset));
      return;
    }
    const runs = pack(view);
    const use = (bytes: Buffer) => void (parts[slot] = wrap(textOfArray({ ...view, strides: runs.strides }, bytes, 0)));
    this.reads.push(inOnePiece(view.data, runs, this.buffer, use));
  }

  /** False if the item has no JSON form that keeps `this.bytes` within `limit`. */
  private addJson(within: Item, parts: string[], limit: number, depth: number): boolean {
    const put = (text: string) => (this.bytes += text.length) <= limit && parts.push(text) > 0;
    const item = opened(within, this.storages);
    if (depth > LIMITS.nesting) return false;
    if (isView(item)) {
      const kind = kindOfArray(item);
      if (kind === Kind.Opaque) return false;
      this.addArray(item, parts, (text) => jsonOfScalar({ kind, text }));
      return this.bytes <= limit;
    }
    const scalar = scalarOf(item);
    if (scalar) return scalar.text.length <= LIMITS.keyBytes && put(jsonOfScalar(scalar));
    if (isDict(item)) {
      const { entries } = item;
      if (!put('{')) return false;
      for (let index = 0; index < entries.length; index += 2) {
        const key = entries[index]!;
        const name = scalarOf(key) && `${index > 0 ? ',' : ''}${JSON.stringify(nameOfKey(key))}:`;
        if (!name || !put(name) || !this.addJson(entries[index + 1]!, parts, limit, depth + 1)) return false;
      }
      return put('}');
    }
    const sequence = sequenceOf(item);
    if (!sequence || this.bytes + 2 * sequence.length >= limit || !put('[')) return false;
    let count = 0;
    for (const child of sequence.items) {
      if ((count++ > 0 && !put(',')) || !this.addJson(child, parts, limit, depth + 1)) return false;
    }
    return put(']');
  }
}
