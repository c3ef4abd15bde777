import { KiB, MiB, type ByteSource, type Range } from '../../../base/bytes.js';
import { Cache, lastWhere } from '../../../base/collections.js';
import { REQUESTS_AT_ONCE } from '../../../base/concurrency.js';
import { borrow } from '../kernel/index.js';

const CACHE_BYTES = 24 * MiB;
const MAX_BLOCK_BYTES = 4 * MiB;
const MIN_BLOCK_BYTES = 256 * KiB;
const AHEAD_BYTES = 8 * MiB;
/** Some writers put a column's metadata between it and the next column. */
const GAP_BYTES = 512;

/** Where reads are cheap, less than this is still not worth one. */
const LEAST_READ_BYTES = 32 * KiB;

/** The latest read from such a source. All readers share it, so it is never in use across an await. */
const latest = { bytes: borrow(), source: undefined as ByteSource | undefined, start: 0, end: 0 };

/** The wanted columns of each row group. */
type ColumnRanges = readonly (readonly Range[])[];

/** Columns may be read side by side, and then each needs room in the cache for its blocks. */
function blockBytesFor(groups: ColumnRanges): number {
  let size = MAX_BLOCK_BYTES;
  const needs = (chunks: readonly Range[]) =>
    chunks.reduce((sum, { start, end }) => sum + Math.min(end - start, 2 * size), 0);
  while (size > MIN_BLOCK_BYTES && groups.some((chunks) => needs(chunks) > CACHE_BYTES)) size /= 2;
  return size;
}

/** Serves the small reads of pages from few large requests, which cover only the columns that are wanted. */
export class Blocks {
  private readonly blocks: Range[] = [];
  private readonly cache = new Cache<number, Promise<Uint8Array>>(CACHE_BYTES);
  private lastIndex = -1;
  /** How many blocks in a row were each the one after the last. */
  private streak = 0;

  constructor(
    readonly source: ByteSource,
    groups: ColumnRanges,
  ) {
    const size = blockBytesFor(groups);
    for (const chunk of groups.flat().sort((a, b) => a.start - b.start)) {
      let block = this.blocks.at(-1);
      for (let at = Math.max(chunk.start, block?.end ?? 0); at < chunk.end; at = block.end) {
        if (!block || at > block.end + GAP_BYTES || at >= block.start + size) {
          this.blocks.push((block = { start: at, end: at }));
        }
        block.end = Math.min(chunk.end, block.start + size);
      }
    }
  }

  /** Gives `consume` the bytes of `[start, end)`, which are valid only until it returns. */
  async use<T>(start: number, end: number, consume: (bytes: Uint8Array) => T): Promise<T> {
    const { source } = this;
    if (!source.readInto) return consume(await this.read(start, end));
    // Blocks would cost more in fresh memory than they save in reads.
    if (end - start > latest.bytes.length) return consume(await source.read(start, end));
    if (source !== latest.source || start < latest.start || end > latest.end) {
      const reach = Math.max(end, Math.min(start + LEAST_READ_BYTES, source.sizeBytes));
      latest.source = undefined; // In case the read fails.
      source.readInto(latest.bytes.subarray(0, reach - start), start);
      Object.assign(latest, { source, start, end: reach });
    }
    return consume(latest.bytes.subarray(start - latest.start, end - latest.start));
  }

  private async read(start: number, end: number): Promise<Uint8Array> {
    const first = await this.readSome(start, end);
    if (first.length === end - start) return first;
    const bytes = Buffer.allocUnsafe(end - start);
    bytes.set(first);
    for (let filled = first.length; filled < bytes.length;) {
      const more = await this.readSome(start + filled, end);
      bytes.set(more, filled);
      filled += more.length;
    }
    return bytes;
  }

  private async readSome(start: number, end: number): Promise<Uint8Array> {
    if (start === end) return new Uint8Array(0);
    const index = lastWhere(this.blocks, (block) => block.start <= start);
    const block = this.blocks[index];
    if (!block || start >= block.end) return this.source.read(start, end);
    const bytes = this.load(index);
    // A header may be read across a block's end, and its page then starts in the block before.
    if (index !== this.lastIndex && index !== this.lastIndex - 1) this.readAhead(index);
    return (await bytes).subarray(start - block.start, end - block.start);
  }

  /** Looks further ahead the longer the reading has been in order. */
  private readAhead(index: number): void {
    this.streak = index === this.lastIndex + 1 ? this.streak + 1 : 0;
    this.lastIndex = index;
    const count = Math.min(2 * this.streak, REQUESTS_AT_ONCE - 1);
    let bytes = 0;
    for (const [step, block] of this.blocks.slice(index + 1, index + 1 + count).entries()) {
      if ((bytes += block.end - block.start) > AHEAD_BYTES) break;
      if (!this.cache.has(index + 1 + step)) void this.load(index + 1 + step);
    }
  }

  private load(index: number): Promise<Uint8Array> {
    let bytes = this.cache.get(index);
    if (!bytes) {
      const { start, end } = this.blocks[index]!;
      bytes = this.source.read(start, end);
      bytes.catch(() => undefined); // It is thrown to whoever needs the block, if anyone does.
      this.cache.add(index, bytes, end - start);
    }
    return bytes;
  }
}
