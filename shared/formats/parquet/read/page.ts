import { ReusedBuffer } from '../../../base/byte-builder.js';
import type { Decompress } from '../encoding/codecs.js';
import { Encoding, PageType } from '../encoding/constants.js';
import { check, Cursor } from '../encoding/cursor.js';
import { bitWidth, decodeRle, isOneRun } from '../encoding/rle.js';
import { Struct } from '../encoding/thrift.js';
import { decodeValues } from '../encoding/value-encodings.js';
import { Values, wordsIn } from '../encoding/values.js';
import { borrow, giveBack } from '../kernel/index.js';
import type { Leaf } from '../schema/tree.js';

export interface PageHeader {
  type: number;
  headerBytes: number;
  storedBytes: number;
  uncompressedBytes: number;
  crc?: number;
  /** Levels in a data page, entries in a dictionary, and 0 in a page of any other type. */
  count: number;
  encoding?: number;
  /** Of a first-version page. */
  levelEncodings?: { repetition?: number; definition?: number };
  /** Of a second-version page, whose levels are never compressed. */
  sections?: { repetitionBytes: number; definitionBytes: number; valuesCompressed: boolean };
}

/**
 * Consecutive slots of a column. Each has a repetition level, where 0 starts a row, and a definition level, where the
 * highest means that it is not null. Only those slots have a value.
 */
export interface Levels {
  count: number;
  /** Absent outside lists. */
  repetitions?: Uint8Array;
  /** Absent if every level has a value. */
  definitions?: Uint8Array;
  /** With `indices`, a dictionary into which they point. */
  values: Values;
  indices?: Uint32Array;
}

export interface Page extends Levels {
  /** The rows that it has levels of. The first may have begun in the page before, and the last may go on in the next. */
  firstRow: number;
  rows: number;
  /** Where each row's levels and values start, and where the last's end. Absent if each row has just one. */
  levelStarts?: Uint32Array;
  valueStarts?: Uint32Array;
  /** An estimate, from above, of what a row takes outside a dictionary. */
  rowBytes: number;
}

/** Uses a buffer that was borrowed from the kernel's memory for whatever fits in it. */
class LoanFirst extends ReusedBuffer {
  constructor(private readonly loan: Buffer) {
    super();
  }

  override ofLength(length: number): Buffer {
    return length <= this.loan.length ? this.loan.subarray(0, length) : super.ofLength(length);
  }
}

/** Where a page that is not kept is decoded, so that it costs no fresh memory. */
export class PageMemory {
  constructor(
    readonly values = new ReusedBuffer(),
    /** Indices into a dictionary, or the offsets of texts. */
    readonly words = new ReusedBuffer(),
  ) {}

  /** Gives `use` a memory whose pages the kernel reads in place. */
  static async inKernel(use: (memory: PageMemory) => Promise<void>): Promise<void> {
    const [values, words] = [borrow(), borrow()];
    try {
      await use(new PageMemory(new LoanFirst(values), new LoanFirst(words)));
    } finally {
      giveBack(words);
      giveBack(values);
    }
  }
}

export function readPageHeader(bytes: Uint8Array): PageHeader {
  const stored = new Struct(bytes);
  const header = {
    type: stored.size(1),
    headerBytes: stored.encoded.length,
    uncompressedBytes: stored.size(2),
    storedBytes: stored.size(3),
    crc: stored.integer(4),
    count: 0,
  };
  const details = (id: number) => {
    const own = stored.struct(id);
    check(own, 'a page header is incomplete');
    return own;
  };
  if (header.type === PageType.Dictionary) return { ...header, count: details(7).size(1) };
  if (header.type === PageType.Data) {
    const own = details(5);
    const levelEncodings = { definition: own.integer(3), repetition: own.integer(4) };
    return { ...header, count: own.size(1), encoding: own.size(2), levelEncodings };
  }
  if (header.type !== PageType.DataV2) return header;
  const own = details(8);
  const sections = {
    definitionBytes: own.size(5),
    repetitionBytes: own.size(6),
    valuesCompressed: own.boolean(7) ?? true,
  };
  return { ...header, count: own.size(1), encoding: own.size(4), sections };
}

function decodeLevels(bytes: Uint8Array, max: number, count: number): Uint8Array {
  const levels = new Uint8Array(count);
  check(decodeRle(bytes, bitWidth(max), levels, max + 1), 'a page has a level that its column cannot have');
  return levels;
}

function takeLevels(cursor: Cursor, encoding: number | undefined, max: number): Uint8Array {
  if (max === 0) return cursor.take(0);
  check(encoding === Encoding.Rle, 'its levels have an encoding that is unknown or no longer in use');
  return cursor.take(cursor.uint32());
}

function splitPage(stored: Uint8Array, header: PageHeader, leaf: Leaf, decompress: Decompress, memory?: ReusedBuffer) {
  const { sections, levelEncodings } = header;
  if (!sections) {
    const cursor = new Cursor(decompress(stored, header.uncompressedBytes, memory));
    const repetitions = takeLevels(cursor, levelEncodings?.repetition, leaf.maxRepetition);
    const definitions = takeLevels(cursor, levelEncodings?.definition, leaf.maxDefinition);
    return { repetitions, definitions, values: cursor.rest() };
  }
  const cursor = new Cursor(stored);
  const repetitions = cursor.take(sections.repetitionBytes);
  const definitions = cursor.take(sections.definitionBytes);
  const size = header.uncompressedBytes - cursor.offset;
  check(size >= 0, 'a page is shorter than its levels');
  const values = sections.valuesCompressed ? decompress(cursor.rest(), size, memory) : new Uint8Array(cursor.rest());
  return { repetitions, definitions, values };
}

export function decodeDictionary(stored: Uint8Array, header: PageHeader, leaf: Leaf, decompress: Decompress): Values {
  return decodeValues(decompress(stored, header.uncompressedBytes), Encoding.Plain, header.count, leaf);
}

export function usesDictionary({ encoding }: PageHeader): boolean {
  return encoding === Encoding.RleDictionary || encoding === Encoding.PlainDictionary;
}

/** `dictionary` is given if the page uses one. */
export function decodeDataPage(
  stored: Uint8Array,
  header: PageHeader,
  leaf: Leaf,
  decompress: Decompress,
  dictionary: Values | undefined,
  memory?: PageMemory,
): Levels {
  const { count, encoding = Encoding.Plain } = header;
  const { maxRepetition, maxDefinition } = leaf;
  const parts = splitPage(stored, header, leaf, decompress, memory?.values);
  const repetitions = maxRepetition > 0 ? decodeLevels(parts.repetitions, maxRepetition, count) : undefined;
  let definitions: Uint8Array | undefined;
  let valueCount = count;
  if (maxDefinition > 0 && !isOneRun(parts.definitions, count, maxDefinition)) {
    definitions = decodeLevels(parts.definitions, maxDefinition, count);
    for (let i = 0; i < count; i++) if (definitions[i] !== maxDefinition) valueCount--;
  }
  const levels = { count, repetitions, definitions: valueCount < count ? definitions : undefined };
  if (!dictionary) return { ...levels, values: decodeValues(parts.values, encoding, valueCount, leaf, memory?.words) };
  const indices = wordsIn(memory?.words, valueCount);
  if (valueCount > 0) {
    const isWithin = decodeRle(parts.values.subarray(1), new Cursor(parts.values).byte(), indices, dictionary.count);
    check(isWithin, 'a page points outside its dictionary');
  }
  return { ...levels, values: dictionary, indices };
}

/** Finds the rows in a page's levels. `rowsBefore` counts those that began in earlier pages. */
export function indexRows(levels: Levels, maxDefinition: number, rowsBefore: number): Page {
  const { count, repetitions, definitions, values, indices } = levels;
  let rows = count;
  let levelStarts: Uint32Array | undefined;
  if (repetitions) {
    for (let i = 1; i < count; i++) if (repetitions[i] !== 0) rows--;
    levelStarts = new Uint32Array(rows + 1);
    for (let i = 1, row = 1; i < count; i++) if (repetitions[i] === 0) levelStarts[row++] = i;
    levelStarts[rows] = count;
  }
  let valueStarts = levelStarts;
  if (definitions) {
    valueStarts = new Uint32Array(rows + 1);
    for (let row = 1, level = 0, seen = 0; row <= rows; row++) {
      for (const end = levelStarts ? levelStarts[row]! : row; level < end; level++) {
        if (definitions[level] === maxDefinition) seen++;
      }
      valueStarts[row] = seen;
    }
  }
  const firstRow = repetitions?.[0] ? rowsBefore - 1 : rowsBefore;
  const rowBytes = (count + (indices ? indices.length * values.longest : values.offset(values.count))) / rows;
  return { count, repetitions, definitions, values, indices, firstRow, rows, levelStarts, valueStarts, rowBytes };
}
