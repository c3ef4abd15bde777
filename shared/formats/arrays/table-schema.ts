// A table is a file of named arrays or lists, its entries, whose first dimension counts the records.
import { InputError, type Fault } from '../../base/errors.js';
import { formatCount, listSome } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';

/** An entry is a column, or a constant, or has a fault. If every file has one record, it can be column and constant. */
export interface EntrySchema {
  name: string;
  /** `type` must be the same in every file. `label` is for people, and has the first file's number of rows. */
  column?: { type: string; label: string; storedRowBytes?: number };
  /** A fingerprint of its value. */
  constant?: string;
  fault?: EntryFault;
}

/** Its remedy is an unfinished sentence, as the other ways out depend on the whole job. See `withAdvice`. */
export interface EntryFault extends Fault {
  /** What `--drop` must name to be rid of it. */
  drop: string;
}

export interface TableInput {
  kind: 'table';
  file: string;
  /** How many files have rows. */
  files: number;
  isDict: boolean;
  /** Some file has an entry whose first dimension may be an image's channels. */
  mayBeImages: boolean;
  entries: EntrySchema[];
  rows: number;
  pickleBytes: number;
}

/** The number of records, which is the length of the largest entry. Entries of one row are left to be constants. */
export function countRows(entries: readonly { name: string; length: number; rowBytes: number }[], file: string) {
  const weight = ({ length, rowBytes }: (typeof entries)[number]) => (length > 1 ? 1 + length * rowBytes : 1 - length);
  const { length } = entries.reduce((largest, entry) => (weight(entry) > weight(largest) ? entry : largest));
  const lengths = entries
    .filter((entry) => entry.length > 1)
    .sort((a, b) => Number(a.length === length) - Number(b.length === length))
    .map((entry) => `"${entry.name}" has ${formatCount(entry.length)}`);
  const problem = `the entries have different numbers of rows: ${listSome(lengths, 12)}`;
  const otherLength = (name: string): EntryFault => ({
    file,
    problem,
    remedy: `Save "${name}" to a file of its own`,
    drop: name,
  });
  return { length, otherLength };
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
  return {
    ...earlier,
    entries,
    files: earlier.files + later.files,
    mayBeImages: earlier.mayBeImages || later.mayBeImages,
    rows: earlier.rows + later.rows,
    pickleBytes: earlier.pickleBytes + later.pickleBytes,
  };
}

function conflict(
  name: string,
  a: EntrySchema | undefined,
  b: EntrySchema | undefined,
  earlier: string,
  file: string,
): EntryFault {
  if (a?.constant !== undefined && b?.constant !== undefined && !(a.column && b.column)) {
    return {
      file,
      problem: `"${name}" has one value for the whole file, and another in ${earlier}, so the two cannot share a chunk`,
      remedy: 'Give it a row for each record',
      drop: name,
    };
  }
  const label = (entry?: EntrySchema) => (entry ? (entry.column ? `a ${entry.column.type}` : 'one value') : 'absent');
  return {
    file,
    problem: `"${name}" is ${label(b)} here, but ${label(a)} in ${earlier}`,
    remedy: 'Save it alike in every file',
    drop: name,
  };
}

/** The paths of the dicts and tuples that an entry lies in, and its own. */
export function pathsTo(name: string): string[] {
  return [...name.matchAll(/\.|$/g)].map(({ index }) => name.slice(0, index));
}

export function allPaths(entries: readonly { name: string }[]): string[] {
  return [...new Set(entries.flatMap(({ name }) => pathsTo(name)))];
}

export function tooManyEntries(): InputError {
  return new InputError({
    problem: `the file has more than ${formatCount(LIMITS.columns)} entries`,
    remedy: 'If each entry is a record, save them as one list or array instead.',
  });
}
