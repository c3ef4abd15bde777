// A Parquet file stores a column at a time, while records are routed a row at a time. So `copy` only notes which rows
// each chunk gets. Once a stripe is routed, each of its columns is read page by page and given to all the chunks, which
// write it straight out. A chunk that ends sooner reads its rows by itself, from cached pages. Either way its row
// groups end where its own rows dictate, and its bytes do not depend on the other chunks or on the calls to `copy`.
import { MiB, type ByteSink } from '../../../base/bytes.js';
import { withRoom } from '../../../base/fast-bytes.js';
import { Column } from '../../../fields/column.js';
import { NOT_WRITTEN, type FormatWriter, type PieceReader, type PieceToCopy } from '../../format.js';
import type { RoutedRecords } from '../../format.js';
import { PageMemory } from '../read/page.js';
import type { Dialect } from '../read/survey.js';
import type { OutputSchema } from '../schema/output.js';
import { buildTree, type Leaf, type Node } from '../schema/tree.js';
import { addedPage } from './added.js';
import { ChunkFile, firstNumbers, STEP_ROWS } from './chunk-file.js';
import { openStripes, type Stripe } from './stripes.js';

/** A chunk whose added cells take this much is written before its stripe ends. */
const ADDED_BYTES = 16 * MiB;
/** What a cell takes beside its text. */
const CELL_BYTES = 5;
const ADDED_PAGE_BYTES = MiB;

/** A chunk, and the rows of the current stripe that it has yet to be given. */
class Chunk {
  rows = new Uint32Array(64);
  count = 0;
  addedBytes = 0;

  constructor(
    readonly file: ChunkFile,
    readonly added: readonly Column[],
    readonly finish: () => Promise<void>,
  ) {}

  abort(): void {
    this.file.abort();
  }
}

export class Writer implements FormatWriter<Dialect, Chunk> {
  private readonly leaves: Leaf[];
  private readonly addedNodes: Node[];
  private readonly chunks = new Set<Chunk>();
  private stripe: Stripe | undefined;
  /** No more rows of the stripe will come. */
  private stripeIsRouted = false;

  constructor(private readonly schema: OutputSchema) {
    const nodes = buildTree(schema.root.children ?? []);
    this.leaves = nodes.flatMap((node) => node.leaves);
    this.addedNodes = nodes.slice(schema.kept.length);
  }

  openChunk(sink: ByteSink): Chunk {
    const added = this.addedNodes.map(() => new Column());
    const chunk: Chunk = new Chunk(new ChunkFile(sink, this.schema, this.leaves), added, async () => {
      await this.write(this.stripeIsRouted ? this.chunks : [chunk]);
      this.chunks.delete(chunk);
      await chunk.file.finish();
    });
    this.chunks.add(chunk);
    return chunk;
  }

  openPiece(piece: PieceToCopy<Dialect>): PieceReader<Chunk> {
    let stripeAt: ((position: number) => Stripe) | undefined;
    return {
      copy: async (records) => {
        stripeAt ??= await openStripes(piece, this.schema, this.leaves);
        for (let from = records.from; from < records.to;) {
          const stripe = stripeAt(records.recordsBefore + from);
          if (stripe !== this.stripe) {
            this.stripeIsRouted = true;
            await this.write(this.chunks);
            this.stripe = stripe;
          }
          const stripeEnd = stripe.end - records.recordsBefore;
          from = this.route(records, from, Math.min(records.to, stripeEnd), records.recordsBefore - stripe.groupStart);
          this.stripeIsRouted = from === stripeEnd;
          await this.write([...this.chunks].filter(({ addedBytes }) => addedBytes >= ADDED_BYTES));
        }
      },
      close: async () => {
        if (stripeAt) this.stripeIsRouted = true;
      },
    };
  }

  /** Notes the records from `from`, up to `to` or until a chunk has too many added cells. Says where it stopped. */
  private route({ routes, chunks, added }: RoutedRecords<Chunk>, from: number, to: number, firstRow: number): number {
    for (let index = from; index < to; index++) {
      const route = routes[index]!;
      if (route === NOT_WRITTEN) continue;
      const chunk = chunks[route]!;
      if (chunk.count === chunk.rows.length) chunk.rows = withRoom(chunk.rows, chunk.count + 1);
      chunk.rows[chunk.count++] = firstRow + index;
      for (let field = 0; field < added.length; field++) {
        const cells = added[field]!;
        chunk.added[field]!.pushFrom(cells, index);
        chunk.addedBytes += CELL_BYTES + cells.offsets[index + 1]! - cells.offsets[index]!;
      }
      if (chunk.addedBytes >= ADDED_BYTES) return index + 1;
    }
    return to;
  }

  /** Gives the chunks the rows that were noted for them. */
  private async write(candidates: Iterable<Chunk>): Promise<void> {
    const chunks = [...candidates].filter(({ count }) => count > 0);
    const { stripe } = this;
    if (!stripe || chunks.length === 0) return;
    const runs = chunks.map(({ file, rows, count }) => ({ file, rows: rows.subarray(0, count) }));
    const from = Math.min(...runs.map(({ rows }) => rows[0]!));
    const to = Math.max(...runs.map(({ rows }) => rows.at(-1)!)) + 1;
    for (const { file, count, addedBytes } of chunks) file.startRun(count, count * stripe.rowBytes + addedBytes);
    await PageMemory.inKernel(async (memory) => {
      for (const [index, reader] of stripe.readers.entries()) {
        const leaf = this.leaves[index]!;
        for await (const page of reader.pages(from, to, this.stripeIsRouted ? memory : undefined)) {
          for (const { file, rows } of runs) await file.append(leaf, page, rows);
        }
        for (const { file } of runs) await file.endColumn(leaf);
      }
    });
    for (const chunk of chunks) {
      await this.writeAdded(chunk);
      chunk.count = chunk.addedBytes = 0;
    }
  }

  private async writeAdded({ file, added, count }: Chunk): Promise<void> {
    for (const [index, node] of this.addedNodes.entries()) {
      const cells = added[index]!;
      const step = Math.min(STEP_ROWS, Math.ceil((ADDED_PAGE_BYTES * count) / cells.byteLength));
      for (const leaf of node.leaves) {
        for (let from = 0; from < count; from += step) {
          await file.append(
            leaf,
            addedPage(node, leaf, cells, from, Math.min(count, from + step)),
            firstNumbers(STEP_ROWS),
          );
        }
        await file.endColumn(leaf);
      }
      cells.truncate();
    }
  }
}
