import { assert, at } from '../../base/errors.js';
import { CODECS } from '../../formats/codecs/index.js';
import { NOT_WRITTEN, type ChunkWriter, type FormatWriter } from '../../formats/format.js';
import type { JobOutput, OutputWriter } from '../../output/job-output.js';
import type { ChunkPlan, PlannedChunk, WrittenChunk } from './scratch-files.js';

interface OpenChunk {
  planned: PlannedChunk;
  file: OutputWriter;
  compressor?: { finish(): Promise<void> };
  writer: ChunkWriter;
  records: number;
}

interface SplitChunks {
  split: number;
  /** Latest first. */
  waiting: PlannedChunk[];
  open?: OpenChunk;
}

/** A part of a batch in which each split's records go to one chunk. */
export interface RoutedPart {
  to: number;
  /** The open chunk of each route. Empty if the part has none of the task's records. */
  chunks: (ChunkWriter | undefined)[];
}

/** Sends a task's records to its chunks. Each split is a route, and has one chunk open at a time. */
export class ChunkRouter {
  private readonly queues: SplitChunks[];
  /** For the current part: each split's route and last record, and how many records take each route. */
  private readonly routeOf = new Uint8Array(256);
  private readonly lastOf = new Int32Array(256);
  private readonly counts = new Int32Array(256);
  private readonly written: WrittenChunk[] = [];

  constructor(
    chunks: readonly PlannedChunk[],
    private readonly plan: ChunkPlan,
    private readonly writer: FormatWriter,
    private readonly output: JobOutput,
    private readonly onBytes: (bytes: number) => void,
  ) {
    this.queues = [...new Set(chunks.map(({ split }) => split))].map((split) => ({
      split,
      waiting: chunks.filter((chunk) => chunk.split === split).reverse(),
    }));
  }

  /** Fills `routes` from `from` on, as far as no split changes its chunk. `position` is that of the batch's first record. */
  async route(splits: Uint8Array, position: number, from: number, routes: Uint8Array): Promise<RoutedPart> {
    const { routeOf, lastOf, counts } = this;
    routeOf.fill(NOT_WRITTEN);
    let to = splits.length;
    for (const [number, queue] of this.queues.entries()) {
      const next = queue.waiting.at(-1);
      if (next && next.first <= position + from) await this.openNext(queue);
      to = Math.min(to, (queue.waiting.at(-1)?.first ?? Infinity) - position);
      if (!queue.open) continue;
      routeOf[queue.split] = number;
      lastOf[queue.split] = Math.max(-1, Math.min(splits.length, queue.open.planned.last - position));
    }

    this.fillRoutes(splits, from, to, routes);
    this.queues.forEach(({ open }, number) => open && (open.records += at(counts, number)));
    return { to, chunks: counts[NOT_WRITTEN] === to - from ? [] : this.queues.map(({ open }) => open?.writer) };
  }

  /** A split's last chunk stays open until now, so that a format can serve all splits from one reading. */
  async finish(): Promise<WrittenChunk[]> {
    for (const queue of this.queues) {
      assert(queue.waiting.length === 0, 'every chunk of a task is reached');
      await this.close(queue);
    }
    return this.written;
  }

  async abort(): Promise<void> {
    for (const { open } of this.queues) await open?.file.abort();
  }

  private fillRoutes(splits: Uint8Array, from: number, to: number, routes: Uint8Array): void {
    const { routeOf, lastOf } = this;
    const counts = this.counts.fill(0);
    for (let index = from; index < to; index++) {
      const split = splits[index]!;
      counts[(routes[index] = index <= lastOf[split]! ? routeOf[split]! : NOT_WRITTEN)]!++;
    }
  }

  private async openNext(queue: SplitChunks): Promise<void> {
    await this.close(queue);
    const planned = queue.waiting.pop() as PlannedChunk;
    const file = this.output.create(planned.file, this.plan.contentType);
    const compressor = this.plan.codec && CODECS[this.plan.codec].compress(file);
    const write = (bytes: Uint8Array) => {
      this.onBytes(bytes.length);
      return (compressor ?? file).write(bytes);
    };
    queue.open = { planned, file, compressor, writer: this.writer.openChunk({ write }, planned.records), records: 0 };
  }

  private async close(queue: SplitChunks): Promise<void> {
    if (!queue.open) return;
    const { planned, file, compressor, writer, records } = queue.open;
    assert(records === planned.records, `${planned.file} has the records that were planned`);
    await writer.finish();
    await compressor?.finish();
    this.written.push({ ...(await file.finish()), split: planned.split, records, first: planned.first });
    queue.open = undefined;
  }
}
