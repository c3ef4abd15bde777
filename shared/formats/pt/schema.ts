import { InputError } from '../../base/errors.js';
import { foldName } from '../../fields/names.js';
import { LIMITS } from '../../job/limits.js';
import { checkAddedNames, hasEdits, notDicts, planTable, type Edits, type TableOutput } from '../arrays/table-plan.js';
import { mergeTables, type TableInput } from '../arrays/table-schema.js';
import type { OutputOptions, OutputPlan, PieceSurvey } from '../format.js';
import type { Archive } from './archive/archive.js';

const LIST_CHUNK_RECORDS = 50;

export interface Dialect {
  container: Archive['container'];
}

interface ListInput {
  kind: 'list';
  /** The first file, for errors. */
  file: string;
  container: 'list' | 'tuple';
  /** The keys of the records that are dicts, and the first file with a record that is not. */
  names: string[];
  notDictsIn?: string;
  /** What a record is. */
  record: string;
}

export type InputSchema = ListInput | TableInput;
export type SurveyResult = Pick<PieceSurvey<Dialect, InputSchema>, 'inputSchema' | 'fieldNames' | 'warnings'>;

export interface ListOutput {
  kind: 'list';
  container: ListInput['container'];
  edits: Edits;
}

export type OutputSchema = ListOutput | TableOutput;

export function mergeSchemas(earlier: InputSchema, later: InputSchema): InputSchema {
  if (earlier.kind === 'table' && later.kind === 'table') return mergeTables(earlier, later);
  if (earlier.kind === 'list' && later.kind === 'list') {
    const names = [...new Set([...earlier.names, ...later.names])].slice(0, LIMITS.columns);
    return {
      ...earlier,
      names,
      notDictsIn: earlier.notDictsIn ?? later.notDictsIn,
    };
  }
  const label = ({ kind }: InputSchema) =>
    kind === 'list' ? 'a list of records' : 'tensors with a row for each record';
  throw new InputError({
    file: later.file,
    problem: `it holds ${label(later)}, but ${earlier.file} holds ${label(earlier)}`,
    remedy: 'Save them alike, or split them in separate jobs.',
  });
}

export function planOutput(inputSchema: InputSchema, { codec, ...edits }: OutputOptions): OutputPlan<OutputSchema> {
  if (codec) {
    throw new InputError({ problem: 'PyTorch cannot open a compressed .pt chunk', remedy: `Run without --${codec}.` });
  }
  const file = { extension: '.pt', contentType: 'application/octet-stream' };
  if (inputSchema.kind === 'table') return { ...file, ...planTable(inputSchema, edits) };

  if (hasEdits(edits) && inputSchema.notDictsIn !== undefined) throw notDicts(inputSchema.notDictsIn);
  const isKept = (name: string) =>
    !edits.drop?.some((path) => foldName(path) === foldName(name)) &&
    (edits.keep?.some((path) => `${foldName(path)}.`.startsWith(`${foldName(name)}.`)) ?? true);
  checkAddedNames(edits, inputSchema.names.filter(isKept), inputSchema.file);
  return {
    ...file,
    record: inputSchema.record,
    chunkRecords: LIST_CHUNK_RECORDS,
    schema: { kind: 'list', container: inputSchema.container, edits },
  };
}
