import { InputError, UsageError } from '../../../base/errors.js';
import { listSome, plural } from '../../../base/wording.js';
import { foldName } from '../../../fields/names.js';
import type { AddedField, OutputOptions, OutputPlan, ValueType } from '../../format.js';
import { Repetition } from '../encoding/constants.js';
import { ARROW_KEY } from './arrow.js';
import { checkClassNames } from './class-names.js';
import { listOf, sameJson, type Field, type Metadata } from './field.js';
import { columnKeys, type InputColumn, type InputSchema } from './input.js';
import { outputMetadata } from './metadata.js';
import { indexField, UNNAMED_INDEX } from './pandas.js';
import { fieldOf, unitName, type Scalar } from './scalar.js';
import { selectFields } from './select.js';
import { labelOf, nodeOf } from './tree.js';
import { durationUnit, unifyFields } from './unify.js';

export interface OutputSchema {
  /** Its children are the inputs' columns that are kept, and then the added ones. */
  root: Field;
  /** Per kept column: its key in `columnKeys`, and a file that has it in the chunks' type, if one does. */
  kept: { key: string; typedBy: string }[];
  metadata: Metadata;
}

const SCALARS: Record<ValueType, Scalar> = {
  text: { is: 'text' },
  json: { is: 'text' },
  bytes: { is: 'bytes' },
  boolean: { is: 'boolean' },
  integer: { is: 'integer', bits: 64, signed: true },
  float: { is: 'float', bits: 64 },
};

/** Metadata that differs between sound files, or that is rewritten when it does. */
const HARMLESS_KEYS = [ARROW_KEY, 'pandas', 'geo'];

function addedField({ name, type, listDepth, native }: AddedField): Field {
  let field = native?.format === 'parquet' ? (native.type as Field) : fieldOf(name, SCALARS[type]);
  if (field.repetition === Repetition.Repeated) field = listOf(name, { ...field, repetition: Repetition.Required });
  // A record may match no row of the table, and the table's field ids mean nothing here.
  field = { ...field, name, repetition: Repetition.Optional, id: undefined };
  // Only the values come from the table, and not the order of its categories, so a chunk must not claim to have it.
  const { arrow } = field;
  if (arrow?.dictionary) field.arrow = { ...arrow, dictionary: { bits: 32, signed: 1, ordered: 0 } };
  for (let depth = 0; depth < listDepth; depth++) field = listOf(name, field);
  return field;
}

function typeLabel(field: Field): string {
  const unit = durationUnit(field);
  if (unit !== undefined) return `duration[${unitName(unit * 3)}]`;
  return labelOf(nodeOf(field)) + (field.length === undefined ? '' : ` in ${field.length} bytes`);
}

function unifyColumn({ variants, missingFrom }: InputColumn): { field: Field; typedBy: string } {
  checkClassNames(variants);
  let { field, file: typedBy } = variants[0]!;
  const orDrop = `or leave it out with --drop "${field.name}".`;
  if (missingFrom !== undefined && field.name === UNNAMED_INDEX) {
    return unifyColumn({ variants: [...variants, { file: missingFrom, field: indexField(field.name) }] });
  }
  if (missingFrom !== undefined) {
    throw new InputError({
      file: missingFrom,
      problem: `the column "${field.name}" is missing, but ${typedBy} has it`,
      remedy: `Give every file the same columns, ${orDrop}`,
    });
  }
  for (const variant of variants.slice(1)) {
    const unified = unifyFields(field, variant.field);
    if (!unified) {
      const other = variants.find((earlier) => !unifyFields(earlier.field, variant.field)) ?? { file: typedBy, field };
      const [here, there] = [typeLabel(variant.field), typeLabel(other.field)];
      throw new InputError({
        file: variant.file,
        problem: `the column "${field.name}" is ${here}, but ${here === there ? 'stored another way' : there} in ${other.file}`,
        remedy: `Give it one type in every file, ${orDrop}`,
      });
    }
    if (typeLabel(unified) !== typeLabel(field)) typedBy = variant.file;
    field = unified;
  }
  return { field, typedBy };
}

export function describeRow(columns: number): string {
  return `a row of a table with ${plural(columns, 'column')}`;
}

export function planOutput(input: InputSchema, options: OutputOptions): OutputPlan<OutputSchema> {
  if (options.codec) {
    throw new UsageError({
      problem: `--${options.codec} does not apply to Parquet, whose pages are compressed already`,
      remedy: `Leave out --${options.codec}.`,
    });
  }
  const originals = input.columns.map(({ variants }) => variants[0]!.field);
  const keys = columnKeys(originals);
  const kept = selectFields(input.columns, options).map(({ index, column }) => ({
    key: keys[index]!,
    original: originals[index]!,
    ...unifyColumn(column),
  }));
  const names = kept.map(({ field }) => field.name);
  for (const { name } of options.added) {
    const clash = names.find((own) => foldName(own) === foldName(name));
    if (clash === undefined) continue;
    throw new InputError({
      file: input.file,
      problem: `the field "${name}" cannot be added, as there is already a column "${clash}"`,
      remedy: 'Rename one of them, or leave the column out with --drop.',
    });
  }
  const fields = [...kept.map(({ field }) => field), ...options.added.map(addedField)];
  if (fields.length === 0) {
    throw new InputError({ file: input.file, problem: 'no column is left to write', remedy: 'Keep at least one.' });
  }

  const sameType = kept.filter(({ field, original }) => typeLabel(field) === typeLabel(original));
  const unchanged = new Set(sameType.map(({ field }) => field.name));
  const isNew = (column: InputColumn) => column.variants[0]!.file !== input.file;
  const columnsChanged = !sameJson(fields, originals) || input.rangeIndex !== undefined || input.columns.some(isNew);
  const metadata = outputMetadata(input, { fields, unchanged }, columnsChanged);
  const warnings = kept
    .filter(({ field, original }) => typeLabel(field) !== typeLabel(original))
    .map(
      ({ field }) => `The column "${field.name}" differs in type between files, and is written as ${typeLabel(field)}.`,
    );
  const differing = input.differingKeys.filter((key) => !HARMLESS_KEYS.includes(key));
  if (differing.length > 0) {
    warnings.push(
      `The files differ in their footer metadata (${listSome(differing)}). Chunks have that of ${input.file}.`,
    );
  }
  const schema = {
    root: { ...input.root, children: fields },
    kept: kept.map(({ key, typedBy }) => ({ key, typedBy })),
    metadata,
  };
  const record = describeRow(originals.length);
  return { extension: '.parquet', contentType: 'application/vnd.apache.parquet', record, schema, warnings };
}
