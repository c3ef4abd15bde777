// A run is the one file in which a task leaves data for many other tasks. It has a section for each reader, made of
// blocks that hold whole entries. It ends with an index of its blocks, and then the number of those.
import { KiB, asBuffer, type ByteSource, type Range } from '../../base/bytes.js';
import type { AddBlock, Scratch } from '../../stage/scratch.js';
import { Packer } from './packing.js';

/** One read of this much holds the whole index of all but very large runs. */
const TAIL_BYTES = 32 * KiB;

export class RunWriter {
  private readonly packers: (Packer | undefined)[];
  /** For each block: its section, start and end. */
  private readonly index: number[] = [];

  private constructor(
    private readonly add: AddBlock,
    sections: number,
    private readonly blockBytes: number,
  ) {
    this.packers = new Array<Packer | undefined>(sections).fill(undefined);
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
      for (let section = 0; section < sections; section++) if (run.packers[section]) await run.close(section);
      await add(asBuffer(Float64Array.from([...run.index, run.index.length / 3])));
      return result;
    });
  }

  section(section: number): Packer {
    return (this.packers[section] ??= new Packer());
  }

  /** Ask after each entry, and flush if so. It is apart from `flush` so that an entry does not cost a promise. */
  isFull(section: number): boolean {
    return (this.packers[section]?.length ?? -1) >= this.blockBytes;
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
    this.packers[section] = undefined;
  }

  /** Adds a block of its own to a section. */
  async put(section: number, block: ArrayBufferView): Promise<void> {
    const { start, end } = await this.add(asBuffer(block));
    this.index.push(section, start, end);
  }
}

export interface RunBlock extends Range {
  section: number;
}

export interface OpenRun {
  source: ByteSource;
  /** In the order in which they were written. */
  blocks: RunBlock[];
  read(range: Range): Promise<Buffer>;
}

/** Finds the blocks of the sections from `first` up to `end`. */
export async function openRun(scratch: Scratch, name: string, first: number, end = first + 1): Promise<OpenRun> {
  const source = await scratch.open(name);
  const { sizeBytes } = source;
  const tailStart = Math.max(0, sizeBytes - TAIL_BYTES);
  const tail = asBuffer(await source.read(tailStart, sizeBytes));
  const read = async ({ start, end }: Range) =>
    start < tailStart ? asBuffer(await source.read(start, end)) : tail.subarray(start - tailStart, end - tailStart);
  const indexStart = sizeBytes - 8 - 24 * tail.readDoubleLE(tail.length - 8);
  const index = numbersOf(Float64Array, await read({ start: indexStart, end: sizeBytes - 8 }));
  const blocks: RunBlock[] = [];
  for (let entry = 0; entry < index.length; entry += 3) {
    const section = index[entry]!;
    if (section >= first && section < end) blocks.push({ section, start: index[entry + 1]!, end: index[entry + 2]! });
  }
  return { source, blocks, read };
}

/** The blocks of one section of one run. */
export async function* readSection(scratch: Scratch, name: string, section: number): AsyncGenerator<Buffer, void> {
  const run = await openRun(scratch, name, section);
  for (const block of run.blocks) yield await run.read(block);
}

/** A block as an array of numbers. It is copied only if it is not aligned. */
export function numbersOf<T>(
  type: { new (buffer: ArrayBuffer, offset: number, length: number): T; BYTES_PER_ELEMENT: number },
  block: Uint8Array,
): T {
  const aligned = block.byteOffset % type.BYTES_PER_ELEMENT === 0 ? block : new Uint8Array(block);
  return new type(aligned.buffer as ArrayBuffer, aligned.byteOffset, aligned.length / type.BYTES_PER_ELEMENT);
}
