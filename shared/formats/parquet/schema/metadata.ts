// Footer metadata that describes the columns, brought in line with the columns that the chunks have.
import { ARROW_KEY, writeArrowSchema } from './arrow.js';
import { isObject, parseMetadata, type JsonObject } from './class-names.js';
import type { Field, Metadata } from './field.js';
import type { InputSchema } from './input.js';
import { hasRange, UNNAMED_INDEX } from './pandas.js';
import { unitName, type Scalar } from './scalar.js';
import { nodeOf, type Node } from './tree.js';

interface Columns {
  fields: readonly Field[];
  /** Those that are just as the first file has them. */
  unchanged: ReadonlySet<string>;
}

/** Readers prefer these copies of the schema to the real one, and do without them. */
const SCHEMA_COPIES = [
  'org.apache.spark.sql.parquet.row.metadata',
  'parquet.avro.schema',
  'avro.schema',
  'iceberg.schema',
  'parquet.proto.descriptor',
];

function pandasColumn(field: Field): JsonObject {
  const node = nodeOf(field);
  const scalar = node.is === 'value' ? node.leaves[0]?.scalar : undefined;
  const entry = (pandas_type: string, numpy_type: string, metadata: unknown = null) => ({
    name: field.name,
    field_name: field.name,
    pandas_type,
    numpy_type,
    metadata,
  });
  if (scalar?.is === 'boolean') return entry('bool', 'bool');
  if (scalar?.is === 'integer' || scalar?.is === 'float') return entry(dtypeOf(scalar)!, dtypeOf(scalar)!);
  // With "object", pandas goes by the column's Arrow type.
  return entry(scalar?.is === 'text' ? 'unicode' : 'object', 'object');
}

function rewritePandas(pandas: JsonObject, { fields, unchanged }: Columns, rangeIndex: string | undefined): void {
  const names = new Set(fields.map(({ name }) => name));
  const indexes: unknown[] = Array.isArray(pandas.index_columns) ? pandas.index_columns : [];
  const range = indexes.find(isObject);
  // Other files may have an index where this one only numbers its rows.
  const madeIndex = range || indexes.length === 0 ? (rangeIndex ?? UNNAMED_INDEX) : undefined;
  pandas.index_columns = (madeIndex === undefined ? indexes : [madeIndex]).filter((index) =>
    names.has(index as string),
  );
  if (!Array.isArray(pandas.columns)) return;
  const known = new Map(pandas.columns.filter(isObject).map((column) => [column.field_name ?? column.name, column]));
  pandas.columns = fields.map((field) => {
    const old = known.get(field.name);
    if (field.name === madeIndex) return { ...pandasColumn(field), name: range?.name ?? null };
    return old && unchanged.has(field.name) ? old : { ...pandasColumn(field), ...(old && { name: old.name }) };
  });
  // Labels that are numbers or tuples cannot be joined by a name.
  const levels: unknown[] = Array.isArray(pandas.column_indexes) ? pandas.column_indexes : [];
  const areNames = levels.length === 1 && isObject(levels[0]) && levels[0].pandas_type === 'unicode';
  if (!areNames && fields.some(({ name }) => !known.has(name) && name !== madeIndex)) pandas.column_indexes = [];
}

function dtypeOf(scalar: Scalar): string | undefined {
  if (scalar.is === 'integer') return `${scalar.signed ? '' : 'u'}int${scalar.bits}`;
  if (scalar.is === 'float') return `float${scalar.bits}`;
  if (scalar.is === 'timestamp') return scalar.utc ? undefined : `timestamp[${unitName(scalar.digits)}]`;
  const names: Partial<Record<Scalar['is'], string>> = { boolean: 'bool', text: 'string', bytes: 'binary' };
  return names[scalar.is];
}

/** Undefined where `datasets` had better work the feature out from the Arrow type, as it does for any that is absent. */
function featureOf({ is, field, children, leaves }: Node): JsonObject | undefined {
  if (field.arrow || field.length !== undefined) return undefined;
  const dtype = is === 'value' ? dtypeOf(leaves[0]!.scalar) : undefined;
  const feature = is === 'list' ? featureOf(children[0]!) : undefined;
  return dtype ? { dtype, _type: 'Value' } : feature && { feature, _type: 'Sequence' };
}

function rewriteHuggingFace(huggingFace: JsonObject, { fields, unchanged }: Columns): void {
  delete huggingFace.fingerprint;
  const { info } = huggingFace;
  if (!isObject(info) || !isObject(info.features)) return;
  // `datasets` sets aside a feature that does not fit its column, so one that may still fit is kept.
  const known = new Map(Object.entries(info.features));
  const feature = (field: Field) =>
    (unchanged.has(field.name) ? undefined : featureOf(nodeOf(field))) ?? known.get(field.name);
  info.features = Object.fromEntries(fields.map((field) => [field.name, feature(field)]));
}

/** Says whether any geometry is left. */
function rewriteGeo(geo: JsonObject, fields: readonly Field[], filesAgree: boolean): boolean {
  const has = (name: unknown) => fields.some((field) => field.name === name);
  const columns = Object.entries(isObject(geo.columns) ? geo.columns : {}).filter(([name]) => has(name));
  for (const [, column] of columns) {
    if (!isObject(column)) continue;
    const box = isObject(column.covering) && isObject(column.covering.bbox) ? column.covering.bbox : {};
    if (Array.isArray(box.xmin) && !has(box.xmin[0])) delete column.covering;
    delete column.bbox; // It is that of all the file's rows.
    if (!filesAgree) column.geometry_types = [];
  }
  geo.columns = Object.fromEntries(columns);
  if (!has(geo.primary_column)) geo.primary_column = columns[0]?.[0];
  return columns.length > 0;
}

/** Undefined to leave the key out. What is not a JSON object is not ours to change. */
function editJson(value: string | null, edit: (json: JsonObject) => unknown): string | null | undefined {
  const json = parseMetadata(value);
  if (!json) return value;
  return edit(json) === false ? undefined : Buffer.from(JSON.stringify(json)).toString('latin1');
}

function hasHints(field: Field): boolean {
  return field.arrow !== undefined || (field.children?.some(hasHints) ?? false);
}

/** The first file's metadata: byte for byte, unless it would be untrue of the chunks. */
export function outputMetadata(input: InputSchema, columns: Columns, columnsChanged: boolean): Metadata {
  const geoAgrees = !input.differingKeys.includes('geo');
  const describesRows = hasRange(input.metadata) || input.metadata.some(([key]) => key === 'geo');
  if (!columnsChanged && !describesRows) return input.metadata;
  const rewriteValue = (key: string, value: string | null) => {
    if (key === 'geo') return editJson(value, (geo) => rewriteGeo(geo, columns.fields, geoAgrees));
    if (key === 'pandas') return editJson(value, (pandas) => rewritePandas(pandas, columns, input.rangeIndex));
    if (!columnsChanged) return value;
    if (key === 'huggingface') return editJson(value, (info) => rewriteHuggingFace(info, columns));
    return SCHEMA_COPIES.includes(key) ? undefined : value;
  };
  const rewrite = (metadata: Metadata) =>
    metadata.flatMap(([key, value]): Metadata => {
      const rewritten = key === ARROW_KEY ? undefined : rewriteValue(key, value);
      return rewritten === undefined ? [] : [[key, rewritten]];
    });
  const metadata = rewrite(input.metadata);
  if (!input.arrowMetadata && !columns.fields.some(hasHints)) return metadata;
  return [...metadata, [ARROW_KEY, writeArrowSchema(columns.fields, rewrite(input.arrowMetadata ?? input.metadata))]];
}
