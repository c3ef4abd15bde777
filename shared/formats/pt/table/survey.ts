import { ReusedBuffer } from '../../../base/byte-builder.js';
import { InputError } from '../../../base/errors.js';
import { Column, Kind } from '../../../fields/column.js';
import { kindOfArray, readArrayCells, rowsPerBatch, type CellRequest } from '../../arrays/cells.js';
import { RowContent } from '../../arrays/digests.js';
import { IMAGE_WARNING, withAdvice } from '../../arrays/misreadings.js';
import { allPaths, pathsTo, type EntrySchema } from '../../arrays/table-schema.js';
import { labelOf, product, rowOf, type View } from '../../arrays/views.js';
import { locate } from '../../file-errors.js';
import { CONTENT_FIELD, type FieldRequest, type RecordBatch, type Reject, type SurveyRequest } from '../../format.js';
import { firstStep, pathEndingIn } from '../../nested-values.js';
import { Call, Global, makeList, type Value } from '../../pickle/values.js';
import type { Archive } from '../archive/archive.js';
import { CellReader } from '../cells.js';
import { isView, type Item } from '../items.js';
import { FieldSample } from '../labels.js';
import { PathFinder } from '../paths.js';
import { CrcChecks, RecordChecker } from '../record-checker.js';
import type { SurveyResult } from '../schema.js';
import { interpretationOf } from '../tensors.js';
import type { Rows } from './entries.js';
import { Fingerprints } from './fingerprint.js';
import { columnLabel, rowBytes, type Entry, type EntryTable } from './table.js';

const SAMPLED_ROWS = 20;
/** Stands for a dict or tuple of columns, which is there in every record but is no key. */
const GROUP = new Global('builtins', 'dict');

/** The rows of an entry that holds Python objects. */
function* objectRows(rows: Exclude<Rows, { view: View }>): Generator<Value, undefined> {
  const count = product(rows.rowShape);
  if (rows.rowShape.length === 0) {
    yield* rows.from(0);
    return;
  }
  const items = rows.from(0)[Symbol.iterator]();
  for (let row = 0; row < rows.length; row++)
    yield makeList(Array.from({ length: count }, () => items.next().value as Value));
}

export function sampleTable(archive: Archive, { entries }: EntryTable): FieldSample {
  const sample = new FieldSample(archive);
  for (const { name, value, rows } of entries) {
    if (!rows || 'view' in rows) sample.add(name, rows ? rowOf(rows.view, 0) : value);
    else {
      const items = objectRows(rows);
      for (let row = 0; row < Math.min(rows.length, SAMPLED_ROWS); row++) sample.add(name, items.next().value!);
    }
  }
  return sample;
}

/** Where a field's cells come from: the rows of an array, the rows of a list, or one value for all. */
type FieldSource = { column: Column; request: CellRequest } & (
  { view: View; kind: Kind } | { entry: Entry; rest?: string; isDigested?: boolean } | { constant: Item | undefined }
);

function entryField(
  archive: Archive,
  table: EntryTable,
  entry: Entry,
  rest: string | undefined,
  field: { column: Column; request: CellRequest },
): FieldSource {
  const { request } = field;
  const { rows, value, fault } = entry;
  // Presence is also how --drop is checked, and that is the remedy.
  if (fault && !request.presenceOnly) throw new InputError(withAdvice(fault, { ...table, files: 1 }));
  const finder = new PathFinder();
  if (!rows) return { ...field, constant: finder.find(value, rest, archive) };
  if (!('view' in rows)) return { ...field, entry, rest };
  const part = finder.find(rowOf(rows.view, 0), rest, archive);
  if (!isView(part)) return { ...field, constant: undefined };
  const view = { ...part, shape: [rows.length, ...part.shape], strides: [rows.view.strides[0]!, ...part.strides] };
  return { ...field, view, kind: kindOfArray(part, request) };
}

/** The hidden fields from which `content` is made: one for each column. */
function contentParts(entries: readonly Entry[], content: RowContent): FieldSource[] {
  const request = { digest: true };
  return entries.flatMap((entry): FieldSource[] => {
    const { name, rows } = entry;
    if (!rows) return [];
    const field = { column: content.part(name), request };
    if (!('view' in rows)) return [{ ...field, entry, isDigested: true }];
    return [{ ...field, view: rows.view, kind: kindOfArray(rowOf(rows.view, 0), request) }];
  });
}

function findFields(archive: Archive, table: EntryTable, requests: readonly FieldRequest[], paths: readonly string[]) {
  const columns = requests.map(() => new Column());
  const contents: RowContent[] = [];
  const names = allPaths(table.entries);
  const fields = requests.flatMap((request, index): FieldSource[] => {
    const field = { column: columns[index]!, request };
    const digestOf = (entries: readonly Entry[]) => {
      const content = new RowContent(field.column);
      contents.push(content);
      return contentParts(entries, content);
    };
    const step = firstStep(request.name, names) ?? firstStep(pathEndingIn(request.name, paths) ?? request.name, names);
    if (!step) return request.name === CONTENT_FIELD ? digestOf(table.entries) : [{ ...field, constant: undefined }];
    const path = names[step.index]!;
    const entry = table.entries.find(({ name }) => name === path);
    if (entry) return [entryField(archive, table, entry, step.rest, field)];
    if (step.rest !== undefined) return [{ ...field, constant: undefined }];
    if (!request.digest) return [{ ...field, constant: GROUP }];
    return digestOf(table.entries.filter(({ name }) => pathsTo(name).includes(path)));
  });
  return { columns, fields, contents };
}

async function entrySchemas(archive: Archive, { entries }: EntryTable): Promise<EntrySchema[]> {
  const prints = new Fingerprints(archive);
  const shapes = entries.map(({ name, value, rows, isConstant, fault }) => {
    const constant = isConstant ? prints.of(value) : undefined;
    const meaning = rows?.form === 'tensor' ? interpretationOf(value as Call) : null;
    const variant = meaning === null ? undefined : prints.of(meaning);
    const type = rows && ('view' in rows ? labelOf(rowOf(rows.view, 0)) : rows.rowShape.join());
    return (): EntrySchema => ({
      name,
      fault,
      constant: constant?.(),
      column: rows && {
        type: `${rows.form}${type ? ` of ${type}` : ''}${variant ? `, variant ${variant()}` : ''}`,
        label: columnLabel(rows),
        storedRowBytes: rows.form === 'tensor' ? rowBytes(rows) : undefined,
      },
    });
  });
  await prints.read();
  return shapes.map((shape) => shape());
}

export async function surveyTable(
  archive: Archive,
  table: EntryTable,
  request: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<SurveyResult> {
  const { source, batchBytes, skipBadRecords } = request;
  const { entries, length } = table;
  const wholes = new Set<unknown>([
    archive.root,
    ...entries.flatMap(({ rows, value }) => (rows && length > 1 ? [value] : [])),
  ]);
  const checker = new RecordChecker(archive, (node) => wholes.has(node));
  let arrayRowBytes = 0;
  const lists = new Map<Entry, { rows: Iterator<Value, undefined>; current: Value }>();
  for (const entry of entries) {
    const { rows, value, isConstant } = entry;
    if (isConstant || (rows && 'view' in rows)) checker.check(value);
    if (rows?.form === 'tensor') checker.noteSliced(rows.view.data);
    if (rows && 'view' in rows) arrayRowBytes += rowBytes(rows);
    else if (rows) lists.set(entry, { rows: objectRows(rows), current: null });
  }
  const firstChecks = checker.takeChecks();

  const fieldNames = [...new Set([...allPaths(entries), ...sampleTable(archive, table).fields.keys()])];
  const { fields, columns, contents } = findFields(archive, table, request.fields, fieldNames);
  const arrayFields = fields.filter((field) => 'view' in field);
  const valueFields = fields.filter((field) => 'entry' in field || 'constant' in field);
  const batchRows = rowsPerBatch(arrayFields, arrayRowBytes, batchBytes);
  const [cells, finder, buffer] = [new CellReader(archive), new PathFinder(), new ReusedBuffer()];

  /** Gives the reason for rejecting the row, if there is one. */
  const surveyRow = (row: number): string | undefined => {
    let reason;
    for (const list of lists.values()) {
      try {
        checker.check((list.current = list.rows.next().value!));
      } catch (error) {
        if (!skipBadRecords || !(error instanceof InputError)) throw locate(error, source.uri, { record: row + 1 });
        reason ??= error.fault.problem;
      }
    }
    for (const field of valueFields) {
      const item = reason
        ? undefined
        : 'entry' in field
          ? finder.find(lists.get(field.entry)!.current, field.rest, archive)
          : field.constant;
      if ('isDigested' in field) cells.addDigest(field.column, item);
      else cells.add(field.column, item, field.request);
    }
    return reason;
  };

  for (let from = 0, to = 0; from < length; from = to) {
    const [checks, rejects, bytesBefore] = [new CrcChecks(), [] as Reject[], checker.bytes];
    if (from === 0) checks.add(0, firstChecks);
    const end = Math.min(length, from + batchRows);
    if (lists.size + valueFields.length === 0) to = end;
    for (; to < end && !cells.isFull && (to === from || checker.bytes - bytesBefore < batchBytes); to++) {
      const reason = surveyRow(to);
      if (reason) rejects.push({ index: to - from, place: { record: to + 1 }, reason, content: `row ${to}` });
      checks.add(to - from, checker.takeChecks());
    }
    await cells.flush();
    await readArrayCells(source, arrayFields, from, to, buffer);
    for (const content of contents) content.combine(to - from);
    const bytes = checker.bytes - bytesBefore + (to - from) * arrayRowBytes;
    await emit({ count: to - from, columns, locator: checks.encode(), bytes, rejects });
    for (const column of columns) column.truncate();
  }

  const file = source.uri;
  const { isDict, mayBeImages } = table;
  return {
    inputSchema: {
      kind: 'table',
      file,
      files: 1,
      isDict,
      mayBeImages,
      entries: await entrySchemas(archive, table),
      rows: length,
      pickleBytes: archive.pickleBytes,
    },
    fieldNames,
    warnings: [...checker.warnings, ...(mayBeImages ? [{ text: IMAGE_WARNING, count: 1 }] : [])],
  };
}
