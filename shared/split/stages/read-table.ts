// A lookup table is planned, surveyed and tallied like the data, in a scratch folder of its own. Every column that is
// needed is stored as a key column.
import { mapAll } from '../../base/concurrency.js';
import { at, InputError } from '../../base/errors.js';
import { isAmong, matchName, unknownField } from '../../fields/names.js';
import type { AddedField, FieldDescription } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import { parseField } from '../../job/field-forms.js';
import { requestFor } from '../methods/forms.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { FormatName } from '../../job/format-names.js';
import { findFormat, planShards } from '../survey/plan-shards.js';
import { assignerFor } from '../assign/index.js';
import { LOOKUP_FILES, type Stored } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import { survey } from '../survey/survey.js';
import { tallySurveys } from '../survey/tally-surveys.js';
import { putStatistics } from '../survey/statistics.js';
import { isWritten, joinKeys, keyNames } from '../survey/field-plan.js';
import { findTwoSpellings } from '../derive/table-checks.js';
import { tableFile, type LookupTable } from '../derive/table-file.js';
import { mayBeRespelt, typeOfSeen } from '../survey/value-types.js';

interface Columns {
  format: FormatName;
  isSampled: boolean;
  key: string[];
  /** Every top-level column, and those of them and their paths that are read. */
  all: string[];
  read: Pick<FieldDescription, 'name' | 'nested' | 'type' | 'native'>[];
}
const COLUMNS: Stored<Columns> = 'columns.json';

/** A table is read a second time if it has a column that its first records lack, as JSON may. */
type TableParams = Record<'table' | 'pass', number>;

const folderOf = ({ table, pass }: TableParams) => `tables/${table}-${pass}`;

const filesOf = async ({ scratch, params }: StageContext<TableParams>) =>
  at(await scratch.get(LOOKUP_FILES), params.table);

function tableContext(context: StageContext<TableParams>, params = context.params): StageContext {
  const { settings } = context.job;
  const { shardSize, encoding } = settings;
  // --no-header describes the data. It applies to a table too only if the table's key is given by column number.
  const isNumbered = at(joinKeys(settings), context.params.table).every(({ column }) =>
    /^\d+$/.test(parseField(column).name),
  );
  const header = settings.header === true || isNumbered ? settings.header : undefined;
  return {
    ...context,
    job: {
      ...context.job,
      settings: { shardSize, encoding, header },
      headerIsOptional: isNumbered,
      dataset: undefined,
    },
    scratch: context.scratch.within(folderOf(params)),
  };
}

async function planReading(
  context: StageContext<TableParams>,
  pass: number,
  format: FormatName,
  found: Columns['read'],
  isSampled = false,
) {
  const params = { ...context.params, pass };
  const { settings } = context.job;
  const files = await filesOf(context);
  const key = at(joinKeys(settings), context.params.table).map(({ column }) => column);
  const top = found.filter(({ nested }) => !nested);
  const all = top.map(({ name }) => name);
  const joinColumns = key.map((item) => matchName(parseField(item).name, all, at(files, 0).uri));
  const wanted = keyNames(settings, assignerFor(settings).keys);
  const isKey = (name: string) => isAmong(name, wanted);
  const read = [
    ...top.filter(({ name }, index) => !joinColumns.includes(index) && (isWritten(settings, name) || isKey(name))),
    ...found.filter(({ name, nested }) => nested && isKey(name)),
  ];
  const own = tableContext(context, params);
  await own.scratch.put(COLUMNS, { format, key, all, read, isSampled });
  const keyColumns = [...key.map((item) => requestFor(parseField(item))), ...read.map(({ name }) => ({ name }))];
  const { shards, bytes } = await planShards(own, files, {
    format,
    fields: { keyColumns, derivations: [], keys: {}, timeColumns: [...key.keys()] },
    seesTypes: true,
    comparedFields: keyColumns.filter(({ name }, column) => column < key.length || isKey(name)).map(({ name }) => name),
  });
  return [fanOut('survey-table', shards, { bytes, params }), single('tally-table', params)];
}

export const planTable: StageHandler<TableParams> = async (context) => {
  const files = await filesOf(context);
  const own = tableContext(context);
  const name = await findFormat(own, files);
  const format = await loadFormat(name);
  if (!format.traits.isTable) {
    const problem = `a lookup table cannot be in the format "${name}"`;
    throw new InputError({ file: at(files, 0).uri, problem, remedy: 'Save it as CSV, JSON Lines or Parquet.' });
  }
  const described = await mapAll(files, (file) => format.describe(own.store.open(file), readOptionsOf(own.job)));
  const partitions = files.flatMap((file) => (file.partitions ?? []).map(([name]) => ({ name, nested: false })));
  const fields = new Map<string, Columns['read'][number]>();
  for (const field of [...described.flatMap((each) => each.fields), ...partitions]) {
    if (!fields.has(field.name) && matchName(field.name, format.traits.isUntyped ? [...fields.keys()] : []) < 0) {
      fields.set(field.name, field);
    }
  }
  return planReading(
    context,
    0,
    name,
    [...fields.values()],
    described.some((each) => each.fieldsSampled),
  );
};

export const surveyTable: StageHandler<TableParams> = (context) => survey(tableContext(context));

export const tallyTable: StageHandler<TableParams> = async (context) => {
  const own = tableContext(context);
  const files = await filesOf(context);
  const tallied = await tallySurveys(own, files);
  if (Array.isArray(tallied)) return tallied;
  const { format, key, all, read, isSampled } = await own.scratch.get(COLUMNS);
  const { fieldNames, foundFields, seenTypes } = tallied;
  const absent = key.map((item) => parseField(item).name).find((name) => !foundFields.includes(name));
  if (absent !== undefined && tallied.records > 0) {
    const { fault } = unknownField(absent, fieldNames, at(files, 0).uri);
    throw new InputError({ ...fault, remedy: `${fault.remedy} --on FIELD=COLUMN joins two names that differ.` });
  }

  const isPath = (name: string) => fieldNames.some((other) => name.startsWith(`${other}.`));
  if (isSampled && fieldNames.some((name) => !all.includes(name) && !isPath(name))) {
    const found = [...new Set([...all, ...fieldNames])].map((name) => ({ name, nested: isPath(name) }));
    return planReading(context, 1, format, found);
  }
  const wholeKeys = keyNames(context.job.settings, assignerFor(context.job.settings).keys, { wholeOnly: true });
  const fields = read.map(({ name, type, native }, index): AddedField => {
    const declared = native === undefined ? {} : { native: { format, type: native } };
    const isKey = isAmong(name, wholeKeys);
    return { name, type: type ?? typeOfSeen(seenTypes[key.length + index] ?? 0, isKey), listDepth: 0, ...declared };
  });
  const statistics = await putStatistics(own.scratch, 'surveyed', tallied);
  const keptAsText: LookupTable['keptAsText'] = [];
  for (const [index, field] of fields.entries()) {
    const column = key.length + index;
    if (field.type !== 'float' || !mayBeRespelt(seenTypes[column] ?? 0)) continue;
    const spellings = await findTwoSpellings(own.scratch, statistics, { name: field.name, column });
    if (!spellings) continue;
    field.type = 'text';
    keptAsText.push([field.name, ...spellings]);
  }
  const joins = at(joinKeys(context.job.settings), context.params.table);
  const nameInRecords = (name: string) =>
    parseField(joins.find(({ column }) => parseField(column).name === name)?.field ?? name).name;
  await context.scratch.put(tableFile(context.params.table), {
    folder: folderOf(context.params),
    format,
    isUntyped: (await loadFormat(format)).traits.isUntyped ?? false,
    key,
    fields,
    columns: all,
    statistics,
    keptAsText,
    seenTimes: tallied.seenTimes,
    memberOrders: tallied.memberOrders.map(([name, ...rest]) => [nameInRecords(name), ...rest]),
    hasDecimalCommas: tallied.inputs.some(({ detected }) => detected?.delimiter === ';'),
    warnings: tallied.warnings.map((warning) => `In the lookup table: ${warning}`),
  });
  return [];
};
