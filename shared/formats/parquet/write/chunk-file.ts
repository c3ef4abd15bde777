import { BufferedSink } from '../../../base/buffered-sink.js';
import { ByteBuilder } from '../../../base/byte-builder.js';
import { KiB, MiB, type ByteSink } from '../../../base/bytes.js';
import { lastWhere } from '../../../base/collections.js';
import { MAGIC } from '../encoding/constants.js';
import { StructWriter } from '../encoding/thrift.js';
import { Values } from '../encoding/values.js';
import { giveBack } from '../kernel/index.js';
import type { Page } from '../read/page.js';
import { writeSchema } from '../schema/field.js';
import type { OutputSchema } from '../schema/output.js';
import type { Leaf } from '../schema/tree.js';
import { ColumnWriter } from './column-writer.js';

/** A smaller row group stays in memory for more rows to join it. A larger one goes out page by page. */
const MIN_GROUP_BYTES = 4 * MiB;
const MIN_GROUP_ROWS = 2 ** 16;
/** Rows are appended in steps, between which a page can end. */
const STEP_BYTES = 256 * KiB;
export const STEP_ROWS = 32_768;
const FORMAT_VERSION = 2;

let numbers = new Uint32Array(0);

/** 0, 1, 2 and so on, for every row or value of a page. Not to be changed. */
export function firstNumbers(count: number): Uint32Array {
  if (count > numbers.length) numbers = new Uint32Array(2 * count).map((_, index) => index);
  return numbers.subarray(0, count);
}

/** One Parquet file. It is given rows in runs, and each run a column at a time. */
export class ChunkFile {
  private readonly sink: BufferedSink;
  private readonly rowGroups = new ByteBuilder();
  private rowGroupCount = 0;
  private rows = 0;

  // The row group in the making.
  private readonly columns: (ColumnWriter | undefined)[] = [];
  private readonly described = new ByteBuilder();
  private group = { rows: 0, estimatedBytes: 0, uncompressedBytes: 0, start: MAGIC.length };
  private groupEnds = false;

  constructor(
    sink: ByteSink,
    private readonly schema: OutputSchema,
    private readonly leaves: readonly Leaf[],
  ) {
    this.sink = new BufferedSink(sink, 64 * KiB);
  }

  startRun(rows: number, estimatedBytes: number): void {
    const { group } = this;
    group.rows += rows;
    group.estimatedBytes += estimatedBytes;
    // Joining would merge the categories of several row groups, and their index type may not count that far.
    const hasCategories = this.leaves.some(({ field }) => field.arrow?.dictionary);
    this.groupEnds = hasCategories || group.estimatedBytes >= MIN_GROUP_BYTES || group.rows >= MIN_GROUP_ROWS;
  }

  /** Gives a categorical leaf its categories, before any rows that do not bring them. */
  declare(leaf: Leaf, categories: Values | undefined): void {
    if (categories) (this.columns[leaf.index] ??= new ColumnWriter(leaf)).declare(categories);
  }

  /** Appends what `page` has of `rows`, which ascend. */
  async append(leaf: Leaf, page: Page, rows: Uint32Array): Promise<void> {
    const column = (this.columns[leaf.index] ??= new ColumnWriter(leaf));
    const end = lastWhere(rows, (row) => row < page.firstRow + page.rows) + 1;
    const step = Math.min(STEP_ROWS, Math.ceil(STEP_BYTES / page.rowBytes));
    for (let from = lastWhere(rows, (row) => row < page.firstRow) + 1; from < end; from += step) {
      column.append(page, rows.subarray(from, Math.min(end, from + step)));
      if (this.groupEnds && column.ready.length > 0) await this.drain(column);
    }
  }

  /** The run has no more of this leaf. Leaves come in order. */
  async endColumn(leaf: Leaf): Promise<void> {
    const column = this.columns[leaf.index]!;
    column.pause();
    if (!this.groupEnds) return;
    column.finish();
    await this.drain(column);
    const chunk = new StructWriter(this.described);
    column.describe(chunk, this.sink.position - column.total.storedBytes);
    chunk.end();
    this.group.uncompressedBytes += column.total.uncompressedBytes;
    this.columns[leaf.index] = undefined;
    column.recycle();
    if (leaf.index === this.leaves.length - 1) this.endGroup();
  }

  async finish(): Promise<void> {
    this.groupEnds = true;
    if (this.group.rows > 0) for (const leaf of this.leaves) await this.endColumn(leaf);
    const { root, metadata } = this.schema;
    const out = new ByteBuilder();
    const footer = new StructWriter(out).i32(1, FORMAT_VERSION);
    const latin1 = (text: string | null) => (text === null ? undefined : Buffer.from(text, 'latin1'));
    writeSchema(footer, 2, root);
    footer.i64(3, this.rows).encodedStructs(4, this.rowGroupCount, this.rowGroups.content());
    if (metadata.length > 0) {
      footer.structs(5, metadata, (pair, [key, value]) => pair.binary(1, latin1(key)).binary(2, latin1(value)));
    }
    footer.binary(6, 'shardsplit');
    // Each column is ordered as its type is. Unless that is said, readers ignore the statistics.
    footer.structs(7, this.leaves, (order) => order.struct(1)).end();
    out.u32(out.length);
    out.append(Buffer.from(MAGIC));
    await this.sink.write(out.content());
    await this.sink.flush();
  }

  abort(): void {
    for (const column of this.columns.splice(0)) if (column) giveBack(column.loan);
  }

  private async drain(column: ColumnWriter): Promise<void> {
    if (this.sink.position === 0) await this.sink.write(Buffer.from(MAGIC));
    await this.sink.write(column.ready.content());
    column.ready.length = 0;
  }

  private endGroup(): void {
    const { rows, uncompressedBytes, start } = this.group;
    new StructWriter(this.rowGroups)
      .encodedStructs(1, this.leaves.length, this.described.content())
      .i64(2, uncompressedBytes)
      .i64(3, rows)
      .i64(5, start)
      .i64(6, this.sink.position - start)
      .end();
    this.rowGroupCount++;
    this.rows += rows;
    this.described.length = 0;
    this.group = { rows: 0, estimatedBytes: 0, uncompressedBytes: 0, start: this.sink.position };
  }
}
