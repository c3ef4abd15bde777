import { KiB, MiB, asBuffer, type ByteSource, type Range } from '../../base/bytes.js';
import { REQUESTS_AT_ONCE, mapAhead, mapAll } from '../../base/concurrency.js';
import { assert, at } from '../../base/errors.js';
import type { AddBlock, Scratch } from '../../stage/scratch.js';
import { Packer, Unpacker } from './packing.js';

// A run is the one file in which a task leaves something for each of many others. It has a section per reader, made
// of blocks that hold whole entries. After the blocks come each section's ranges, then where those lie, in reverse.

/** One read of this much finds a section's ranges in all but very large runs. */
const TAIL_BYTES = 16 * KiB;

/** How far a reader of many runs gets ahead of its work. */
const READ_AHEAD_BYTES = 4 * MiB;

export class RunWriter {
  private readonly packers: Packer[];
  private readonly edges: number[][];

  private constructor(
    private readonly add: AddBlock,
    sections: number,
    private readonly blockBytes: number,
  ) {
    this.packers = Array.from({ length: sections }, () => new Packer());
    this.edges = this.packers.map(() => []);
  }

  static write<R>(
    scratch: Scratch,
    name: string,
    { sections, blockBytes }: { sections: number; blockBytes: number },
    fill: (run: RunWriter) => Promise<R>,
  ): Promise<R> {
    return scratch.putBlocks(name, async (add) => {
      const run = new RunWriter(add, sections, blockBytes);
      const result = await fill(run);
      for (let section = 0; section < sections; section++) await run.close(section);
      const index = await add(asBuffer(Float64Array.from(run.edges.flat())));
      let offset = index.start;
      const offsets = [offset, ...run.edges.map((edges) => (offset += 8 * edges.length))];
      await add(asBuffer(Float64Array.from(offsets.reverse())));
      return result;
    });
  }

  section(section: number): Packer {
    return this.packers[section]!;
  }

  /** Ask after each entry, and flush if so. Apart from `flush`, so that an entry does not cost a promise. */
  isFull(section: number): boolean {
    return this.packers[section]!.length >= this.blockBytes;
  }

  async flush(section: number): Promise<void> {
    const packer = this.section(section);
    if (packer.length > 0) await this.put(section, packer.packed());
    packer.clear(4 * this.blockBytes + 64 * KiB);
  }

  async flushFull(): Promise<void> {
    for (let section = 0; section < this.packers.length; section++) if (this.isFull(section)) await this.flush(section);
  }

  /** Flushes a section that will get no more, and frees its memory. */
  async close(section: number): Promise<void> {
    await this.flush(section);
    this.section(section).clear(0);
  }

  /** A block of its own. */
  async put(section: number, block: ArrayBufferView): Promise<void> {
    const { start, end } = await this.add(asBuffer(block));
    at(this.edges, section).push(start, end);
  }
}

export interface Section {
  source: ByteSource;
  blocks: Range[];
}

export async function openSection(scratch: Scratch, name: string, section: number): Promise<Section> {
  const source = await scratch.open(name);
  const tailStart = Math.max(0, source.sizeBytes - TAIL_BYTES);
  const tail = await source.read(tailStart, source.sizeBytes);
  const readNumbers = async (start: number, end: number) => {
    if (start === end) return new Float64Array(0);
    const bytes = start < tailStart ? await source.read(start, end) : tail.subarray(start - tailStart, end - tailStart);
    return numbersOf(Float64Array, bytes);
  };
  const entry = source.sizeBytes - 8 * (section + 2);
  const offsets = await readNumbers(entry, entry + 16);
  const edges = await readNumbers(at(offsets, 1), at(offsets, 0));
  const blocks = Array.from({ length: edges.length / 2 }, (_, i) => ({ start: edges[2 * i]!, end: edges[2 * i + 1]! }));
  return { source, blocks };
}

/** A block as an array of numbers. It is copied only if it is not aligned. */
export function numbersOf<T>(
  type: { new (buffer: ArrayBuffer, offset: number, length: number): T; BYTES_PER_ELEMENT: number },
  block: Uint8Array,
): T {
  const aligned = block.byteOffset % type.BYTES_PER_ELEMENT === 0 ? block : new Uint8Array(block);
  return new type(aligned.buffer as ArrayBuffer, aligned.byteOffset, aligned.length / type.BYTES_PER_ELEMENT);
}

/** The blocks of one section of each run in turn, each with the run's place in `names`. */
export async function* readSections(
  scratch: Scratch,
  names: readonly string[],
  section: number,
): AsyncGenerator<{ run: number; block: Buffer }, void> {
  let wave: { run: number; source: ByteSource; range: Range }[] = [];
  let waveBytes = 0;
  const readWave = () =>
    mapAll(wave, async ({ run, source, range }) => ({
      run,
      block: asBuffer(await source.read(range.start, range.end)),
    }));
  let run = 0;
  const sections = mapAhead(names, REQUESTS_AT_ONCE, (name) => openSection(scratch, name, section));
  for await (const { source, blocks } of sections) {
    for (const range of blocks) {
      wave.push({ run, source, range });
      waveBytes += range.end - range.start;
      if (waveBytes < READ_AHEAD_BYTES && wave.length < 4 * REQUESTS_AT_ONCE) continue;
      yield* await readWave();
      [wave, waveBytes] = [[], 0];
    }
    run++;
  }
  yield* await readWave();
}

/** Reads a section's entries one by one. Whenever it `isDone`, `refill` must come before the next. */
export class Cursor extends Unpacker {
  private blocksRead = 0;

  private constructor(private readonly section: Section) {
    super();
  }

  static async open(scratch: Scratch, name: string, section: number): Promise<Cursor> {
    const cursor = new Cursor(await openSection(scratch, name, section));
    if (cursor.section.blocks.length > 0) await cursor.refill();
    return cursor;
  }

  async refill(): Promise<void> {
    const block = this.section.blocks[this.blocksRead++];
    assert(block, 'a run has an entry for each that is asked of it');
    this.load(await this.section.source.read(block.start, block.end));
  }
}
