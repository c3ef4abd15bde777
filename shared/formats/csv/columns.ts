import { InputError, UsageError } from '../../base/errors.js';
import { listSome } from '../../base/wording.js';
import { foldName, matchName } from '../../fields/names.js';
import type { OutputOptions } from '../format.js';
import { addedFieldClash } from '../json/editor.js';

export interface CsvColumn {
  /** Unique in its file. */
  name: string;
  /** As the header has it. */
  title: string;
  /** The first file that lacks it. */
  missingFrom?: string;
}

/** What the files so far have in common. The chunks take the delimiter and line end of the first. */
export interface CsvInputSchema {
  file: string;
  delimiter: string;
  padded: boolean;
  /** The ways of escaping a quote that the files were read with. The chunks use a backslash if any file does. */
  escapes: ('backslash' | 'double')[];
  lineEnd: string;
  hasHeader: boolean;
  /** The first file's header row, if other readers parse it as we do, so that it can be copied. */
  header?: { text: string; width: number };
  columns: CsvColumn[];
}

/** An empty title gives the column's number. A repeated one gives `name.1`, `name.2` and so on. */
export function nameColumns(titles: readonly string[]): string[] {
  const written = new Set(titles);
  const repeats = new Map<string, number>();
  return titles.map((title, index) => {
    const isUntitled = title.trim() === '';
    const base = isUntitled ? String(index) : title;
    let repeat = repeats.get(base) ?? (isUntitled && written.has(base) ? 1 : 0);
    while (repeat > 0 && written.has(`${base}.${repeat}`)) repeat++;
    repeats.set(base, repeat + 1);
    return repeat === 0 ? base : `${base}.${repeat}`;
  });
}

/** For each of `names`, the index of the same column in `others`, or -1. Closer spellings pair up first. */
export function alignColumns(names: readonly string[], others: readonly string[]): number[] {
  const found = names.map(() => -1);
  const taken = new Set<number>();
  for (const fold of [(name: string) => name, (name: string) => name.trim(), foldName]) {
    if (taken.size === names.length) break;
    const free = new Map<string, number>();
    others.forEach((name, index) => taken.has(index) || free.has(fold(name)) || free.set(fold(name), index));
    names.forEach((name, index) => {
      const other = found[index] === -1 ? free.get(fold(name)) : undefined;
      if (other === undefined || taken.has(other)) return;
      found[index] = other;
      taken.add(other);
    });
  }
  return found;
}

const namesOf = (columns: readonly CsvColumn[]) => columns.map(({ name }) => name);

export function mergeSchemas(earlier: CsvInputSchema, later: CsvInputSchema): CsvInputSchema {
  if (earlier.columns.length === 0) return later;
  if (later.columns.length === 0) return earlier;
  const places = alignColumns(namesOf(earlier.columns), namesOf(later.columns));
  const shared = new Set(places);
  const kept = earlier.columns.map((column, index) => {
    const twin = later.columns[places[index]!];
    return { ...column, missingFrom: column.missingFrom ?? (twin ? twin.missingFrom : later.file) };
  });
  const added = later.columns.filter((_, index) => !shared.has(index));
  const escapes = [...new Set([...earlier.escapes, ...later.escapes])];
  return {
    ...earlier,
    escapes,
    columns: [...kept, ...added.map((column) => ({ ...column, missingFrom: earlier.file }))],
  };
}

/** The indexes of the input's columns that the chunks have. */
export function chooseColumns(
  { columns, hasHeader, file }: CsvInputSchema,
  { keep, drop, added }: OutputOptions,
): number[] {
  const names = namesOf(columns);
  const find = (wanted: readonly string[] = []) => new Set(wanted.map((name) => matchName(name, names, file)));
  const [kept, dropped] = [find(keep), find(drop)];
  const chosen = [...names.keys()].filter((index) => (!keep || kept.has(index)) && !dropped.has(index));
  if (names.length > 0 && chosen.length + added.length === 0) {
    throw new UsageError({ problem: 'no column is left to write', remedy: 'Keep one in --columns or --drop.' });
  }

  const written = chosen.map((index) => columns[index]!);
  const partial = written.filter(({ missingFrom, title }) => missingFrom && (title.trim() !== '' || !hasHeader));
  if (partial[0]) {
    const { missingFrom } = partial[0];
    const lacking = partial.filter((column) => column.missingFrom === missingFrom).map(({ name }) => `"${name}"`);
    throw new InputError({
      file: missingFrom,
      problem: `the file lacks ${listSome(lacking)}, which other inputs have`,
      remedy: columns.some((column) => column.missingFrom === undefined)
        ? 'Give all files the same columns, in any order, or choose the shared ones with --columns or --drop.'
        : 'No column is in every file. Add --no-header if they have no header, --format lines if they are plain text, or --format files if each is one record.',
    });
  }
  const clash = added.find(({ name }) => written.some((column) => foldName(column.name) === foldName(name)));
  if (clash) throw addedFieldClash(clash.name, file);
  return chosen;
}
