import { crc32 } from '@node-rs/crc32';
import { asBuffer, KiB, MiB } from '../../../base/bytes.js';
import { Cache, lastWhere } from '../../../base/collections.js';
import { InputError } from '../../../base/errors.js';
import { formatBytes } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { codecName, loadCodec, type Decompress } from '../encoding/codecs.js';
import { PageType } from '../encoding/constants.js';
import { check, damaged, decoding } from '../encoding/cursor.js';
import { Values } from '../encoding/values.js';
import { columnPart, type Leaf } from '../schema/tree.js';
import { Blocks } from './blocks.js';
import type { ColumnChunk } from './footer.js';
import { decodeDataPage, decodeDictionary, indexRows, readPageHeader, usesDictionary } from './page.js';
import type { Page, PageHeader, PageMemory } from './page.js';

/** How a column is to be read, where its type in the chunks may be wider than in its file. */
export interface ColumnMapping {
  leaf: Leaf;
  maxDefinition: number;
  /** The definition level that each of the file's becomes. */
  definitions?: readonly number[];
  convert?: (values: Values) => Values;
}

/** A page's place in its column. */
export interface PageStart {
  offset: number;
  rowsBefore: number;
  levelsBefore: number;
  header?: PageHeader;
}

export type PageCache = Cache<PageStart, Page | Values>;

/** A header is small, unless it has statistics of large values. */
const HEADER_BYTES = [KiB, 64 * KiB, 16 * MiB];
/** Early versions of parquet-mr left the dictionary's header out of a column's size. */
const UNCOUNTED_BYTES = 100;
/** About what a level takes once it is decoded. */
const LEVEL_BYTES = 4;
const COUNTED_PAGE_ROWS = 8192;

/** Reads one column of one row group, a page at a time. It remembers where pages start, so that it can be read again. */
export class ColumnReader {
  private readonly pageStarts: PageStart[];
  private dictionaryStart: PageStart | undefined;

  constructor(
    private readonly blocks: Blocks,
    private readonly mapping: ColumnMapping,
    private readonly chunk: ColumnChunk,
    private readonly rows: number,
    private readonly cache?: PageCache,
  ) {
    this.pageStarts = [{ offset: chunk.start, rowsBefore: 0, levelsBefore: 0 }];
  }

  /**
   * The pages with levels of the rows `[from, to)`. With `memory`, each is valid only until the next is asked for, apart
   * from its dictionary. Without, they are left in the cache.
   */
  async *pages(from: number, to: number, memory?: PageMemory): AsyncGenerator<Page, void> {
    const { pageStarts, chunk } = this;
    if (chunk.counts) {
      yield* this.countedPages(chunk.counts, from, to);
      return;
    }
    const inList = this.mapping.leaf.maxRepetition > 0;
    let dictionary: Values | undefined;
    for (let index = lastWhere(pageStarts, (pageStart) => pageStart.rowsBefore <= from); ; index++) {
      const pageStart = pageStarts[index]!;
      // In a list, only the next page shows whether the last row goes on.
      if (pageStart.levelsBefore === chunk.valueCount || pageStart.rowsBefore >= to + Number(inList)) return;
      const header = (pageStart.header ??= await this.readHeader(pageStart));
      if (header.type === PageType.Dictionary && (this.dictionaryStart ??= pageStart) !== pageStart) {
        throw this.damaged(pageStart, 'the column has two dictionaries');
      }
      const levels = header.type === PageType.Dictionary ? 0 : header.count;
      let page: Page | undefined;
      if (levels > 0 && (inList || pageStart.rowsBefore + levels > from)) {
        const own = usesDictionary(header) ? (dictionary ??= await this.readDictionary(pageStart, !memory)) : undefined;
        page = await this.readPage(pageStart, header, own, memory);
      }
      pageStarts[index + 1] ??= this.checkRows(pageStart, {
        offset: pageStart.offset + header.headerBytes + header.storedBytes,
        rowsBefore: page ? page.firstRow + page.rows : pageStart.rowsBefore + levels,
        levelsBefore: pageStart.levelsBefore + levels,
      });
      if (page && page.firstRow < to && page.firstRow + page.rows > from) yield page;
    }
  }

  /** Pages begin at fixed rows, as stored ones do, so that a chunk's bytes do not depend on who asks for which rows. */
  private *countedPages({ start, step }: { start: bigint; step: bigint }, from: number, to: number): Generator<Page> {
    const { maxDefinition, convert } = this.mapping;
    for (let first = from - (from % COUNTED_PAGE_ROWS); first < to; first += COUNTED_PAGE_ROWS) {
      const count = Math.min(COUNTED_PAGE_ROWS, this.rows - first);
      const numbers = new BigInt64Array(count);
      for (let row = 0, value = start + BigInt(first) * step; row < count; row++, value += step) numbers[row] = value;
      const values = new Values(asBuffer(numbers), count, 8);
      yield indexRows({ count, values: convert?.(values) ?? values }, maxDefinition, first);
    }
  }

  private checkRows(pageStart: PageStart, next: PageStart): PageStart {
    const isEnd = next.levelsBefore === this.chunk.valueCount;
    if (isEnd ? next.rowsBefore === this.rows : next.rowsBefore <= this.rows) return next;
    throw this.damaged(pageStart, 'the column does not have as many rows as its row group');
  }

  private async readHeader(pageStart: PageStart): Promise<PageHeader> {
    const { end } = this.chunk;
    for (const length of pageStart.offset < end ? HEADER_BYTES : []) {
      const header = await this.blocks.use(pageStart.offset, Math.min(end, pageStart.offset + length), (bytes) =>
        this.decoding(pageStart, () => {
          try {
            return readPageHeader(bytes);
          } catch (error) {
            if (error instanceof RangeError) return undefined;
            throw error;
          }
        }),
      );
      if (header) return this.checkSizes(pageStart, header);
    }
    throw this.damaged(pageStart, 'the column ends before its last row');
  }

  private checkSizes(pageStart: PageStart, header: PageHeader): PageHeader {
    const { source } = this.blocks;
    const { end, valueCount } = this.chunk;
    if (
      pageStart.offset + header.headerBytes + header.storedBytes >
      Math.min(end + UNCOUNTED_BYTES, source.sizeBytes)
    ) {
      throw this.damaged(pageStart, 'a page is longer than its column');
    }
    if (header.type !== PageType.Dictionary && pageStart.levelsBefore + header.count > valueCount) {
      throw this.damaged(pageStart, 'a page has more values than its column');
    }
    const bytes = Math.max(header.storedBytes, header.uncompressedBytes, header.count * LEVEL_BYTES);
    if (bytes <= LIMITS.parquetPageBytes) return header;
    throw new InputError({
      file: source.uri,
      place: this.place(pageStart),
      problem: `a page takes ${formatBytes(bytes)}, and the limit is ${formatBytes(LIMITS.parquetPageBytes)}`,
      remedy: 'Write the file with smaller row groups or pages (in pyarrow: row_group_size, write_batch_size).',
    });
  }

  private async readDictionary(user: PageStart, keep: boolean): Promise<Values> {
    const pageStart = this.dictionaryStart;
    if (!pageStart?.header) throw this.damaged(user, 'the column has no dictionary');
    const { header } = pageStart;
    const { leaf, convert } = this.mapping;
    return this.load(pageStart, header, keep, (stored, decompress) => {
      const values = decodeDictionary(stored, header, leaf, decompress);
      return convert?.(values) ?? values;
    });
  }

  private async readPage(
    pageStart: PageStart,
    header: PageHeader,
    dictionary: Values | undefined,
    memory: PageMemory | undefined,
  ): Promise<Page> {
    const { leaf, maxDefinition, definitions, convert } = this.mapping;
    const page = await this.load(pageStart, header, !memory, (stored, decompress) => {
      const levels = decodeDataPage(stored, header, leaf, decompress, dictionary, memory);
      if (convert && !dictionary) levels.values = convert(levels.values);
      if (definitions && (levels.definitions ?? definitions.at(-1) !== maxDefinition)) {
        const own = levels.definitions ?? new Uint8Array(levels.count).fill(leaf.maxDefinition);
        levels.definitions = own.map((level) => definitions[level]!);
      }
      const decoded = indexRows(levels, maxDefinition, pageStart.rowsBefore);
      check(decoded.firstRow >= 0, 'the column starts in the middle of a row');
      return decoded;
    });
    // A cached page may have outlived the dictionary that it was decoded with.
    if (dictionary) page.values = dictionary;
    return page;
  }

  /** The page at `pageStart`, from the cache or else checked and decoded. */
  private async load<T extends Page | Values>(
    pageStart: PageStart,
    header: PageHeader,
    keep: boolean,
    decode: (stored: Uint8Array, decompress: Decompress) => T,
  ): Promise<T> {
    const cached = this.cache?.get(pageStart);
    if (cached) return cached as T;
    const decompress = await loadCodec(this.chunk.codec);
    if (!decompress) {
      throw new InputError({
        file: this.blocks.source.uri,
        place: this.place(pageStart),
        problem: `the column is compressed with ${codecName(this.chunk.codec)}, which is not supported`,
        remedy: 'Write the file with snappy, zstd, gzip, brotli or lz4.',
      });
    }
    const start = pageStart.offset + header.headerBytes;
    const decoded = await this.blocks.use(start, start + header.storedBytes, (stored) =>
      this.decoding(pageStart, () => {
        check(header.crc === undefined || crc32(stored) === header.crc >>> 0, 'a page does not match its checksum');
        return decode(stored, decompress);
      }),
    );
    if (keep) this.cache?.add(pageStart, decoded, header.uncompressedBytes + header.count * LEVEL_BYTES);
    return decoded;
  }

  private decoding<T>(pageStart: PageStart, decode: () => T): T {
    return decoding(this.blocks.source.uri, this.place(pageStart), decode);
  }

  private damaged(pageStart: PageStart, problem: string): InputError {
    return damaged(this.blocks.source.uri, this.place(pageStart), problem);
  }

  private place({ offset }: PageStart) {
    return { part: columnPart(this.mapping.leaf), byte: offset };
  }
}
