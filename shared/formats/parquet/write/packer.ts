// For `--shuffle`: rows as byte strings, and chunks from them. A packed row has, for each leaf in turn, each of its
// levels (repetition, definition and PLAIN value), and an end mark if the leaf is in a list. If the table has
// categoricals, the row begins by saying where their categories are declared.
import { crc32 } from '@node-rs/crc32';
import { ByteBuilder } from '../../../base/byte-builder.js';
import { KiB, MiB, type ByteSink, type ByteSource } from '../../../base/bytes.js';
import { Cache, lastWhere } from '../../../base/collections.js';
import { withRoom } from '../../../base/fast-bytes.js';
import { Column } from '../../../fields/column.js';
import { lazyReader } from '../../file-errors.js';
import { NOT_WRITTEN, type PackedChunkWriter, type PackedRecords, type PieceReader } from '../../format.js';
import type { PieceToCopy, RecordPacker, RoutedRecords } from '../../format.js';
import { RecordBuilder } from '../../packed-records.js';
import { Values } from '../encoding/values.js';
import { PageMemory, type Page } from '../read/page.js';
import type { Dialect } from '../read/survey.js';
import type { OutputSchema } from '../schema/output.js';
import { buildTree, type Leaf, type Node } from '../schema/tree.js';
import { addedPage } from './added.js';
import { ChunkFile } from './chunk-file.js';
import { END_OF_LIST, PackedChunk } from './packed-chunk.js';
import { openStripes, type Stripe } from './stripes.js';

const STEP_BYTES = 8 * MiB;
const EMITTED_BYTES = 2 * MiB;
const CATEGORY_CACHE_BYTES = 32 * MiB;

/** One leaf's part of each packed row of a step. */
class LeafCells {
  readonly out = new ByteBuilder();
  /** Where each row's part ends, without its end mark. */
  ends = new Uint32Array(0);

  constructor(readonly leaf: Leaf) {}

  start(rows: number): void {
    this.out.length = 0;
    this.ends = withRoom(this.ends, rows);
  }

  /** Appends what `page` has of the first `count` of `rows`. Gives a lower count if it comes to hold `budget` bytes. */
  add(page: Page, rows: Uint32Array, count: number, budget: number, base = 0): number {
    const { out, ends } = this;
    const { maxDefinition, maxRepetition } = this.leaf;
    const { levelStarts, valueStarts, definitions, repetitions, indices, values } = page;
    const firstRow = base + page.firstRow;
    for (let index = lastWhere(rows, (row) => row < firstRow) + 1; index < count; index++) {
      const row = rows[index]! - firstRow;
      if (row >= page.rows) break;
      let value = valueStarts ? valueStarts[row]! : row;
      const end = levelStarts ? levelStarts[row + 1]! : row + 1;
      for (let level = levelStarts ? levelStarts[row]! : row; level < end; level++) {
        const definition = definitions ? definitions[level]! : maxDefinition;
        if (maxRepetition > 0) out.u8(repetitions ? repetitions[level]! : 0);
        if (maxDefinition > 0) out.u8(definition);
        if (definition !== maxDefinition) continue;
        const pick = indices ? indices[value++]! : value++;
        out.copy(values.view, values.offset(pick), values.offset(pick + 1));
      }
      ends[index] = out.length;
      if (out.length > budget) return index + 1;
    }
    return count;
  }
}

/** The categories that a row group declares for each categorical leaf of the kept columns. */
async function readCategories({ readers }: Stripe, leaves: readonly Leaf[]): Promise<(Values | undefined)[]> {
  const categories = [];
  for (const [index, reader] of readers.entries()) {
    const first = leaves[index]!.field.arrow?.dictionary && (await reader.pages(0, 1, new PageMemory()).next()).value;
    categories.push(first?.indices && first.values);
  }
  return categories;
}

function checksumOfCategories(categories: readonly (Values | undefined)[]): number {
  return categories.reduce(
    (crc, values) => crc32(values?.count ? values.bytes : '-', crc32(`${values?.count}`, crc)),
    0,
  );
}

export class Packer implements RecordPacker<Dialect> {
  private readonly leaves: Leaf[];
  private readonly addedNodes: Node[];
  private readonly hasCategories: boolean;
  private readonly cells: LeafCells[];
  private readonly out = new RecordBuilder();
  private readonly categories = new Cache<number, (Values | undefined)[]>(CATEGORY_CACHE_BYTES);

  constructor(private readonly schema: OutputSchema) {
    const nodes = buildTree(schema.root.children ?? []);
    this.leaves = nodes.flatMap((node) => node.leaves);
    this.addedNodes = nodes.slice(schema.kept.length);
    this.hasCategories = this.leaves.some(({ field }) => field.arrow?.dictionary);
    this.cells = this.leaves.map((leaf) => new LeafCells(leaf));
  }

  openPiece(piece: PieceToCopy<Dialect>, emit: (records: PackedRecords) => Promise<void>): PieceReader<never> {
    const prefix = new ByteBuilder();
    let prefixed: number | undefined;
    const open = () => openStripes(piece, this.schema, this.leaves);
    return lazyReader(piece.source, open, async (stripeAt, batch: RoutedRecords<never>) => {
      for (let from = batch.from; from < batch.to;) {
        const stripe = stripeAt(batch.recordsBefore + from);
        if (this.hasCategories && prefixed !== stripe.groupStart) {
          prefix.length = 0;
          prefix
            .u32(checksumOfCategories(await readCategories(stripe, this.leaves)))
            .varint(piece.inputIndex)
            .varint(stripe.byteOffset);
          prefixed = stripe.groupStart;
        }
        const to = Math.min(batch.to, stripe.end - batch.recordsBefore, from + Math.ceil(STEP_BYTES / stripe.rowBytes));
        const base = stripe.groupStart - batch.recordsBefore;
        const rows = new Uint32Array(to - from);
        let count = 0;
        for (let index = from; index < to; index++)
          if (batch.routes[index] !== NOT_WRITTEN) rows[count++] = index - base;
        const packed = count === 0 ? 0 : await this.readCells(stripe, batch.added, rows.subarray(0, count), base);
        await this.emitRows(packed, prefix, emit);
        from = packed === count ? to : base + rows[packed]!;
      }
    });
  }

  openChunk(
    sink: ByteSink,
    _openInput: unknown,
    _records: number,
    inputAt: (inputIndex: number) => Promise<ByteSource>,
  ): PackedChunkWriter {
    const categoriesAt = async (checksum: number, inputIndex: number, start: number) => {
      let categories = this.categories.get(checksum);
      if (!categories) {
        const piece = { source: await inputAt(inputIndex), dialect: { start, end: start + 1 } };
        categories = await readCategories((await openStripes(piece, this.schema, this.leaves))(0), this.leaves);
        this.categories.add(
          checksum,
          categories,
          categories.reduce((sum, values) => sum + (values?.bytes.length ?? 0), KiB),
        );
      }
      return categories;
    };
    return new PackedChunk(
      new ChunkFile(sink, this.schema, this.leaves),
      this.leaves,
      this.hasCategories ? categoriesAt : undefined,
    );
  }

  /** Fills the leaves' cells, and says for how many of `rows`: fewer if values from a dictionary turn out to be large. */
  private async readCells(stripe: Stripe, added: readonly Column[], rows: Uint32Array, base: number): Promise<number> {
    let count = rows.length;
    let budget = 4 * STEP_BYTES;
    const fill = async (leaf: Leaf, pages: AsyncIterable<Page> | Iterable<Page>, firstRow = 0) => {
      const cells = this.cells[leaf.index]!;
      cells.start(count);
      for await (const page of pages) {
        if (firstRow + page.firstRow > rows[count - 1]!) break;
        count = cells.add(page, rows, count, budget, firstRow);
      }
      budget = Math.max(budget - cells.out.length, EMITTED_BYTES);
    };
    for (const [index, reader] of stripe.readers.entries()) {
      await fill(this.leaves[index]!, reader.pages(rows[0]!, rows[count - 1]! + 1));
    }
    for (const [index, node] of this.addedNodes.entries()) {
      for (const leaf of node.leaves) {
        await fill(leaf, [addedPage(node, leaf, added[index]!, base + rows[0]!, base + rows[count - 1]! + 1)], rows[0]);
      }
    }
    return count;
  }

  private async emitRows(count: number, prefix: ByteBuilder, emit: (records: PackedRecords) => Promise<void>) {
    const { out } = this;
    for (let row = 0; row < count;) {
      for (; row < count && out.length < EMITTED_BYTES; row++) this.packRow(row, prefix);
      await emit(out.take());
    }
  }

  private packRow(row: number, prefix: ByteBuilder): void {
    const { out } = this;
    if (prefix.length > 0) out.copy(prefix.view, 0, prefix.length);
    for (const { out: cells, ends, leaf } of this.cells) {
      out.copy(cells.view, row === 0 ? 0 : ends[row - 1]!, ends[row]!);
      if (leaf.maxRepetition > 0) out.u8(END_OF_LIST);
    }
    out.endRecord();
  }
}
