import { ByteBuilder } from '../../../base/byte-builder.js';
import { MiB } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { viewOf, withRoom } from '../../../base/fast-bytes.js';
import { compress, OUTPUT_CODEC } from '../encoding/codecs.js';
import { Encoding, PageType, Physical } from '../encoding/constants.js';
import { bitWidth, writeRun } from '../encoding/rle.js';
import { StructWriter } from '../encoding/thrift.js';
import { Values } from '../encoding/values.js';
import { borrow, giveBack, packBits, packRuns } from '../kernel/index.js';
import type { Page } from '../read/page.js';
import { columnPart, type Leaf } from '../schema/tree.js';
import { Dictionary } from './dictionary.js';
import { Statistics } from './statistics.js';
import { crc32 } from '@node-rs/crc32';

const PAGE_BYTES = MiB;
const PAGE_LEVELS = 2 ** 17;
/** A dictionary is stored before its pages, so that they wait in memory. Past either size, the rest is written PLAIN. */
const DICTIONARY_BYTES = 4 * MiB;
const WAITING_BYTES = 8 * MiB;

// Shared by all writers, and never in use across an await.
let picks = new Uint32Array(0);
const body = new ByteBuilder();

/** Left by finished columns for the next, since fresh memory costs more than filling it does. */
const spareBuffers: {
  definitions: Uint8Array;
  indices: Uint32Array;
  ready: ByteBuilder;
  waiting: ByteBuilder;
}[] = [];
const MOST_SPARES = 4;

/** Without `levels`, all are `max`. */
function writeLevels(levels: Uint8Array | undefined, count: number, max: number): void {
  if (max === 0) return;
  const start = body.extend(4);
  if (levels) packRuns(body, levels.subarray(0, count), bitWidth(max));
  else writeRun(body, max, count, bitWidth(max));
  body.view.setUint32(start, body.length - start - 4, true);
}

/** Encodes one column of one row group of a chunk. */
export class ColumnWriter {
  /** Encoded bytes that can be written now. The caller takes them out. */
  readonly ready: ByteBuilder;
  readonly total = { levels: 0, nulls: 0, storedBytes: 0, uncompressedBytes: 0, dictionaryBytes: 0 };
  private readonly waiting: ByteBuilder;
  private readonly statistics: Statistics;
  /** Gone once the column has turned to PLAIN. */
  private dictionary: Dictionary | undefined;

  // The page in the making.
  private levelCount = 0;
  private valueCount = 0;
  private repetitions = new Uint8Array(0);
  private definitions: Uint8Array;
  private indices: Uint32Array;
  readonly loan = borrow();
  private readonly plain = Object.assign(new ByteBuilder(), { bytes: this.loan, view: viewOf(this.loan) });

  constructor(private readonly leaf: Leaf) {
    const spare = spareBuffers.pop();
    this.definitions = spare?.definitions ?? new Uint8Array(0);
    this.indices = spare?.indices ?? new Uint32Array(0);
    this.ready = spare?.ready ?? new ByteBuilder();
    this.waiting = spare?.waiting ?? new ByteBuilder();
    this.statistics = new Statistics(leaf);
    const hasNone = leaf.physical === Physical.Boolean || leaf.scalar.is === 'null';
    this.dictionary = hasNone ? undefined : new Dictionary(leaf.field.arrow?.dictionary !== undefined);
  }

  /** Appends what `page` has of `rows`, which ascend. Values stay in a dictionary if they came in one. */
  append(page: Page, rows: Uint32Array): void {
    const { indices, values } = page;
    // Our pages never end within a row, so a row that goes on from the input's last page keeps its encoding.
    if (rows[0] !== page.firstRow || !page.repetitions?.[0]) {
      this.cutIfFull();
      if (!indices && values.count > 0) this.closeDictionary();
    }
    const places = this.appendLevels(page, rows);
    const base = places === rows ? page.firstRow : 0;
    if (this.dictionary) {
      this.indices = withRoom(this.indices, this.valueCount + places.length);
      this.dictionary.translate(page, places, base, this.indices.subarray(this.valueCount));
    } else if (indices) {
      const entries = (picks = withRoom(picks, places.length)).subarray(0, places.length);
      for (let i = 0; i < places.length; i++) entries[i] = indices[places[i]! - base]!;
      values.gather(entries, this.plain);
    } else values.gather(places, this.plain, base);
    this.valueCount += places.length;
  }

  declare(categories: Values): void {
    const { dictionary, leaf } = this;
    const { bits = 32, signed = 1 } = leaf.field.arrow?.dictionary ?? {};
    dictionary?.addAll(categories);
    if (!dictionary || dictionary.size <= 2 ** (bits - signed)) return;
    throw new InputError({
      problem: `the inputs together give the categorical ${columnPart(leaf)} more categories than its ${bits}-bit codes can count`,
      remedy: 'Give it the same categories in every file, or run without --shuffle.',
    });
  }

  /** Lets go of the input while the column waits for more rows. */
  pause(): void {
    this.dictionary?.release();
  }

  /** Makes the rest ready. Nothing may be appended after it. */
  finish(): void {
    this.closeDictionary();
    this.cutPage();
  }

  /** Leaves its memory to the next column, once all its bytes have been taken. */
  recycle(): void {
    const { definitions, indices, ready, waiting } = this;
    giveBack(this.loan);
    if (spareBuffers.length < MOST_SPARES && ready.bytes.length <= 4 * PAGE_BYTES) {
      spareBuffers.push({ definitions, indices, ready, waiting });
    }
  }

  /** Writes the ColumnChunk of a finished column whose bytes are at `start`. */
  describe(chunk: StructWriter, start: number): void {
    const { leaf, total } = this;
    const bounds = this.statistics.bounds();
    const hasDictionary = total.dictionaryBytes > 0;
    chunk.i64(2, 0).struct(3, (meta) =>
      meta
        .i32(1, leaf.physical)
        .i32s(2, [Encoding.Plain, Encoding.Rle, ...(hasDictionary ? [Encoding.RleDictionary] : [])])
        .texts(3, leaf.path)
        .i32(4, OUTPUT_CODEC)
        .i64(5, total.levels)
        .i64(6, total.uncompressedBytes)
        .i64(7, total.storedBytes)
        .i64(9, start + total.dictionaryBytes)
        .i64(11, hasDictionary ? start : undefined)
        .struct(12, (statistics) => statistics.i64(3, total.nulls).binary(5, bounds?.max).binary(6, bounds?.min)),
    );
  }

  /** Gives the places of the rows' values in the page, or `rows` itself if each row has just one. */
  private appendLevels(page: Page, rows: Uint32Array): Uint32Array {
    const { firstRow, levelStarts, valueStarts } = page;
    const { maxDefinition, maxRepetition } = this.leaf;
    let added = rows.length;
    if (levelStarts) {
      for (const row of rows) added += levelStarts[row - firstRow + 1]! - levelStarts[row - firstRow]! - 1;
    }
    const start = this.levelCount;
    this.levelCount += added;
    const definitions = (this.definitions = withRoom(this.definitions, this.levelCount));
    const repetitions = (this.repetitions = withRoom(this.repetitions, maxRepetition > 0 ? this.levelCount : 0));
    if (!page.repetitions) repetitions.fill(0, start, this.levelCount);
    if (!page.definitions) definitions.fill(maxDefinition, start, this.levelCount);
    if (!valueStarts) return rows;
    const places = (picks = withRoom(picks, added));
    let count = 0;
    for (let i = 0, at = start; i < rows.length; i++) {
      const row = rows[i]! - firstRow;
      const end = levelStarts ? levelStarts[row + 1]! : row + 1;
      for (let level = levelStarts ? levelStarts[row]! : row; level < end; level++, at++) {
        if (page.definitions) definitions[at] = page.definitions[level]!;
        if (page.repetitions) repetitions[at] = page.repetitions[level]!;
      }
      for (let value = valueStarts[row]!; value < valueStarts[row + 1]!; value++) places[count++] = value;
    }
    return places.subarray(0, count);
  }

  private cutIfFull(): void {
    const { dictionary } = this;
    if (this.levelCount >= PAGE_LEVELS || this.plain.length >= PAGE_BYTES) this.cutPage();
    const isFull = dictionary && !dictionary.whole && dictionary.plain.length > DICTIONARY_BYTES;
    if (isFull === true || this.total.storedBytes > WAITING_BYTES) this.closeDictionary();
  }

  private closeDictionary(): void {
    const { dictionary, total } = this;
    if (!dictionary) return;
    if (dictionary.size > 0) {
      this.cutPage();
      const before = total.storedBytes;
      const entries = dictionary.plain.content();
      this.statistics.add(entries, dictionary.size);
      this.encodePage(this.ready, PageType.Dictionary, [entries], (page) =>
        page.struct(7, (own) => own.i32(1, dictionary.size).i32(2, Encoding.Plain)),
      );
      total.dictionaryBytes = total.storedBytes - before;
    }
    this.ready.append(this.waiting.content());
    this.waiting.length = 0;
    this.dictionary = undefined;
  }

  private cutPage(): void {
    const { leaf, levelCount, valueCount, dictionary } = this;
    if (levelCount === 0) return;
    body.length = 0;
    writeLevels(this.repetitions, levelCount, leaf.maxRepetition);
    writeLevels(valueCount < levelCount ? this.definitions : undefined, levelCount, leaf.maxDefinition);
    const entries = dictionary?.size ?? 0;
    if (entries > 0) {
      const width = Math.max(1, bitWidth(entries - 1));
      body.u8(width);
      packRuns(body, this.indices.subarray(0, valueCount), width);
    } else if (leaf.physical === Physical.Boolean) {
      packBits(body, this.plain.bytes.subarray(0, valueCount));
    } else {
      this.statistics.add(this.plain.content(), valueCount);
    }
    const parts =
      entries > 0 || leaf.physical === Physical.Boolean ? [body.content()] : [body.content(), this.plain.content()];
    const encoding = entries > 0 ? Encoding.RleDictionary : Encoding.Plain;
    this.encodePage(dictionary ? this.waiting : this.ready, PageType.Data, parts, (page) =>
      page.struct(5, (own) => own.i32(1, levelCount).i32(2, encoding).i32(3, Encoding.Rle).i32(4, Encoding.Rle)),
    );
    this.total.levels += levelCount;
    this.total.nulls += levelCount - valueCount;
    this.levelCount = this.valueCount = this.plain.length = 0;
  }

  /** A second part is PLAIN values. */
  private encodePage(out: ByteBuilder, type: number, parts: Uint8Array[], describe: (page: StructWriter) => unknown) {
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    const stored = compress(parts, parts.length > 1 ? this.leaf.width : undefined);
    const start = out.length;
    const page = new StructWriter(out).i32(1, type).i32(2, size).i32(3, stored.length);
    describe(page.i32(4, crc32(stored) | 0));
    page.end();
    this.total.uncompressedBytes += out.length - start + size;
    this.total.storedBytes += out.append(stored).length - start;
  }
}
