import { InputError } from '../../base/errors.js';
import { foldName } from '../../fields/names.js';
import type { OutputOptions } from '../format.js';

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
