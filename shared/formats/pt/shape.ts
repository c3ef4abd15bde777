import { InputError, type Fault } from '../../base/errors.js';
import { foldName } from '../../fields/names.js';
import { LIMITS } from '../../job/limits.js';
import type { AddedField, OutputOptions, OutputPlan, PieceSurvey } from '../format.js';
import type { Archive } from './archive/archive.js';
import { checkAddedNames, hasEdits, notDicts, type Edits } from './edit-errors.js';
import { mergeTables, planTable } from './table/plan.js';

const LIST_CHUNK_RECORDS = 50;

export interface Layout {
  container: Archive['container'];
}

interface ListShape {
  kind: 'list';
  /** The first file, for errors. */
  file: string;
  container: 'list' | 'tuple';
  /** The keys of the records that are dicts, and the first file with a record that is not. */
  names: string[];
  notDictsIn?: string;
}

/** An entry is a column, or a constant, or has a fault. Where every file has one record, it can be both of the first. */
export interface EntryShape {
  name: string;
  column?: { type: string; tensorRowBytes?: number };
  /** A fingerprint of its value. */
  constant?: string;
  fault?: Fault;
}

export interface TableShape {
  kind: 'table';
  file: string;
  isDict: boolean;
  entries: EntryShape[];
  rows: number;
  pickleBytes: number;
}

export type Shape = ListShape | TableShape;
export type Findings = Pick<PieceSurvey<Layout, Shape>, 'inputSchema' | 'fieldNames' | 'warnings'>;

export interface ListSchema {
  kind: 'list';
  container: ListShape['container'];
  edits: Edits;
}

export interface TableSchema {
  kind: 'table';
  columns: string[];
  constants: string[];
  /** The tensor with the largest rows, which is read once for all the chunks that are open. */
  streamed?: string;
  added: readonly AddedField[];
}

export type Schema = ListSchema | TableSchema;

export function mergeSchemas(earlier: Shape, later: Shape): Shape {
  if (earlier.kind === 'table' && later.kind === 'table') return mergeTables(earlier, later);
  if (earlier.kind === 'list' && later.kind === 'list') {
    const names = [...new Set([...earlier.names, ...later.names])].slice(0, LIMITS.columns);
    return { ...earlier, names, notDictsIn: earlier.notDictsIn ?? later.notDictsIn };
  }
  const label = ({ kind }: Shape) => (kind === 'list' ? 'a list of records' : 'tensors with a row for each record');
  throw new InputError({
    file: later.file,
    problem: `it holds ${label(later)}, but ${earlier.file} holds ${label(earlier)}`,
    remedy: 'Save them alike, or split them in separate jobs.',
  });
}

export function planOutput(inputSchema: Shape, { codec, ...edits }: OutputOptions): OutputPlan<Schema> {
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
    chunkRecords: LIST_CHUNK_RECORDS,
    schema: { kind: 'list', container: inputSchema.container, edits },
  };
}
