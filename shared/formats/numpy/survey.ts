import { ReusedBuffer } from '../../base/byte-builder.js';
import type { ByteSource } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { Column, Kind } from '../../fields/column.js';
import { LIMITS } from '../../job/limits.js';
import { kindOfArray, readArrayCells, rowsPerBatch, type ArrayField, type CellRequest } from '../arrays/cells.js';
import { RowContent } from '../arrays/digests.js';
import { crcCheck, gather } from '../arrays/gather.js';
import { AS_FILES, describeRow, IMAGE_WARNING, inspectionWarnings, looksLikeImage } from '../arrays/misreadings.js';
import { withAdvice } from '../arrays/misreadings.js';
import { countRows, type EntrySchema, type TableInput } from '../arrays/table-schema.js';
import { bytesPerRow, contiguousStrides, labelOf, rowOf, type View } from '../arrays/views.js';
import { CONTENT_FIELD, type Description, type FieldDescription, type FieldRequest } from '../format.js';
import type { PieceSurvey, RecordBatch, SurveyRequest } from '../format.js';
import { firstStep, pathEndingIn } from '../nested-values.js';
import type { ElementType } from './header.js';
import type { NumpyArray, NumpyFile } from './open.js';

/** The first row of a piece, in its file. */
export interface Dialect {
  firstRow: number;
}

const NO_LOCATOR = new Uint8Array(0);
const LISTED_FIELDS = 1000;

/** A file's arrays, sorted into columns, constants and faults. */
export function readTable({ arrays, unreadable }: NumpyFile, file: string, isDict: boolean): TableInput {
  const sized = arrays.flatMap(({ name, view }) =>
    view.shape.length > 0 ? [{ name, length: view.shape[0]!, rowBytes: bytesPerRow(view) }] : [],
  );
  if (sized.length === 0) {
    if (unreadable[0]) throw new InputError(withAdvice(unreadable[0], { isDict: false, mayBeImages: false, files: 1 }));
    const remedy = `${AS_FILES} Otherwise save arrays whose first dimension counts the records.`;
    throw new InputError({ problem: 'the file has no array with a dimension that counts records', remedy });
  }
  const { length, otherLength } = countRows(sized, file);
  const entries = arrays.map(({ name, view, header, whole }): EntrySchema => {
    const rows = view.shape[0];
    // A `.npy` file has no CRC, but its one array is always a column.
    const constant =
      isDict && (rows === undefined || rows <= 1) ? `${whole.extent.crc} ${whole.extent.bytes}` : undefined;
    if (rows !== length) return constant === undefined ? { name, fault: otherLength(name) } : { name, constant };
    const type = `array of ${labelOf(rowOf(view, 0))}${view.dtype.fields ? ` ${header.descr}` : ''}`;
    return { name, constant, column: { type, label: `${labelOf(view)} array`, storedRowBytes: bytesPerRow(view) } };
  });
  return {
    kind: 'table',
    file,
    files: 1,
    isDict,
    mayBeImages: arrays.some(({ view }) => looksLikeImage(view.shape)),
    entries: [...entries, ...unreadable.map((fault) => ({ name: fault.drop, fault }))],
    rows: length,
    pickleBytes: 0,
  };
}

type TypedView = View & { dtype: ElementType };

/** The fields of a structured array, each as an array of its own. */
function fieldsOf({ dtype, shape, strides, ...view }: TypedView): [name: string, view: TypedView][] {
  return (dtype.fields ?? []).map((field) => [
    field.name,
    {
      ...view,
      dtype: field.type,
      offset: view.offset + field.offset,
      shape: [...shape, ...field.shape],
      strides: [...strides, ...contiguousStrides(field.shape, field.type.bytes)],
    },
  ]);
}

/** What a dotted path of field names and positions leads to in every row. */
function follow(view: TypedView, path: string | undefined): TypedView | undefined {
  if (path === undefined) return view;
  const fields = fieldsOf(view);
  const step = firstStep(
    path,
    fields.map(([name]) => name),
  );
  if (step) return follow(fields[step.index]![1], step.rest);
  const [, digits, rest] = /^\s*(\d+)\s*(?:\.(.*))?$/s.exec(path) ?? [];
  if (!(Number(digits) < (view.shape[1] ?? 0))) return undefined;
  const offset = view.offset + Number(digits) * view.strides[1]!;
  return follow({ ...view, offset, shape: view.shape.toSpliced(1, 1), strides: view.strides.toSpliced(1, 1) }, rest);
}

/** A constant is the same row for every record. */
function rowsView({ view }: NumpyArray, rows: number): TypedView {
  return view.shape[0] === rows ? view : { ...view, shape: [rows, ...view.shape], strides: [0, ...view.strides] };
}

function listFields({ arrays }: NumpyFile, { rows, isDict }: TableInput): FieldDescription[] {
  const list = (name: string, view: TypedView, nested: boolean): FieldDescription[] => [
    { name, nested, label: labelOf(rowOf(view, 0)) },
    ...fieldsOf(view)
      .slice(0, LISTED_FIELDS)
      .flatMap(([inner, field]) => list(`${name}.${inner}`, field, true)),
  ];
  return arrays.flatMap((array) => {
    const view = rowsView(array, rows);
    // The fields of a lone structured array go by their own names.
    if (!isDict && view.dtype.fields) return fieldsOf(view).flatMap(([name, field]) => list(name, field, false));
    return list(array.name, view, false);
  });
}

export function describe(file: NumpyFile, table: TableInput): Description {
  const columns = table.entries.flatMap(({ name, column }) => (column ? [{ name, label: column.label }] : []));
  return {
    fields: listFields(file, table),
    fieldsSampled: false,
    record: describeRow(columns, table.isDict),
    records: table.rows,
    detected: detect(file),
    warnings: inspectionWarnings(table),
  };
}

function detect({ arrays }: NumpyFile): Description['detected'] {
  return arrays.some(({ isCompressed }) => isCompressed) ? { compression: 'deflate' } : {};
}

/** A field is read from an array, or has the same cell in every row. */
type Field = (ArrayField & { source: ByteSource }) | { column: Column; kind: Kind };

function findFields(file: NumpyFile, table: TableInput, requests: readonly FieldRequest[], paths: readonly string[]) {
  const names = table.entries.map(({ name }) => name);
  const columns = requests.map(() => new Column());
  const contents: RowContent[] = [];
  const fieldOf = ({ source }: NumpyArray, view: View, request: CellRequest, column: Column): Field => ({
    source,
    view,
    column,
    kind: kindOfArray(rowOf(view, 0), request),
  });

  const find = (path: string | undefined, request: FieldRequest, column: Column): Field | undefined => {
    const step = path === undefined ? undefined : firstStep(path, names);
    const entry = step && table.entries[step.index]!;
    // Presence is also how --drop is checked, and that is the remedy.
    if (entry?.fault && !request.presenceOnly) throw new InputError(withAdvice(entry.fault, table));
    if (entry?.fault) return { column, kind: Kind.Opaque };
    const array = table.isDict ? file.arrays.find(({ name }) => name === entry?.name) : file.arrays[0];
    if (!array || path === undefined) return undefined;
    const whole = rowsView(array, table.rows);
    const view = step ? follow(whole, step.rest) : whole.dtype.fields && follow(whole, path);
    return view && fieldOf(array, view, request, column);
  };

  const fields = requests.flatMap((request, index): Field[] => {
    const column = columns[index]!;
    const field = find(request.name, request, column) ?? find(pathEndingIn(request.name, paths), request, column);
    if (field || request.name !== CONTENT_FIELD) return [field ?? { column, kind: Kind.Absent }];
    const content = new RowContent(column);
    contents.push(content);
    return file.arrays
      .filter(({ view }) => view.shape[0] === table.rows)
      .map((array) => fieldOf(array, array.view, { digest: true }, content.part(array.name)));
  });
  return { columns, fields, contents };
}

export async function survey(
  file: NumpyFile,
  table: TableInput,
  { source, range, fields: requests, batchBytes }: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<PieceSurvey<Dialect, TableInput>> {
  // A piece has the same share of the rows as of the bytes.
  const rowAt = (byte: number) =>
    byte === source.sizeBytes ? table.rows : Math.floor((table.rows * byte) / source.sizeBytes);
  const [firstRow, endRow] = [rowAt(range.start), rowAt(range.end)];
  // A CRC covers a whole array, of which each writer reads only a part.
  for (const { whole } of file.arrays) {
    if (whole.extent.crc !== 0 && whole.extent.bytes <= LIMITS.slicedCheckBytes)
      await gather(whole.source, [crcCheck(whole.extent)]);
  }
  const fieldNames = [...new Set([...table.entries, ...listFields(file, table)].map(({ name }) => name))];
  const { columns, fields, contents } = findFields(file, table, requests, fieldNames);
  const rowBytes = table.entries.reduce((sum, { column }) => sum + (column?.storedRowBytes ?? 0), 0);
  const batchRows = rowsPerBatch(
    fields.filter((field) => 'view' in field),
    rowBytes,
    batchBytes,
  );
  const buffer = new ReusedBuffer();
  for (let from = firstRow; from < endRow; from += batchRows) {
    const count = Math.min(batchRows, endRow - from);
    for (const field of fields) {
      if ('view' in field) await readArrayCells(field.source, [field], from, from + count, buffer);
      else for (let row = 0; row < count; row++) field.column.pushText(field.kind);
    }
    for (const content of contents) content.combine(count);
    await emit({ count, columns, locator: NO_LOCATOR, bytes: count * rowBytes, rejects: [] });
    for (const column of columns) column.truncate();
  }
  const isFirst = firstRow === 0 && (endRow > 0 || range.start === 0);
  const unchecked = `An array of more than ${formatBytes(LIMITS.slicedCheckBytes)} is copied without a check of its CRC.`;
  const isUnchecked = file.arrays.some(
    ({ whole }) => whole.extent.crc !== 0 && whole.extent.bytes > LIMITS.slicedCheckBytes,
  );
  return {
    ...range,
    seekable: !file.arrays.some(({ isCompressed }) => isCompressed),
    dialect: { firstRow },
    inputSchema: { ...table, files: Number(isFirst), rows: endRow - firstRow },
    fieldNames,
    detected: detect(file),
    warnings: [
      ...(table.mayBeImages && isFirst ? [{ text: IMAGE_WARNING, count: 1 }] : []),
      ...(isUnchecked ? [{ text: unchecked }] : []),
    ],
  };
}
