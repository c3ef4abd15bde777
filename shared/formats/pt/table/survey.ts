import { MiB } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { Column, Kind } from '../../../fields/column.js';
import { arrayCells, kindOfArray } from '../../arrays/cells.js';
import { gather, ReusedBuffer } from '../../arrays/gather.js';
import { IMAGE_WARNING, looksLikeImage } from '../../arrays/misreadings.js';
import { allPaths, type EntrySchema } from '../../arrays/table-schema.js';
import { labelOf, product, rowOf, type View } from '../../arrays/views.js';
import { locate } from '../../file-errors.js';
import { BATCH_RECORDS, type RecordBatch, type Reject, type SurveyRequest } from '../../format.js';
import { firstStep } from '../../nested-values.js';
import { Call, Global, isDict, makeList, type Value } from '../../pickle/values.js';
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
import { rowBytes, type Entry, type EntryTable } from './table.js';

/** Of the arrays that a batch reads for its keys. Their text is a few times as long. */
const BATCH_KEY_BYTES = MiB;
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
type FieldSource = { column: Column; presenceOnly?: boolean } & (
  { view: View; kind: Kind } | { entry: Entry; rest?: string } | { constant: Item | undefined }
);

function findFields(archive: Archive, { entries }: EntryTable, { fields }: SurveyRequest): FieldSource[] {
  const names = allPaths(entries);
  const finder = new PathFinder();
  return fields.map(({ name, presenceOnly }): FieldSource => {
    const field = { column: new Column(), presenceOnly };
    const step = firstStep(name, names);
    const entry = step && entries.find((each) => each.name === names[step.index]);
    if (!entry)
      return step && step.rest === undefined ? { ...field, constant: GROUP } : { ...field, constant: undefined };
    const { rows, value, fault } = entry;
    // Presence is also how --drop is checked, and that is the remedy.
    if (fault && !presenceOnly) throw new InputError(fault);
    if (!rows) return { ...field, constant: finder.find(value, step.rest, archive) };
    if (!('view' in rows)) return { ...field, entry, rest: step.rest };
    const part = finder.find(rowOf(rows.view, 0), step.rest, archive);
    if (!isView(part)) return { ...field, constant: undefined };
    const view = { ...part, shape: [rows.length, ...part.shape], strides: [rows.view.strides[0]!, ...part.strides] };
    return { ...field, view, kind: kindOfArray(part, presenceOnly) };
  });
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
        tensorRowBytes: rows.form === 'tensor' ? rowBytes(rows) : undefined,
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

  const fields = findFields(archive, table, request);
  const columns = fields.map(({ column }) => column);
  const arrayFields = fields.filter((field) => 'view' in field);
  const valueFields = fields.filter((field) => 'entry' in field || 'constant' in field);
  const keyRowBytes = arrayFields.reduce(
    (bytes, { view, kind }) => bytes + (kind === Kind.Opaque ? 0 : product(view.shape.slice(1)) * view.dtype.bytes),
    0,
  );
  const batchRows = Math.max(
    1,
    Math.floor(Math.min(BATCH_RECORDS, BATCH_KEY_BYTES / keyRowBytes, batchBytes / arrayRowBytes)),
  );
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
      cells.add(field.column, item, field.presenceOnly);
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
    await gather(
      source,
      arrayFields.flatMap((field) => [...arrayCells(field, from, to, buffer)]),
    );
    const bytes = checker.bytes - bytesBefore + (to - from) * arrayRowBytes;
    await emit({ count: to - from, columns, locator: checks.encode(), bytes, rejects });
    for (const column of columns) column.truncate();
  }

  const file = source.uri;
  const isImage = entries.some(({ rows }) => rows && 'view' in rows && looksLikeImage(rows.view.shape));
  return {
    inputSchema: {
      kind: 'table',
      file,
      isDict: isDict(archive.root),
      entries: await entrySchemas(archive, table),
      rows: length,
      pickleBytes: archive.pickleBytes,
    },
    fieldNames: [...new Set([...allPaths(entries), ...sampleTable(archive, table).fields.keys()])],
    warnings: [...checker.warnings, ...(isImage ? [{ text: IMAGE_WARNING, count: 1 }] : [])],
  };
}
