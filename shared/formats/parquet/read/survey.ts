import { MiB, type ByteSource, type Range } from '../../../base/bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { BATCH_RECORDS, CONTENT_FIELD, type Description, type FieldDescription } from '../../format.js';
import type { PieceSurvey, RecordBatch, SurveyRequest, ValueType } from '../../format.js';
import { codecName } from '../encoding/codecs.js';
import { inputSchemaOf, type InputSchema } from '../schema/input.js';
import { describeRow } from '../schema/output.js';
import { isUnnamedIndex } from '../schema/pandas.js';
import type { Scalar } from '../schema/scalar.js';
import { labelOf, type Leaf, type Node } from '../schema/tree.js';
import { Blocks } from './blocks.js';
import { ColumnReader } from './column-reader.js';
import { DigestReader, needsDigest, type DigestTarget } from './digests.js';
import { FieldReader, findTarget, type Target } from './field-reader.js';
import { readFooter, uncompressedBytes } from './footer.js';
import { PageMemory } from './page.js';

/** A piece is the row groups that start in a range, and its rows need no locator. */
export type Dialect = Range;

const NO_LOCATOR = new Uint8Array(0);
const BATCH_CELL_BYTES = 4 * MiB;

/** As evenly as row groups allow: each goes to the part of the file that holds its middle. */
export async function cut(source: ByteSource, shardBytes: number): Promise<Range[]> {
  const partBytes = source.sizeBytes / Math.ceil(source.sizeBytes / shardBytes);
  const starts = [0];
  let [bytes, lastPart] = [0, 0];
  for (const { start, chunks } of (await readFooter(source)).rowGroups) {
    const size = chunks.reduce((sum, chunk) => sum + chunk.end - chunk.start, 0);
    const part = Math.floor((bytes + size / 2) / partBytes);
    if (bytes > 0 && part > lastPart && start > starts.at(-1)!) starts.push(start);
    [bytes, lastPart] = [bytes + size, part];
  }
  return starts.map((start, index) => ({ start, end: starts[index + 1] ?? source.sizeBytes }));
}

/** Fills the columns with up to `wanted` rows, fewer if their cells are large. Says how many. */
async function fillBatch(
  readers: readonly (FieldReader | DigestReader | undefined)[],
  columns: readonly Column[],
  wanted: number,
) {
  for (const column of columns) column.truncate();
  let count = 0;
  while (count < wanted && columns.reduce((sum, column) => sum + column.byteLength, 0) < BATCH_CELL_BYTES) {
    let step = wanted - count;
    for (const reader of readers) {
      if (reader) step = Math.min(step, await reader.rowsWithin(BATCH_CELL_BYTES / readers.length));
    }
    for (const [index, column] of columns.entries()) {
      const reader = readers[index];
      if (reader) await reader.read(step, column);
      else for (let row = 0; row < step; row++) column.pushText(Kind.Absent);
    }
    count += step;
  }
  return count;
}

export async function survey(
  { source, range, fields, batchBytes }: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<PieceSurvey<Dialect, InputSchema>> {
  const footer = await readFooter(source, range);
  const { rowGroups, nodes } = footer;
  const sizeOf = (leaf: Leaf) => rowGroups[0]?.chunks[leaf.index]?.uncompressedBytes ?? 0;
  const targets = fields.map((field): Target | DigestTarget | undefined => {
    const target = findTarget(field, nodes, source.uri, sizeOf);
    if (!target && field.name === CONTENT_FIELD) {
      const values = nodes.filter((node) => !isUnnamedIndex(node.field));
      return { nodes: values, leaves: values.flatMap((node) => node.leaves), isRow: true };
    }
    const isDigested = target && field.digest && target.rest === undefined && needsDigest(target.node);
    return isDigested
      ? { nodes: [target.node], leaves: target.node.leaves, isRow: false }
      : target && { ...target, isCompared: field.digest && target.rest === undefined };
  });
  const leaves = [...new Set(targets.flatMap((target) => target?.leaves ?? []))];
  const wanted = rowGroups.map(({ chunks }) => leaves.map((leaf) => chunks[leaf.index]!));
  const blocks = new Blocks(source, wanted);
  const columns = fields.map(() => new Column());

  for (const { rows, chunks } of rowGroups) {
    const readerOf = (leaf: Leaf) =>
      new ColumnReader(blocks, { leaf, maxDefinition: leaf.maxDefinition }, chunks[leaf.index]!, rows);
    const readers = targets.map(
      (target) =>
        target &&
        ('isRow' in target
          ? new DigestReader(target, rows, readerOf)
          : new FieldReader(target, source.uri, (leaf) => readerOf(leaf).pages(0, rows, new PageMemory()))),
    );
    const rowBytes = uncompressedBytes(chunks) / rows;
    const batchRows = Math.max(1, Math.min(BATCH_RECORDS, Math.ceil(batchBytes / rowBytes)));
    for (let done = 0; done < rows;) {
      const count = await fillBatch(readers, columns, Math.min(batchRows, rows - done));
      await emit({ count, columns, locator: NO_LOCATOR, bytes: Math.ceil(count * rowBytes), rejects: [] });
      done += count;
    }
  }
  const dialect = { start: range.start, end: range.end };
  const fieldNames = describeFields(nodes).map(({ name }) => name);
  return {
    ...dialect,
    seekable: true,
    dialect,
    inputSchema: inputSchemaOf(source.uri, footer),
    fieldNames,
    warnings: [],
  };
}

/** Any other scalar is given as text. */
const VALUE_TYPES: Partial<Record<Scalar['is'], ValueType>> = {
  boolean: 'boolean',
  integer: 'integer',
  float: 'float',
  decimal: 'float',
  bytes: 'bytes',
};

export function describeFields(nodes: readonly Node[], prefix = ''): FieldDescription[] {
  return nodes.flatMap((node) => {
    const name = prefix + node.field.name;
    const described: FieldDescription = {
      name,
      nested: prefix !== '',
      label: labelOf(node) + (node.field.arrow?.dictionary ? ' (categorical)' : ''),
      type: node.is === 'value' ? (VALUE_TYPES[node.leaves[0]!.scalar.is] ?? 'text') : 'json',
      // A repeated field is a list without a group of its own.
      native: node.is === 'list' && !node.field.children ? node.children[0]?.field : node.field,
    };
    return [described, ...(node.is === 'struct' ? describeFields(node.children, `${name}.`) : [])];
  });
}

export async function describe(source: ByteSource): Promise<Description> {
  const { rowGroups, nodes, createdBy } = await readFooter(source);
  const codecs = new Set(
    rowGroups.flatMap(({ chunks }) => chunks.flatMap(({ codec, counts }) => (counts ? [] : codec))),
  );
  return {
    fields: describeFields(nodes),
    fieldsSampled: false,
    record: describeRow(nodes.length),
    // The file's own count of rows is not always right.
    records: rowGroups.reduce((sum, { rows }) => sum + rows, 0),
    detected: {
      rowGroups: rowGroups.length,
      ...(codecs.size > 0 && { compression: [...codecs].map(codecName).join(', ') }),
      ...(createdBy && { createdBy }),
    },
    warnings: [],
  };
}
