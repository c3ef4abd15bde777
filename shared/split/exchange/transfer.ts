// Carries data from every task of one stage to every task of the next. With few tasks each reader opens every writer's
// run. With many, that would take writers times readers requests, so the runs are first merged in levels: a task of a
// level joins a few runs for a slice of the readers, and in the end each reader opens only a few.
import { ByteReader } from '../../base/byte-reader.js';
import { MiB, type Range } from '../../base/bytes.js';
import { REQUESTS_AT_ONCE, mapAhead, mapAll, numbers } from '../../base/concurrency.js';
import { viewOf } from '../../base/fast-bytes.js';
import type { Stage } from '../../job/job-state.js';
import type { Scratch } from '../../stage/scratch.js';
import { fanOut, type StageHandler, type StageName } from '../../stage/stage.js';
import { Unpacker } from './packing.js';
import { RunWriter, openRun, type OpenRun } from './runs.js';

export const MERGING = {
  /** Up to this many writers or readers, requests cost less than writing all the data again. */
  unmergedTasks: 64,
  /** The most runs that one merging task joins. */
  fanIn: 32,
};

/** `tasks` is the number of writers or of readers, whichever is less. */
export function mergeLevels(tasks: number): number {
  return tasks <= MERGING.unmergedTasks ? 0 : Math.ceil(Math.log2(tasks) / Math.log2(MERGING.fanIn)) - 1;
}

/** How far a reader gets ahead of its work. */
const READ_AHEAD_BYTES = 4 * MiB;

export interface TransferSize {
  writers: number;
  readers: number;
  /** A writer holds a block of this size for each reader. */
  blockBytes: number;
}

/** One block that a writer stored. It lies at `range` of `run`. */
export interface TransferredBlock {
  writer: number;
  block: Buffer;
  run: OpenRun;
  range: Range;
}

type MergeParams = Record<keyof TransferSize | 'level', number> & Record<'name', string>;
const MERGE: StageName<MergeParams> = 'merge-transfer';

export class Transfer {
  private readonly levels: number;
  private readonly fanIn: number;

  constructor(
    private readonly scratch: Scratch,
    private readonly name: string,
    readonly size: TransferSize,
  ) {
    const fewer = Math.min(size.writers, size.readers);
    this.levels = mergeLevels(fewer);
    this.fanIn = Math.ceil(fewer ** (1 / (this.levels + 1)));
  }

  /** They go between the writers' stage and the readers'. */
  mergeStages(): Stage[] {
    const { writers, readers, blockBytes } = this.size;
    return [...numbers(1, this.levels + 1)].map((level) =>
      fanOut(MERGE, this.groups(level) * this.slices(level), {
        params: { name: this.name, writers, readers, blockBytes, level },
      }),
    );
  }

  /** The run has a section for each reader, and after those one that no reader gets. */
  write<R>(writer: number, fill: (run: RunWriter) => Promise<R>): Promise<R> {
    const { readers, blockBytes } = this.size;
    return RunWriter.write(this.scratch, this.file(0, writer, 0), { sections: readers + 1, blockBytes }, fill);
  }

  /** The blocks of a writer's last section, which it wrote for itself. */
  async *readOwn(writer: number): AsyncGenerator<Buffer, void> {
    for await (const { block } of this.readRuns([this.file(0, writer, 0)], this.size.readers)) yield block;
  }

  /** A reader's blocks: writer by writer, and in the order in which each wrote them. */
  async *read(reader: number): AsyncGenerator<TransferredBlock, void> {
    const { levels } = this;
    const slice = Math.floor(reader / this.sliceReaders(levels));
    const files = Array.from(numbers(0, this.groups(levels)), (group) => this.file(levels, group, slice));
    for await (const stored of this.readRuns(files, reader)) {
      if (levels === 0) yield stored;
      else yield* unmerge(stored);
    }
  }

  /** Where each writer's blocks for a reader lie. Undefined after merging, when only reading them shows that. */
  async openWriters(reader: number): Promise<OpenRun[] | undefined> {
    if (this.levels > 0) return undefined;
    return mapAll(numbers(0, this.size.writers), (writer) => openRun(this.scratch, this.file(0, writer, 0), reader));
  }

  /** One task of a level. A merged block holds the writers' own blocks, each after its writer's number and its length. */
  async merge(level: number, task: number): Promise<void> {
    const { fanIn, size } = this;
    const [group, slice] = [Math.floor(task / this.slices(level)), task % this.slices(level)];
    const first = slice * this.sliceReaders(level);
    const end = Math.min(size.readers, first + this.sliceReaders(level));
    const inputs = numbers(group * fanIn, Math.min((group + 1) * fanIn, this.groups(level - 1)));
    const open = async (input: number) => {
      const name = this.file(level - 1, input, Math.floor(first / this.sliceReaders(level - 1)));
      return { input, ...(await openRun(this.scratch, name, first, end)) };
    };
    const blockBytes = Math.min(MiB, Math.max(size.blockBytes, Math.ceil((64 * MiB) / (end - first))));
    await RunWriter.write(this.scratch, this.file(level, group, slice), { sections: end, blockBytes }, async (run) => {
      for await (const { input, source, blocks } of mapAhead(inputs, REQUESTS_AT_ONCE, open)) {
        if (blocks.length === 0) continue;
        const reader = new ByteReader(source.scan(blocks));
        try {
          for (const { section, start, end } of blocks) {
            const out = run.section(section);
            if (level === 1) for (const number of [input, end - start]) out.number(number);
            await reader.pipe(end - start, (piece) => out.raw(viewOf(piece), 0, piece.length));
            if (run.isFull(section)) await run.flush(section);
          }
        } finally {
          await reader.close();
        }
      }
    });
  }

  private groups(level: number): number {
    return Math.ceil(this.size.writers / this.fanIn ** level);
  }

  /** Each level's slices lie within those of the level before. */
  private sliceReaders(level: number): number {
    const { fanIn, levels, size } = this;
    return Math.ceil(size.readers / fanIn ** levels) * fanIn ** (levels - level);
  }

  private slices(level: number): number {
    return Math.ceil(this.size.readers / this.sliceReaders(level));
  }

  private file(level: number, group: number, slice: number): string {
    return level === 0 ? `${this.name}-${group}` : `${this.name}-merged-${level}-${group}-${slice}`;
  }

  private async *readRuns(files: readonly string[], section: number): AsyncGenerator<TransferredBlock, void> {
    let wave: Omit<TransferredBlock, 'block'>[] = [];
    let waveBytes = 0;
    const readWave = () => mapAll(wave, async (item) => ({ ...item, block: await item.run.read(item.range) }));
    let writer = 0;
    for await (const run of mapAhead(files, REQUESTS_AT_ONCE, (name) => openRun(this.scratch, name, section))) {
      for (const range of run.blocks) {
        wave.push({ writer, run, range });
        waveBytes += range.end - range.start;
        if (waveBytes < READ_AHEAD_BYTES && wave.length < 4 * REQUESTS_AT_ONCE) continue;
        yield* await readWave();
        [wave, waveBytes] = [[], 0];
      }
      writer++;
    }
    yield* await readWave();
  }
}

function* unmerge({ block, run, range }: TransferredBlock): Generator<TransferredBlock> {
  for (const entries = new Unpacker(block); !entries.isDone;) {
    const [writer, start, end] = [entries.number(), entries.string(), entries.position];
    yield {
      writer,
      block: block.subarray(start, end),
      run,
      range: { start: range.start + start, end: range.start + end },
    };
  }
}

export const mergeRuns: StageHandler<MergeParams> = async ({ scratch, params, shard }) => {
  await new Transfer(scratch, params.name, params).merge(params.level, shard);
};
