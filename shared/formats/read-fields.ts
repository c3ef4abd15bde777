import { InputError, at } from '../base/errors.js';
import { Column, Kind } from '../fields/column.js';
import { PATH_FIELD, SPLIT_FIELD, STEM_FIELD, constantColumn, pathOf, placeFields } from '../fields/file-fields.js';
import { statedFields, stemOf } from '../fields/file-fields.js';
import { foldName, matchName } from '../fields/names.js';
import { compilePattern, type PathPattern } from '../fields/path-pattern.js';
import type { InputFile, NamedValue } from '../job/spec.js';
import type { FieldRequest, Format, PieceSurvey, RecordBatch, Reject, SurveyRequest } from './format.js';
import { pushJsonValue } from './json/cells.js';

export const NAME_IS_SHADOWED =
  `The records' own field "${SPLIT_FIELD}" was used, and for {count} of them it is not the NAME of their NAME=PATH input. ` +
  `To go by the names, first write each input without that field, with --drop ${SPLIT_FIELD}.`;

/** Gives one requested field's column from the batch that the format read. */
type ColumnMaker = (batch: RecordBatch) => Column;

const isAllAbsent = ({ kinds }: Column, count: number) =>
  kinds.subarray(0, count).every((kind) => kind === Kind.Absent);

function pushOptional(column: Column, value: string | undefined): void {
  column.pushText(value === undefined ? Kind.Absent : Kind.Text, value);
}

function repeated(value: string | undefined, count: number): Column {
  return constantColumn(value === undefined ? Kind.Absent : Kind.Text, value ?? '', count);
}

function repeatedJson(json: string, count: number): Column {
  const [column, bytes] = [new Column(), Buffer.from(json)];
  for (let index = 0; index < count; index++) pushJsonValue(column, bytes, 0, bytes.length);
  return column;
}

/** `_file`, `_folder` or a stated field. This runs once for each of up to a million loose files. */
function findFileField(wanted: string, file: InputFile): NamedValue | undefined {
  const known = (file.fields ?? file.partitions) ? [...placeFields(file), ...statedFields(file)] : placeFields(file);
  const exact = known.filter(([name]) => name === wanted);
  return exact.length === 1
    ? exact[0]
    : known[
        matchName(
          wanted,
          known.map(([name]) => name),
        )
      ];
}

/** Works out which fields to ask a format for, and makes the others from the file's path and its stated fields. */
class FieldSources {
  readonly asked: FieldRequest[] = [];
  readonly makers: ColumnMaker[];
  readonly pattern: PathPattern | undefined;
  private readonly ownPaths: ColumnMaker | undefined;
  /** The `_split` that the records have of their own, if it is read and would replace the input's NAME. */
  private ownSplits: ColumnMaker | undefined;

  constructor(
    private readonly file: InputFile,
    wanted: readonly FieldRequest[],
  ) {
    this.pattern = file.pattern === undefined ? undefined : compilePattern(file.pattern);
    const needsPaths = this.pattern ?? wanted.some(({ name }) => foldName(name) === STEM_FIELD);
    this.ownPaths = needsPaths ? this.ask({ name: PATH_FIELD }) : undefined;
    this.makers = wanted.map((field) => this.makerOf(field));
  }

  /** The path of each record that `--pattern` does not match, by its index. */
  mismatches(batch: RecordBatch): [index: number, path: string][] {
    const { pattern } = this;
    if (!pattern) return [];
    const paths = this.fromPaths(batch, (path) => (pattern.match(path) ? undefined : path));
    const found: [number, string][] = [];
    for (let index = 0; index < batch.count; index++) {
      if (paths.kind(index) !== Kind.Absent) found.push([index, paths.text(index)]);
    }
    return found;
  }

  /** How many records have a `_split` of their own that is not the input's NAME. */
  countRenamed(batch: RecordBatch): number {
    const column = this.ownSplits?.(batch);
    if (!column || isAllAbsent(column, batch.count)) return 0;
    let count = 0;
    for (let index = 0; index < batch.count; index++) {
      if (column.kind(index) !== Kind.Absent && column.text(index).trim() !== this.file.split) count++;
    }
    return count;
  }

  private ask(field: FieldRequest): ColumnMaker {
    const isSame = (other: FieldRequest) => field.name === PATH_FIELD && other.name === PATH_FIELD;
    const earlier = this.asked.findIndex(isSame);
    const index = earlier < 0 ? this.asked.push(field) - 1 : earlier;
    return (batch) => at(batch.columns, index);
  }

  private makerOf(field: FieldRequest): ColumnMaker {
    const { file, pattern } = this;
    const [name, value] = findFileField(field.name, file) ?? [];
    const replacesName = file.split !== undefined && foldName(field.name) === SPLIT_FIELD;
    if (name !== undefined && value !== undefined) {
      const stated: ColumnMaker = ({ count }) =>
        file.jsonFields?.includes(name) ? repeatedJson(value, count) : repeated(value, count);
      if (replacesName) this.ownSplits = stated;
      return stated;
    }
    const matched = pattern ? matchName(field.name, pattern.names) : -1;
    if (pattern && matched >= 0) return (batch) => this.fromPaths(batch, (path) => pattern.match(path)?.[matched]?.[1]);

    const own = this.ask(field);
    if (replacesName) this.ownSplits = own;
    switch (foldName(field.name)) {
      case PATH_FIELD:
        return orElse(own, ({ count }) => repeated(pathOf(file), count));
      case STEM_FIELD:
        return orElse(own, (batch) => this.fromPaths(batch, stemOf));
      case SPLIT_FIELD:
        return orElse(own, ({ count }) => repeated(file.split, count));
      default:
        return own;
    }
  }

  /** A value from each record's path. That is the file's, unless the record has its own, as a tar's sample does. */
  private fromPaths(batch: RecordBatch, valueOf: (path: string) => string | undefined): Column {
    const paths = this.ownPaths?.(batch);
    const ofFile = valueOf(pathOf(this.file));
    if (!paths || isAllAbsent(paths, batch.count)) return repeated(ofFile, batch.count);
    const column = new Column();
    for (let index = 0; index < batch.count; index++) {
      pushOptional(column, paths.kind(index) === Kind.Absent ? ofFile : valueOf(paths.text(index)));
    }
    return column;
  }
}

/** A record's own field wins over the one that we would make. */
function orElse(own: ColumnMaker, made: ColumnMaker): ColumnMaker {
  return (batch) => {
    const first = own(batch);
    if (!first.kinds.subarray(0, batch.count).includes(Kind.Absent)) return first;
    const second = made(batch);
    if (isAllAbsent(first, batch.count)) return second;
    const column = new Column();
    for (let index = 0; index < batch.count; index++) {
      column.pushFrom(first.kind(index) === Kind.Absent ? second : first, index);
    }
    return column;
  };
}

function checkPatternNames({ names }: PathPattern, file: InputFile, fieldNames: readonly string[]): void {
  const stated = [...placeFields(file), ...statedFields(file)].map(([name]) => name);
  const taken = new Set([PATH_FIELD, STEM_FIELD, SPLIT_FIELD, ...stated, ...fieldNames].map(foldName));
  const clash = names.find((name) => taken.has(foldName(name)));
  if (clash === undefined) return;
  const problem = `--pattern names a field "${clash}", and the records already have one`;
  throw new InputError({ file: file.uri, problem, remedy: 'Give it another name in the pattern.' });
}

/** A format's survey, in which the fields may also be those of the file itself, such as `_folder` and `_path`. */
export async function surveyWithFileFields(
  format: Format,
  file: InputFile,
  request: SurveyRequest,
  emit: (batch: RecordBatch) => Promise<void>,
): Promise<PieceSurvey> {
  const sources = new FieldSources(file, request.fields);
  let [records, renamed] = [0, 0];
  const rejectMismatch = ([index, path]: [number, string]): Reject => {
    const reason = `the path does not match --pattern ${file.pattern}`;
    const place = format.traits.recordIsFile ? {} : { record: records + index + 1 };
    if (request.skipBadRecords) return { index, place, reason, content: path };
    const remedy = 'Change the pattern ("shardsplit inspect" suggests one), or add --bad-records skip.';
    throw new InputError({ file: file.uri, place, problem: reason, value: path, remedy });
  };

  const survey = await format.survey({ ...request, fields: sources.asked }, (batch) => {
    let { rejects } = batch;
    const mismatches = sources.mismatches(batch);
    if (mismatches.length > 0) {
      const rejected = new Set(rejects.map(({ index }) => index));
      const more = mismatches.filter(([index]) => !rejected.has(index)).map(rejectMismatch);
      rejects = [...rejects, ...more].sort((a, b) => a.index - b.index);
    }
    records += batch.count;
    renamed += sources.countRenamed(batch);
    const { count, locator, bytes } = batch;
    return emit({ count, columns: sources.makers.map((make) => make(batch)), locator, bytes, rejects });
  });
  if (sources.pattern) checkPatternNames(sources.pattern, file, survey.fieldNames);
  if (renamed === 0) return survey;
  return { ...survey, warnings: [...survey.warnings, { text: NAME_IS_SHADOWED, count: renamed }] };
}
