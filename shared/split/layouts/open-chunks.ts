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

interface Lane {
  split: number;
  /** Latest first. */
  waiting: PlannedChunk[];
  open?: OpenChunk;
}

/** A stretch of a batch in which each split's records go to one chunk. */
export interface Leg {
  to: number;
  /** Per lane, its chunk. Empty if the stretch has none of the task's records. */
  chunks: (ChunkWriter | undefined)[];
}

/** A task's chunks, with a lane per split in which one chunk at a time is open. */
export class ChunkLanes {
  private readonly lanes: Lane[];
  /** For the leg at hand: each split's lane and last record, and how many records take each route. */
  private readonly laneOf = new Uint8Array(256);
  private readonly lastOf = new Int32Array(256);
  private readonly counts = new Int32Array(256);
  private readonly written: WrittenChunk[] = [];

  constructor(
    chunks: readonly PlannedChunk[],
    private readonly form: ChunkPlan,
    private readonly writer: FormatWriter,
    private readonly output: JobOutput,
    private readonly onBytes: (bytes: number) => void,
  ) {
    this.lanes = [...new Set(chunks.map(({ split }) => split))].map((split) => ({
      split,
      waiting: chunks.filter((chunk) => chunk.split === split).reverse(),
    }));
  }

  /** Fills `routes` from `from` on, as far as no lane changes its chunk. `position` is that of the batch's first record. */
  async route(splits: Uint8Array, position: number, from: number, routes: Uint8Array): Promise<Leg> {
    const { laneOf, lastOf, counts } = this;
    laneOf.fill(NOT_WRITTEN);
    let to = splits.length;
    for (const [number, lane] of this.lanes.entries()) {
      const next = lane.waiting.at(-1);
      if (next && next.first <= position + from) await this.openNext(lane);
      to = Math.min(to, (lane.waiting.at(-1)?.first ?? Infinity) - position);
      if (lane.open)
        [laneOf[lane.split], lastOf[lane.split]] = [
          number,
          Math.max(-1, Math.min(splits.length, lane.open.planned.last - position)),
        ];
    }

    this.fillRoutes(splits, from, to, routes);
    this.lanes.forEach(({ open }, number) => open && (open.records += at(counts, number)));
    return { to, chunks: counts[NOT_WRITTEN] === to - from ? [] : this.lanes.map(({ open }) => open?.writer) };
  }

  /** A lane's last chunk stays open until now, so that a format can serve all lanes from one reading. */
  async finish(): Promise<WrittenChunk[]> {
    for (const lane of this.lanes) {
      assert(lane.waiting.length === 0, 'every chunk of a task is reached');
      await this.close(lane);
    }
    return this.written;
  }

  async abort(): Promise<void> {
    for (const { open } of this.lanes) await open?.file.abort();
  }

  private fillRoutes(splits: Uint8Array, from: number, to: number, routes: Uint8Array): void {
    const { laneOf, lastOf } = this;
    const counts = this.counts.fill(0);
    for (let index = from; index < to; index++) {
      const split = splits[index]!;
      counts[(routes[index] = index <= lastOf[split]! ? laneOf[split]! : NOT_WRITTEN)]!++;
    }
  }

  private async openNext(lane: Lane): Promise<void> {
    await this.close(lane);
    const planned = lane.waiting.pop() as PlannedChunk;
    const file = this.output.create(planned.file, this.form.contentType);
    const compressor = this.form.codec && CODECS[this.form.codec].compress(file);
    const write = (bytes: Uint8Array) => {
      this.onBytes(bytes.length);
      return (compressor ?? file).write(bytes);
    };
    lane.open = { planned, file, compressor, writer: this.writer.openChunk({ write }), records: 0 };
  }

  private async close(lane: Lane): Promise<void> {
    if (!lane.open) return;
    const { planned, file, compressor, writer, records } = lane.open;
    assert(records === planned.records, `${planned.file} has the records that were planned`);
    await writer.finish();
    await compressor?.finish();
    this.written.push({ ...(await file.finish()), split: planned.split, records, first: planned.first });
    lane.open = undefined;
  }
}
