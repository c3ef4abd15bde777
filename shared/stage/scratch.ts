import { BufferedSink } from '../base/buffered-sink.js';
import { ByteReader } from '../base/byte-reader.js';
import { asBuffer, type ByteSource, type Range } from '../base/bytes.js';
import { InputError, at, type Fault } from '../base/errors.js';
import { createFile } from '../base/files.js';
import { joinUri } from '../base/uri.js';
import type { InputFile, JobSpec } from '../job/spec.js';
import type { FileVersion, ObjectStore } from '../ports.js';

/** The name of a JSON file in scratch, with the type of what it holds. */
export type Stored<T> = string & { readonly holds?: T };

/** The name of a file of many JSON items, of which a shard reads only its own. */
export type StoredList<T> = string & { readonly lists?: T };

/** Appends a block, and says where it lies in the file. */
export type AddBlock = (bytes: Uint8Array) => Promise<Range>;

// The scratch files that every kind of job has.
export const SPEC: Stored<JobSpec> = 'spec.json';
export const INPUTS: Stored<InputFile[]> = 'inputs.json';
/** Stored only if the job has a `--lookup`. */
export const LOOKUP_FILES: Stored<InputFile[][]> = 'lookup-files.json';
/** A copy of the manifest, since manifest.json may never be written (`--indices-only`), or be overwritten later. */
export const RESULT: Stored<unknown> = 'result.json';

/** A long array, such as a million inputs, is stored as a line for each slice, so that its whole text is never held. */
const ITEMS_PER_LINE = 500;

const LOST_SCRATCH = 'lost-scratch';

export const isLostScratch = (fault?: Fault): boolean => fault?.code === LOST_SCRATCH;

/** A job's working files. Each is written once: a second try finds it there, and leaves it. */
export class Scratch {
  constructor(
    private readonly store: ObjectStore,
    readonly folder: string,
  ) {}

  within(name: string): Scratch {
    return new Scratch(this.store, this.uri(name));
  }

  async put<T>(name: Stored<T>, value: T): Promise<void> {
    if (!Array.isArray(value) || value.length <= ITEMS_PER_LINE) {
      await createFile(this.store, this.uri(name), JSON.stringify(value));
      return;
    }
    await createFile(this.store, this.uri(name), async (file) => {
      for (let from = 0; from < value.length; from += ITEMS_PER_LINE) {
        await file.write(Buffer.from(`${JSON.stringify(value.slice(from, from + ITEMS_PER_LINE))}\n`));
      }
    });
  }

  async get<T>(name: Stored<T>): Promise<T> {
    const source = await this.open(name);
    const lines: unknown[] = [];
    const parts: Uint8Array[] = [];
    const endLine = () => lines.push(JSON.parse(Buffer.concat(parts.splice(0)).toString()));
    for await (const piece of source.scan([{ start: 0, end: source.sizeBytes }])) {
      let bytes = asBuffer(piece);
      for (let end; (end = bytes.indexOf(0x0a)) >= 0; bytes = bytes.subarray(end + 1)) {
        parts.push(bytes.subarray(0, end));
        endLine();
      }
      if (bytes.length > 0) parts.push(Buffer.from(bytes));
    }
    if (parts.length > 0) endLine();
    return (lines.length === 1 ? lines[0] : lines.flat()) as T;
  }

  async has(name: string): Promise<boolean> {
    return (await this.store.stat(this.uri(name))) !== undefined;
  }

  async open(name: string): Promise<ByteSource> {
    return this.store.open(await this.locate(name));
  }

  /** Streams blocks into one file, and gives what `fill` gives. */
  async putBlocks<R>(name: string, fill: (add: AddBlock) => Promise<R>): Promise<R> {
    let result: R | undefined;
    await createFile(this.store, this.uri(name), async (file) => {
      const sink = new BufferedSink(file);
      result = await fill(async (bytes) => {
        const start = sink.position;
        await sink.write(bytes);
        return { start, end: sink.position };
      });
      await sink.flush();
    });
    return result as R;
  }

  /** Reads the blocks that `putBlocks` stored at these ranges, each into a buffer of its own. */
  async *getBlocks(name: string, ranges: readonly Range[]): AsyncGenerator<Uint8Array, void> {
    const isEmpty = ranges.every(({ start, end }) => start === end);
    const source = isEmpty ? undefined : await this.open(name);
    const reader = source && new ByteReader(source.scan(ranges));
    try {
      for (const { start, end } of ranges) yield (await reader?.read(end - start)) ?? new Uint8Array(0);
    } finally {
      await reader?.close();
    }
  }

  /**
   * Stores items that can be read one at a time. Their offsets follow them in reverse, to be found from the end of the
   * file.
   */
  async putList<T>(name: StoredList<T>, items: Iterable<T>): Promise<void> {
    await this.putBlocks(name, async (add) => {
      const offsets = [0];
      for (const item of items) offsets.push((await add(Buffer.from(JSON.stringify(item)))).end);
      await add(asBuffer(Float64Array.from(offsets.reverse())));
    });
  }

  async getItem<T>(name: StoredList<T>, index: number): Promise<T> {
    const source = await this.open(name);
    const entry = source.sizeBytes - 8 * (index + 2);
    const offsets = new Float64Array(new Uint8Array(await source.read(entry, entry + 16)).buffer);
    return JSON.parse(asBuffer(await source.read(at(offsets, 1), at(offsets, 0))).toString()) as T;
  }

  private uri(name: string): string {
    return joinUri(this.folder, name);
  }

  private async locate(name: string): Promise<FileVersion> {
    const file = await this.store.stat(this.uri(name));
    if (file) return file;
    throw new InputError({
      file: this.uri(name),
      code: LOST_SCRATCH,
      problem: "one of the job's working files is gone",
      remedy: 'Start the job again. It will begin from the start.',
    });
  }
}
