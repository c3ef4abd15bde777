import { ByteBuilder } from '../../../base/byte-builder.js';
import { assert } from '../../../base/errors.js';
import { DeferredReads, type StorageRead } from '../../arrays/gather.js';
import { RowRouter, RowWriter, type RowSegment, type Selection } from '../../arrays/rows.js';
import { contiguousStrides, product, type StoredView } from '../../arrays/views.js';
import { refilled } from '../../numpy/pickled.js';
import { Op } from '../../pickle/instructions.js';
import { Verbatim, type Numbering } from '../../pickle/pickler.js';
import { Call, type Value } from '../../pickle/values.js';
import { ZipWriter } from '../../zip/writer.js';
import type { Storages } from '../archive/archive.js';
import { StorageCopier } from '../chunk-archive.js';
import { placed } from '../tensors.js';
import type { Rows } from './entries.js';

/** The rows of one file that go to one chunk. */
export interface RoutedRows extends Selection {
  route: number;
  storages: Storages;
  /** The storages to check for a row of the selection. */
  checksAt(index: number): Set<number> | undefined;
}

/** One entry of a chunk. */
export interface ChunkColumn {
  /** What it will add to the chunk's pickle. */
  readonly pickledBytes: number;
  add(rows: Rows, routed: RoutedRows): void;
  /** Writes the column's storages, and gives its value in the chunk. `template` is its value in an input. */
  finish(template: Value, rowCount: number): Promise<Value>;
}

export class TensorColumn implements ChunkColumn {
  readonly pickledBytes = 0;
  private readonly rows: RowWriter;
  private readonly key: string;

  constructor(
    private readonly zip: ZipWriter,
    { first }: Numbering,
    private readonly view: StoredView,
    router: RowRouter,
    private readonly isStreamed: boolean,
  ) {
    this.rows = new RowWriter(zip, router, isStreamed);
    this.key = String(first);
    if (isStreamed) zip.beginEntry(`data/${this.key}`);
  }

  add(rows: Rows, { first, routes, route, storages }: RoutedRows): void {
    assert(rows.form === 'tensor', 'a column has one form');
    this.rows.add(storages.source, rows.view, { first, routes }, route);
  }

  addSegments(segments: readonly RowSegment[]): Promise<number> {
    return this.rows.addSegments(segments);
  }

  async finish(template: Value, rowCount: number): Promise<Value> {
    if (!this.isStreamed) this.zip.beginEntry(`data/${this.key}`);
    await this.rows.finish();
    this.zip.endEntry();
    const { dtype } = this.view;
    const shape = [rowCount, ...this.view.shape.slice(1)];
    const view = { dtype, shape, strides: contiguousStrides(shape, dtype.bytes) };
    return placed(template as Call, { key: this.key, bytes: product(shape) * dtype.bytes, view });
  }
}

export class ArrayColumn implements ChunkColumn {
  private readonly data = new ByteBuilder();

  constructor(
    private readonly rowShape: readonly number[],
    private readonly router: RowRouter,
  ) {}

  get pickledBytes(): number {
    return this.data.length;
  }

  add(rows: Rows, routed: RoutedRows): void {
    assert(rows.form === 'array', 'a column has one form');
    this.data.append(this.router.pick(rows.view, routed, routed.route));
  }

  async addSegments(segments: readonly RowSegment[]): Promise<number> {
    for (const segment of segments) this.data.append(segment as Buffer);
    return 0;
  }

  async finish(template: Value, rowCount: number): Promise<Value> {
    return refilled(template as Call, [rowCount, ...this.rowShape], this.data.content());
  }
}

/** Rows are pickled as they come, so that their files need not be held. */
export class ObjectColumn implements ChunkColumn {
  private readonly copier: StorageCopier;
  private readonly deferred = new DeferredReads();

  constructor(
    zip: ZipWriter,
    numbering: Numbering,
    private readonly form: 'list' | 'tuple' | 'object array',
    private readonly rowShape: readonly number[],
  ) {
    this.copier = new StorageCopier(zip, numbering);
    if (form === 'tuple') this.copier.pickler.out.u8(Op.MARK);
  }

  get pickledBytes(): number {
    return this.copier.pickler.out.length;
  }

  add(rows: Rows, routed: RoutedRows): void {
    assert('from' in rows, 'a column has one form');
    const { first, routes, route, storages } = routed;
    const perRow = product(this.rowShape);
    let count = 0;
    for (const item of rows.from(first)) {
      const index = Math.floor(count++ / perRow);
      if (index >= routes.length) break;
      if (routes[index] === route) this.addItem(item, storages, routed.checksAt(index));
    }
  }

  addItem(item: Value, storages: Storages, checks?: Set<number>): void {
    const reads: StorageRead[] = [];
    const pickler = this.copier.from({ storages, reads, checks });
    if (this.form === 'tuple') pickler.write(item);
    else pickler.append(item);
    if (reads.length > 0) this.deferred.add(storages.source, reads);
  }

  async finish(template: Value, rowCount: number): Promise<Value> {
    await this.deferred.make();
    const { pickler } = this.copier;
    if (this.form === 'tuple') return new Verbatim(pickler.out.u8(Op.TUPLE).content());
    return this.form === 'list'
      ? pickler.endList()
      : refilled(template as Call, [rowCount, ...this.rowShape], pickler.endList());
  }
}
