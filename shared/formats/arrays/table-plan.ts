import { InputError } from '../../base/errors.js';
import { listSome } from '../../base/wording.js';
import { foldName, matchName } from '../../fields/names.js';
import { LIMITS } from '../../job/limits.js';
import type { AddedField, OutputOptions, OutputPlan } from '../format.js';
import { describeRow, misreadingWarnings, withAdvice } from './misreadings.js';
import { allPaths, pathsTo, type EntrySchema, type TableInput } from './table-schema.js';

/** About what an added value takes in a pickle. */
const ADDED_BYTES = 32;

export interface TableOutput {
  kind: 'table';
  columns: string[];
  constants: string[];
  /** The tensor with the largest rows, which is read once for all the chunks that are open. */
  streamed?: string;
  added: readonly AddedField[];
}

function keptEntries({ entries }: TableInput, { keep, drop = [] }: Edits): EntrySchema[] {
  const paths = allPaths(entries);
  const named = (wanted: readonly string[]) => {
    const found = wanted.map((name) => {
      const path = paths[matchName(name, paths)];
      if (path === undefined) throw notWithinDict(name);
      return path;
    });
    return ({ name }: EntrySchema) => pathsTo(name).some((path) => found.includes(path));
  };
  const isDropped = named(drop);
  return (keep ? entries.filter(named(keep)) : entries).filter((entry) => !isDropped(entry));
}

export function planTable(
  table: TableInput,
  edits: Edits,
): Pick<OutputPlan<TableOutput>, 'schema' | 'record' | 'chunkRecords' | 'warnings'> {
  const { file } = table;
  if (hasEdits(edits) && !table.isDict) throw notDicts(file);
  const entries = keptEntries(table, edits);
  const fault = entries.find((entry) => entry.fault)?.fault;
  if (fault) throw new InputError(withAdvice(fault, table));
  checkAddedNames(edits, allPaths(entries), file);

  const columns = entries.filter(({ column }) => column);
  if (columns.length === 0) {
    const problem = 'no entry with a row for each record would be left';
    throw new InputError({ file, problem, remedy: 'Keep at least one.' });
  }
  const bytesOf = (entry: EntrySchema) => entry.column?.storedRowBytes ?? -1;
  const largest = columns.reduce((best, entry) => (bytesOf(entry) > bytesOf(best) ? entry : best));
  const streamed = bytesOf(largest) < 0 ? undefined : largest.name;
  const constants = entries.flatMap(({ name, column }) => (column ? [] : [name]));
  const copied = `Copied whole to every chunk, having no row for each record: ${listSome(constants)}.`;

  // Lists and NumPy arrays go into a chunk's pickle, which has a limit.
  const hasPickledRows = columns.some((entry) => bytesOf(entry) < 0);
  const pickledBytes = (hasPickledRows ? table.pickleBytes : 0) + edits.added.length * ADDED_BYTES * table.rows;
  const budget = LIMITS.pickleBytes / 2;
  return {
    schema: { kind: 'table', columns: columns.map(({ name }) => name), constants, streamed, added: edits.added },
    record: describeRow(
      columns.map(({ name, column }) => ({ name, label: column!.label })),
      table.isDict,
    ),
    chunkRecords: pickledBytes > budget ? Math.ceil((table.rows * budget) / pickledBytes / 2) : undefined,
    warnings: [...misreadingWarnings(table, columns), ...(constants.length > 0 ? [copied] : [])],
  };
}

export type Edits = Omit<OutputOptions, 'codec'>;

export function hasEdits({ keep, drop, added }: Edits): boolean {
  return keep !== undefined || Boolean(drop?.length) || added.length > 0;
}

export function notDicts(file: string): InputError {
  return new InputError({
    file,
    problem: 'fields can be added or left out only where records are dicts, and these are not',
    remedy: 'Save the records as dicts, or run without --columns, --drop, --lookup and --count.',
  });
}

export function notWithinDict(path: string): InputError {
  return new InputError({
    problem: `"${path}" is not an entry of a dict, so it cannot be kept or left out by itself`,
    remedy: 'Name the whole field that it is a part of.',
  });
}

export function checkAddedNames({ added }: Edits, ownNames: readonly string[], file: string): void {
  const own = new Set(ownNames.map(foldName));
  const clash = added.find(({ name }) => own.has(foldName(name)));
  if (!clash) return;
  throw new InputError({
    file,
    problem: `the records already have a field "${clash.name}", which would be added`,
    remedy: 'Leave theirs out with --drop, or rename the column that is added.',
  });
}
