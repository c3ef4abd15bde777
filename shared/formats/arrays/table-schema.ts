// A table is a file of named arrays or lists, its entries, whose first dimension counts the records.
import { InputError, type Fault } from '../../base/errors.js';

/** An entry is a column, or a constant, or has a fault. If every file has one record, it can be column and constant. */
export interface EntrySchema {
  name: string;
  column?: { type: string; tensorRowBytes?: number };
  /** A fingerprint of its value. */
  constant?: string;
  fault?: Fault;
}

export interface TableInput {
  kind: 'table';
  file: string;
  isDict: boolean;
  entries: EntrySchema[];
  rows: number;
  pickleBytes: number;
}

export function mergeTables(earlier: TableInput, later: TableInput): TableInput {
  if (earlier.rows === 0 || later.rows === 0) return later.rows === 0 ? earlier : later;
  if (earlier.isDict !== later.isDict) {
    throw new InputError({
      file: later.file,
      problem: `only one of this file and ${earlier.file} holds a dict`,
      remedy: 'Save them alike, or split them in separate jobs.',
    });
  }
  const [ours, theirs] = [earlier, later].map(({ entries }) => new Map(entries.map((entry) => [entry.name, entry])));
  const entries = [...new Set([...ours!.keys(), ...theirs!.keys()])].map((name): EntrySchema => {
    const [a, b] = [ours!.get(name), theirs!.get(name)];
    const column = a?.column?.type === b?.column?.type ? a?.column : undefined;
    const constant = a?.constant === b?.constant ? a?.constant : undefined;
    if (column || constant !== undefined) return { name, column, constant };
    return { name, fault: a?.fault ?? b?.fault ?? conflict(name, a, b, earlier.file, later.file) };
  });
  return { ...earlier, entries, rows: earlier.rows + later.rows, pickleBytes: earlier.pickleBytes + later.pickleBytes };
}

function conflict(
  name: string,
  a: EntrySchema | undefined,
  b: EntrySchema | undefined,
  earlier: string,
  file: string,
): Fault {
  const leaveOut = `or leave it out with --drop ${name}.`;
  if (a?.constant !== undefined && b?.constant !== undefined && !(a.column && b.column)) {
    return {
      file,
      problem: `"${name}" has one value for the whole file, and another in ${earlier}, so the two cannot share a chunk`,
      remedy: `If each file is one record, save it in a list: torch.save([record], …). Otherwise give it a row for each record, ${leaveOut}`,
    };
  }
  const label = (entry?: EntrySchema) => (entry ? (entry.column ? `a ${entry.column.type}` : 'one value') : 'absent');
  return {
    file,
    problem: `"${name}" is ${label(b)} here, but ${label(a)} in ${earlier}`,
    remedy: `Save it alike in every file, ${leaveOut}`,
  };
}

/** The paths of the dicts and tuples that an entry lies in, and its own. */
export function pathsTo(name: string): string[] {
  return [...name.matchAll(/\.|$/g)].map(({ index }) => name.slice(0, index));
}

export function allPaths(entries: readonly { name: string }[]): string[] {
  return [...new Set(entries.flatMap(({ name }) => pathsTo(name)))];
}
