import { asBuffer, KiB, type ByteSource, type Range } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { formatBytes } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { Codec, MAGIC } from '../encoding/constants.js';
import { check, CorruptionError, damaged, decoding } from '../encoding/cursor.js';
import { Struct } from '../encoding/thrift.js';
import { ARROW_KEY, readArrowSchema } from '../schema/arrow.js';
import { readSchema, type Metadata } from '../schema/field.js';
import type { FileSchema } from '../schema/input.js';
import { indexField, readRangeIndex, ROW_NUMBERS, UNNAMED_INDEX, type RangeIndex } from '../schema/pandas.js';
import { buildTree, columnPart, type Leaf, type Node } from '../schema/tree.js';

export interface ColumnChunk extends Range {
  codec: number;
  /** Nulls and empty lists count. */
  valueCount: number;
  uncompressedBytes: number;
  /** The column is not stored, but counts from `start`. It has no bytes in the file. */
  counts?: { start: bigint; step: bigint };
}

export interface RowGroup {
  start: number;
  rows: number;
  /** One per leaf. */
  chunks: ColumnChunk[];
}

export interface Footer extends FileSchema {
  nodes: Node[];
  leaves: Leaf[];
  createdBy?: string;
  /** Those that have rows and start in the range that was asked for. */
  rowGroups: RowGroup[];
}

/** Most footers come with the first request. */
const TAIL_BYTES = 32 * KiB;
/** The footer's length, and the magic. */
const TRAILER_BYTES = 8;
const ENCRYPTED_MAGIC = 'PARE';
const PLACE = { part: 'footer' };

function encrypted(file: string): InputError {
  return new InputError({
    file,
    problem: 'the Parquet file is encrypted',
    remedy: 'Decrypt it with the tool that wrote it, and split the plain copy.',
  });
}

async function readFooterBytes(source: ByteSource): Promise<Uint8Array> {
  const { uri: file, sizeBytes } = source;
  const tail = asBuffer(await source.read(Math.max(0, sizeBytes - TAIL_BYTES), sizeBytes));
  const magic = tail.toString('latin1', tail.length - MAGIC.length);
  if (magic === ENCRYPTED_MAGIC) throw encrypted(file);
  if (magic !== MAGIC || sizeBytes < MAGIC.length + TRAILER_BYTES) {
    throw new InputError({
      file,
      problem: 'the file does not end as a Parquet file does',
      remedy:
        'If it was cut short or is still being written, copy it again. If it is of another format, give --format.',
    });
  }
  const length = tail.readUInt32LE(tail.length - TRAILER_BYTES);
  const end = sizeBytes - TRAILER_BYTES;
  if (length > end - MAGIC.length) throw damaged(file, PLACE, 'its footer is longer than the file');
  if (length > LIMITS.parquetFooterBytes) {
    throw new InputError({
      file,
      problem: `the footer takes ${formatBytes(length)}, and the limit is ${formatBytes(LIMITS.parquetFooterBytes)}`,
      remedy: 'Write the table with larger row groups, or as several files.',
    });
  }
  const inTail = tail.length - TRAILER_BYTES;
  return length <= inTail ? tail.subarray(inTail - length, inTail) : source.read(end - length, end);
}

function readChunk(chunk: Struct): ColumnChunk {
  check(!chunk.text(1), 'its columns are in other files');
  const meta = chunk.struct(3);
  check(meta, 'a column has no metadata');
  // Writers put 0 for a page that they did not write.
  const offsets = [meta.size(9), meta.integer(11) ?? 0].filter((offset) => offset > 0);
  const start = Math.min(...offsets);
  const end = start + meta.size(7);
  return { start, end, codec: meta.size(4), valueCount: meta.size(5), uncompressedBytes: meta.size(6) };
}

function readChunks(group: Struct, leaves: readonly Leaf[], rows: number, sizeBytes: number): ColumnChunk[] {
  const chunks: ColumnChunk[] = [];
  for (const stored of group.structs(1)) {
    const leaf = leaves[chunks.length];
    check(leaf, 'a row group has more columns than the schema');
    const chunk = readChunk(stored);
    if (chunk.end > sizeBytes) throw new CorruptionError(`${columnPart(leaf)} lies outside the file`);
    if (leaf.maxRepetition > 0 ? chunk.valueCount < rows : chunk.valueCount !== rows) {
      throw new CorruptionError(`${columnPart(leaf)} does not have as many rows as its row group`);
    }
    chunks.push(chunk);
  }
  check(chunks.length === leaves.length, 'a row group has fewer columns than the schema');
  return chunks;
}

function indexChunk({ start, step }: RangeIndex, rowsBefore: number, rows: number): ColumnChunk {
  const counts = { start: start + BigInt(rowsBefore) * step, step };
  return { start: 0, end: 0, codec: Codec.None, valueCount: rows, uncompressedBytes: 8 * rows, counts };
}

function countRows(footer: Struct): number {
  let rows = 0;
  for (const group of footer.structs(4)) rows += group.size(3);
  return rows;
}

function readRowGroups(
  footer: Struct,
  leaves: readonly Leaf[],
  range: Range,
  sizeBytes: number,
  indexes: readonly RangeIndex[],
): RowGroup[] {
  const groups: RowGroup[] = [];
  let [start, rowsBefore] = [0, 0];
  for (const group of footer.structs(4)) {
    const rows = group.size(3);
    if (rows === 0) continue;
    const first = group.structs(1).next().value;
    check(first, 'a row group has no columns');
    // Never backwards, so that pieces keep the rows' order even where the row groups are stored in another.
    start = Math.max(start, Math.min(readChunk(first).start, sizeBytes - 1));
    if (start >= range.end) break;
    if (start >= range.start) {
      const chunks = readChunks(group, leaves, rows, sizeBytes);
      groups.push({ start, rows, chunks: [...chunks, ...indexes.map((index) => indexChunk(index, rowsBefore, rows))] });
    }
    rowsBefore += rows;
  }
  return groups;
}

/** With `needsIndex`, a file without an unnamed index is given its row numbers as one. */
export async function readFooter(
  source: ByteSource,
  range = { start: 0, end: source.sizeBytes },
  needsIndex = false,
): Promise<Footer> {
  const bytes = await readFooterBytes(source);
  return decoding(source.uri, PLACE, () => {
    const footer = new Struct(bytes);
    if (footer.has(8)) throw encrypted(source.uri);
    check(footer.has(4), 'it does not list its row groups');
    const root = readSchema(footer.structs(2));
    const fields = (root.children ??= []);
    let nodes = buildTree(fields);
    const stored = nodes.flatMap((node) => node.leaves);
    const metadata: Metadata = [];
    for (const pair of footer.structs(5)) metadata.push([pair.text(1, 'latin1') ?? '', pair.text(2, 'latin1') ?? null]);
    const arrowSchema = metadata.find(([key]) => key === ARROW_KEY)?.[1];
    const arrowMetadata = arrowSchema ? readArrowSchema(nodes, arrowSchema) : undefined;
    const index = readRangeIndex(metadata, fields, () => countRows(footer));
    const indexes = index ? [index] : [];
    if (needsIndex && ![...fields, ...indexes].some(({ name }) => name === UNNAMED_INDEX)) indexes.push(ROW_NUMBERS);
    if (indexes.length > 0)
      nodes = buildTree((root.children = [...fields, ...indexes.map(({ name }) => indexField(name))]));
    const leaves = nodes.flatMap((node) => node.leaves);
    const rowGroups = readRowGroups(footer, stored, range, source.sizeBytes, indexes);
    return {
      root,
      metadata,
      arrowMetadata,
      rangeIndex: index?.name,
      nodes,
      leaves,
      createdBy: footer.text(6),
      rowGroups,
    };
  });
}

export function uncompressedBytes(chunks: readonly ColumnChunk[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.uncompressedBytes, 0);
}
