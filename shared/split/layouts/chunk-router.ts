import { assert } from '../../base/errors.js';
import { NOT_WRITTEN, type ChunkWriter, type FormatWriter, type PieceToCopy } from '../../formats/format.js';
import type { ChunkFile } from './chunk-files.js';
import type { CopyTarget, RoutedPart } from './copy-blocks.js';
import type { LocatedChunk, WrittenChunk } from './scratch-files.js';

interface SplitChunks {
  split: number;
  /** Latest first. */
  waiting: LocatedChunk[];
  open?: { file: ChunkFile; writer: ChunkWriter };
  /** How many of the split's records have gone by. It is known from the first block of the first chunk on. */
  seen?: number;
}

/** Sends a task's records to its chunks. Each split is a route, and has one chunk open at a time. */
export class ChunkRouter implements CopyTarget<ChunkWriter> {
  private readonly queues: SplitChunks[];
  /** By split, for the current part of a block: its route, how many records may take that, and how many did. */
  private readonly routeOf = new Uint8Array(256);
  private readonly room = new Int32Array(256);
  private readonly taken = new Int32Array(256);
  private readonly written: WrittenChunk[] = [];

  constructor(
    chunks: readonly LocatedChunk[],
    private readonly writer: FormatWriter,
    private readonly openFile: (chunk: LocatedChunk) => ChunkFile,
  ) {
    this.queues = [...new Set(chunks.map(({ split }) => split))].map((split) => ({
      split,
      waiting: chunks.filter((chunk) => chunk.split === split).reverse(),
    }));
  }

  openPiece(piece: PieceToCopy<unknown>) {
    return this.writer.openPiece(piece);
  }

  /** Goes as far as no split changes its chunk. */
  async route(
    splits: Uint8Array,
    position: number,
    from: number,
    routes: Uint8Array,
  ): Promise<RoutedPart<ChunkWriter>> {
    const { routeOf, room, taken, queues } = this;
    routeOf.fill(NOT_WRITTEN);
    room.fill(splits.length);
    for (const [route, queue] of queues.entries()) {
      const { split, waiting } = queue;
      const next = waiting.at(-1);
      if (next?.firstBlock === position) queue.seen ??= next.before;
      if (queue.seen === undefined) continue;
      if (next?.start === queue.seen && splits[from] === split) await this.openNext(queue);
      const open = queue.open?.file.planned;
      const left = open ? open.start + open.records - queue.seen : 0;
      if (left > 0) routeOf[split] = route;
      room[split] = Math.min(splits.length, left > 0 ? left : (waiting.at(-1)?.start ?? Infinity) - queue.seen);
    }

    const to = this.fillRoutes(splits, from, routes);
    for (const queue of queues) if (queue.seen !== undefined) queue.seen += taken[queue.split]!;
    const writesSome = queues.some(({ split }) => routeOf[split] !== NOT_WRITTEN && taken[split]! > 0);
    return { to, chunks: writesSome ? queues.map(({ open }) => open?.writer) : undefined };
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
    for (const { open } of this.queues) {
      open?.writer.abort?.();
      await open?.file.abort();
    }
  }

  private fillRoutes(splits: Uint8Array, from: number, routes: Uint8Array): number {
    const { routeOf, room } = this;
    const taken = this.taken.fill(0);
    for (let index = from; index < splits.length; index++) {
      const split = splits[index]!;
      if (taken[split] === room[split]) return index;
      taken[split]!++;
      routes[index] = routeOf[split]!;
    }
    return splits.length;
  }

  private async openNext(queue: SplitChunks): Promise<void> {
    await this.close(queue);
    const file = this.openFile(queue.waiting.pop() as LocatedChunk);
    queue.open = { file, writer: this.writer.openChunk(file, file.planned.records) };
  }

  private async close(queue: SplitChunks): Promise<void> {
    if (!queue.open) return;
    const { file, writer } = queue.open;
    const { start, records } = file.planned;
    assert((queue.seen ?? 0) >= start + records, `${file.planned.file} has the records that were planned`);
    await writer.finish();
    this.written.push(await file.finish());
    queue.open = undefined;
  }
}
