import { describeFault, InputError, type Fault } from '../../base/errors.js';
import { formatCount, listSome } from '../../base/wording.js';
import type { EntryFault, EntrySchema, TableInput } from './table-schema.js';

// Arrays of one length are not always columns. These are the common ways in which a table is misread.

/** This many entries of one type and shape may be records, each under its id. */
const MANY_ENTRIES = 16;
/** This many, if they have fewer rows than that, are surely not columns. */
const TOO_MANY_ENTRIES = 100;
/** A file with no more rows than an image has channels is seldom a batch. */
const MOST_CHANNELS = 4;
export const AS_FILES = 'If each file is one record, use --format files.';
const AS_LIST = 'If each entry is a record, save them as a list, such as list(data.items()).';

function largestAlike(columns: readonly EntrySchema[]): string[] {
  const byType = new Map<string | undefined, string[]>();
  for (const { name, column } of columns) {
    const names = byType.get(column?.type) ?? [];
    byType.set(column?.type, names);
    names.push(name);
  }
  return [...byType.values()].reduce((most, names) => (names.length > most.length ? names : most), []);
}

function namedFor(split: RegExp, columns: readonly EntrySchema[]): string | undefined {
  return columns.find(({ name }) => name.split(/[^a-z]+/i).some((word) => split.test(word)))?.name;
}

/** Warnings that the rows may not be the records. Throws where they surely are not. */
export function misreadingWarnings(table: TableInput, columns: readonly EntrySchema[]): string[] {
  const { file, rows } = table;
  const alike = largestAlike(columns);
  const entries = `${formatCount(alike.length)} entries of one type and shape (${listSome(alike, 3)})`;
  if (alike.length >= TOO_MANY_ENTRIES && alike.length > rows) {
    const problem = `the file has ${entries} and only ${formatCount(rows)} rows, so its entries seem to be the records`;
    throw new InputError({ file, problem, remedy: AS_LIST });
  }
  const [train, heldOut] = [/^train(ing)?$/i, /^(test|val|valid|validation)$/i].map((split) =>
    namedFor(split, columns),
  );
  return [
    mayBeOneRecordEach(table) &&
      `${formatCount(table.files)} files were cut along their first dimension, into ${formatCount(rows)} records. ${AS_FILES}`,
    alike.length >= MANY_ENTRIES && `The ${entries} were taken for columns, and each was cut into rows. ${AS_LIST}`,
    train !== undefined &&
      heldOut !== undefined &&
      `"${train}" and "${heldOut}" were taken for fields of the same records. If they are splits, choose one with --columns.`,
  ].filter((warning) => warning !== false);
}

/** Whether the first dimension may be an image's channels. */
export function looksLikeImage([channels = 0, ...sides]: readonly number[]): boolean {
  return (channels === 3 || channels === MOST_CHANNELS) && sides.length === 2 && sides.every((side) => side >= 16);
}

export const IMAGE_WARNING =
  'Files whose tensor may be one image were read as a record for each channel: {count}. If each file is a record, use --format files.';

/** For `inspect`, which looks at one file at a time. */
export function inspectionWarnings(
  table: Pick<TableInput, 'isDict' | 'mayBeImages'> & { entries: readonly { fault?: EntryFault }[] },
): string[] {
  const { isDict, mayBeImages, entries } = table;
  const faults = entries.flatMap(({ fault }) =>
    fault ? [withAdvice({ ...fault, file: undefined }, { ...table, files: 1 })] : [],
  );
  const mayBeOneRecord = mayBeImages || (!isDict && entries.length === 1);
  return [
    ...(mayBeOneRecord ? [`Each file is cut along its first dimension. ${AS_FILES}`] : []),
    ...faults.slice(0, 5).map(describeFault),
  ];
}

/** Datasets are often saved a file per sample: one bare array each, or an image with its label. */
function mayBeOneRecordEach({ files, isDict, entries, rows, mayBeImages }: TableInput): boolean {
  if (files < 2 || mayBeImages) return false; // IMAGE_WARNING says it of images.
  const isBare = !isDict && entries.length === 1;
  return isBare || hasFewRows(rows, files);
}

function hasFewRows(rows: number, files: number): boolean {
  return rows > files && rows <= MOST_CHANNELS * files;
}

/** Finishes an entry's remedy with the ways out that would work. */
export function withAdvice(
  { drop, remedy, ...fault }: EntryFault,
  table: Pick<TableInput, 'isDict' | 'mayBeImages' | 'files'> & { rows?: number },
): Fault {
  // Without the entry that gave it away, an image would be split by its channels.
  const canDrop = table.isDict && !table.mayBeImages && !hasFewRows(table.rows ?? 0, table.files);
  const mend = `${remedy}${canDrop ? `, or leave it out with --drop ${drop}` : ''}.`;
  if (table.files === 1 && !table.mayBeImages) return { ...fault, remedy: mend };
  return { ...fault, remedy: `${AS_FILES} Otherwise ${mend.charAt(0).toLowerCase()}${mend.slice(1)}` };
}

/** What a record is, from the labels of the columns. */
export function describeRow(columns: readonly { name: string; label: string }[], isDict: boolean): string {
  const [first] = columns;
  if (first && columns.length === 1 && !isDict) return `a row of ${withArticle(first.label)}`;
  return `a row of ${listSome(
    columns.map(({ name, label }) => `"${name}" (${label})`),
    4,
  )}`;
}

function withArticle(label: string): string {
  return `${/^[aeio]/.test(label) ? 'an' : 'a'} ${label}`;
}
