// A lookup table is planned, surveyed and tallied like the data, in a folder of its own, with all its cells kept.
import { mapAll } from '../../base/concurrency.js';
import { at, InputError } from '../../base/errors.js';
import { isAmong, matchName, unknownField } from '../../fields/names.js';
import type { AddedField, FieldDescription } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import { readOptionsOf } from '../../job/read-settings.js';
import type { FormatName } from '../../job/settings.js';
import { findFormat, planShards } from '../stages/plan.js';
import type { Stored } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageHandler } from '../../stage/stage.js';
import { survey } from '../survey/survey.js';
import { tallySurveys } from '../survey/tally-surveys.js';
import { putCensus } from '../survey/statistics.js';
import { isWritten, joinKeys, keyNames } from '../survey/field-plan.js';
import { tableFile, tableScratch } from './table-file.js';
import { typeOfSeen } from '../survey/value-types.js';

const TABLE_FORMATS: FormatName[] = ['csv', 'jsonl', 'parquet'];

interface Columns {
  format: FormatName;
  key: string[];
  /** Every top-level column, and those of them and their paths that are read. */
  all: string[];
  read: Pick<FieldDescription, 'name' | 'nested' | 'type' | 'native'>[];
}
const COLUMNS: Stored<Columns> = 'columns.json';

/** JSON may have a column that its first records lack. The table is then read again, so each has two subjects. */
const tableOf = ({ stage }: StageContext) => Math.floor((stage.subject ?? 0) / 2);

function tableContext(context: StageContext, subject = context.stage.subject ?? 0): StageContext {
  const { settings } = context.job;
  const { shardSize, encoding } = settings;
  // --no-header is about the data. Only a table whose key is given by number may have none either.
  const isNumbered = at(joinKeys(settings), tableOf(context)).every(({ column }) => /^\d+$/.test(column));
  const header = settings.header === true || isNumbered ? settings.header : undefined;
  return {
    ...context,
    stage: { ...context.stage, subject },
    job: { ...context.job, settings: { shardSize, encoding, header }, headerIsOptional: isNumbered },
    scratch: tableScratch(context.scratch, subject),
  };
}

async function planReading(context: StageContext, subject: number, format: FormatName, found: Columns['read']) {
  const { settings, lookupFiles } = context.job;
  const files = at(lookupFiles, tableOf(context));
  const key = at(joinKeys(settings), tableOf(context)).map(({ column }) => column);
  const top = found.filter(({ nested }) => !nested);
  const all = top.map(({ name }) => name);
  const keyColumns = key.map((name) => matchName(name, all, at(files, 0).uri));
  const wanted = keyNames(settings);
  const isKey = (name: string) => isAmong(name, wanted);
  const read = [
    ...top.filter(({ name }, index) => !keyColumns.includes(index) && (isWritten(settings, name) || isKey(name))),
    ...found.filter(({ name, nested }) => nested && isKey(name)),
  ];
  const own = tableContext(context, subject);
  await own.scratch.put(COLUMNS, { format, key, all, read });
  const kept = [...key, ...read.map(({ name }) => name)].map((name) => ({ name }));
  const { shards, bytes } = await planShards(own, files, { format, fields: { kept, additions: [] }, seesTypes: true });
  return [fanOut('survey-table', shards, { bytes, subject }), single('tally-table', { subject })];
}

export const planTable: StageHandler = async (context) => {
  const files = at(context.job.lookupFiles, tableOf(context));
  const own = tableContext(context);
  const name = await findFormat(own, files);
  if (!TABLE_FORMATS.includes(name)) {
    const problem = `a lookup table cannot be in the format "${name}"`;
    throw new InputError({ file: at(files, 0).uri, problem, remedy: 'Save it as CSV, JSON Lines or Parquet.' });
  }
  const format = await loadFormat(name);
  const described = await mapAll(files, (file) => format.describe(own.store.open(file), readOptionsOf(own.job)));
  const partitions = files.flatMap((file) => (file.partitions ?? []).map(([name]) => ({ name, nested: false })));
  const fields = new Map<string, Columns['read'][number]>();
  for (const field of [...described.flatMap((each) => each.fields), ...partitions]) {
    if (!fields.has(field.name) && matchName(field.name, name === 'csv' ? [...fields.keys()] : []) < 0) {
      fields.set(field.name, field);
    }
  }
  return planReading(context, context.stage.subject ?? 0, name, [...fields.values()]);
};

export const surveyTable: StageHandler = (context) => survey(tableContext(context));

export const tallyTable: StageHandler = async (context) => {
  const own = tableContext(context);
  const subject = context.stage.subject ?? 0;
  const files = at(context.job.lookupFiles, tableOf(context));
  const tallied = await tallySurveys(own, files);
  if (Array.isArray(tallied)) return tallied;
  const { format, key, all, read } = await own.scratch.get(COLUMNS);
  const { fieldNames, foundFields, seenTypes } = tallied;
  const absent = key.find((name) => !foundFields.includes(name));
  if (absent !== undefined && tallied.records > 0) {
    const { fault } = unknownField(absent, fieldNames, at(files, 0).uri);
    throw new InputError({ ...fault, remedy: `${fault.remedy} --on FIELD=COLUMN joins two names that differ.` });
  }

  const isPath = (name: string) => fieldNames.some((other) => name.startsWith(`${other}.`));
  if (subject % 2 === 0 && format === 'jsonl' && fieldNames.some((name) => !all.includes(name) && !isPath(name))) {
    const found = [...new Set([...all, ...fieldNames])].map((name) => ({ name, nested: isPath(name) }));
    return planReading(context, subject + 1, format, found);
  }
  const wholeKeys = keyNames(context.job.settings, { wholeOnly: true });
  const fields = read.map(({ name, type, native }, index): AddedField => {
    const declared = native === undefined ? {} : { native: { format, type: native } };
    const isKey = isAmong(name, wholeKeys);
    return { name, type: type ?? typeOfSeen(seenTypes[key.length + index] ?? 0, isKey), listDepth: 0, ...declared };
  });
  await context.scratch.put(tableFile(tableOf(context)), {
    subject,
    format,
    key,
    fields,
    columns: all,
    census: await putCensus(own.scratch, 'surveyed', tallied),
    hasDecimalCommas: tallied.inputs.some(({ detected }) => detected?.delimiter === ';'),
    warnings: tallied.warnings.map((warning) => `In the lookup table: ${warning}`),
  });
  return [];
};
