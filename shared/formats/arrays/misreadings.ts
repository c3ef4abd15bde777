import { InputError } from '../../base/errors.js';
import { formatCount, listSome } from '../../base/wording.js';
import type { EntrySchema, TableInput } from './table-schema.js';

// Arrays of one length are not always columns. These are the common ways in which a table is misread.

/** This many entries of one type and shape may be records, each under its id. */
const MANY_ENTRIES = 16;
/** This many, if they have fewer rows than that, are surely not columns. */
const TOO_MANY_ENTRIES = 100;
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
export function misreadingWarnings({ file, rows }: TableInput, columns: readonly EntrySchema[]): string[] {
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
    alike.length >= MANY_ENTRIES && `The ${entries} were taken for columns, and each was cut into rows. ${AS_LIST}`,
    train !== undefined &&
      heldOut !== undefined &&
      `"${train}" and "${heldOut}" were taken for fields of the same records. If they are splits, choose one with --columns.`,
  ].filter((warning) => warning !== false);
}

/** Whether the first dimension may be an image's channels. */
export function looksLikeImage([channels = 0, ...sides]: readonly number[]): boolean {
  return (channels === 3 || channels === 4) && sides.length === 2 && sides.every((side) => side >= 16);
}

export const IMAGE_WARNING =
  'Files whose tensor may be one image were read as a record for each channel: {count}. If each file is a record, use --format files.';
