import { InputError } from '../base/errors.js';
import { listSome, nearestNames } from '../base/wording.js';

/** Field names are compared in this form, without case or outer spaces, unless a record has two that differ only so. */
export function foldName(name: string): string {
  return name.trim().normalize('NFC').toLowerCase();
}

/** The index of the name that the user means by `wanted`, or -1. `file` is for the error when several fit. */
export function matchName(wanted: string, names: readonly string[], file?: string): number {
  for (const fold of [(name: string) => name, (name: string) => name.trim(), foldName]) {
    const target = fold(wanted);
    const matches = names.flatMap((name, index) => (fold(name) === target ? [index] : []));
    if (matches.length > 1) {
      const found = matches.map((index) => JSON.stringify(names[index])).join(' and ');
      throw new InputError({
        file,
        problem: `the field "${wanted}" could be ${found}`,
        remedy: 'Write the name exactly as the file does, or rename one of them.',
      });
    }
    if (matches[0] !== undefined) return matches[0];
  }
  return -1;
}

/** Whether the user means `name` by any of `wanted`. */
export function isAmong(name: string, wanted: readonly string[]): boolean {
  return wanted.some((other) => matchName(other, [name]) === 0);
}

export function unknownField(wanted: string, known: readonly string[], file?: string): InputError {
  const nearest = nearestNames(wanted, known).map((name) => `"${name}"`);
  return new InputError({
    file,
    problem: `no record has the field "${wanted}"`,
    remedy:
      nearest.length > 0
        ? `The nearest are ${listSome(nearest)}. "shardsplit inspect" lists them all.`
        : '"shardsplit inspect" lists the fields.',
  });
}
