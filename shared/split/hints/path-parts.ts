// Takes paths apart into folder levels and parts of names, to suggest a --pattern.
import { stemOf } from '../../fields/file-fields.js';
import { compilePattern } from '../../fields/path-pattern.js';
import { isSplitFolder, roleOfFolder } from '../../inputs/file-roles.js';
import { entityNamedBy } from './field-names.js';

const MOST_CLASSES = 30;
const MOST_NAME_PARTS = 6;
const EXAMPLES = 3;

/** A word and the number after it, as in `patient_012`, are one part if the word names an entity. */
const NAME_PART = /([^_.\s-]+)([_.\s-]+|$)/g;

export interface PathPart {
  /** `folder 1` is the outermost that all paths have. `name part 1` begins the file's name. */
  place: string;
  distinct: number;
  examples: string[];
  /** The name that the suggested pattern gives it. */
  field?: string;
}

export interface PathParts {
  parts: PathPart[];
  /** It matches all the paths that were looked at. */
  pattern?: string;
}

/** One level or part of all the paths, and the text that follows it. */
interface Slot {
  isFolder: boolean;
  values: string[];
  separator: string;
}

function partsOfName(path: string): { text: string; separator: string }[] {
  const parts: { text: string; separator: string }[] = [];
  for (const [, text = '', separator = ''] of stemOf(path).matchAll(NAME_PART)) {
    const last = parts.at(-1);
    const joined = last && last.text + last.separator + text;
    if (joined && entityNamedBy(joined)) parts[parts.length - 1] = { text: joined, separator };
    else parts.push({ text, separator });
  }
  return parts;
}

function slotsOf(paths: readonly string[]): Slot[] {
  const folders = paths.map((path) => path.split('/').slice(0, -1));
  const names = paths.map(partsOfName);
  const least = (lists: readonly unknown[][]) =>
    lists.reduce((fewest, { length }) => Math.min(fewest, length), Infinity);
  const depth = least(folders);
  const levels = Array.from({ length: depth }, (_, level) => {
    return { isFolder: true, values: folders.map((all) => all.at(level - depth)!), separator: '/' };
  });
  const parts = Array.from({ length: Math.min(least(names), MOST_NAME_PARTS) }, (_, part) => {
    return { isFolder: false, values: names.map((all) => all[part]!.text), separator: names[0]![part]!.separator };
  });
  return [...levels, ...parts];
}

/** Undefined for a part that says nothing: one value for all paths, a value for each, or a counter that ends the name. */
function guessField({ isFolder, values, separator }: Slot, distinct: readonly string[], taken: ReadonlySet<string>) {
  if (distinct.length < 2 || distinct.length > 0.8 * values.length) return undefined;
  const entity = entityNamedBy(distinct[0]!);
  if (entity && distinct.every((value) => entityNamedBy(value) === entity)) return entity;
  if (distinct.every(isSplitFolder)) return 'split';
  if (isFolder && distinct.every((value) => roleOfFolder(value).role !== undefined)) return undefined;
  const isWords = !distinct.some((value) => /\d/.test(value));
  if (
    !taken.has('label') &&
    (isWords
      ? isFolder || distinct.length <= MOST_CLASSES
      : isFolder && distinct.every((value) => /^\d{1,2}$/.test(value)))
  ) {
    return 'label';
  }
  const hasGroup = [...taken].some((name) => name !== 'label' && name !== 'split');
  return hasGroup || (!isFolder && separator === '') ? undefined : 'group';
}

export function describePaths(paths: readonly string[]): PathParts {
  if (paths.length < 2) return { parts: [] };
  const slots = slotsOf(paths);
  const depth = slots.filter(({ isFolder }) => isFolder).length;
  const taken = new Set<string>();
  const parts = slots.map((slot, index): PathPart => {
    const distinct = [...new Set(slot.values)];
    const guess = guessField(slot, distinct, taken);
    const field = guess === undefined || taken.has(guess) ? undefined : guess;
    if (field) taken.add(field);
    const place = slot.isFolder ? `folder ${index + 1}` : `name part ${index - depth + 1}`;
    return { place, distinct: distinct.length, examples: distinct.slice(0, EXAMPLES), ...(field && { field }) };
  });
  const pattern = patternOf(slots, parts, depth);
  const fits = (path: string) => compilePattern(pattern!).match(path) !== undefined;
  if (pattern !== undefined && paths.every(fits) && givesParts(pattern, paths[0]!, slots, parts))
    return { parts, pattern };
  return { parts: parts.map(({ field, ...part }) => part) };
}

function patternOf(slots: readonly Slot[], parts: readonly PathPart[], depth: number): string | undefined {
  const first = parts.findIndex(({ field }) => field);
  if (first < 0) return undefined;
  const last = Math.max(
    parts.findLastIndex(({ field }) => field),
    depth - 1,
  );
  const texts = slots.map(({ values, separator }, index) => {
    const { field } = parts[index]!;
    // A wildcard stops at the first separator, so a part such as `patient_012` must spell out its own.
    const unnamed = slots[index]!.isFolder ? '*' : values[0]!.replace(/[^_.\s-]+/g, '*');
    const word = field && !slots[index]!.isFolder ? (/^.*[_.\s-]/.exec(values[0]!)?.[0] ?? '') : '';
    return (field ? `${word}{${field}}` : unnamed) + (separator || '.');
  });
  return `${texts.slice(Math.min(first, depth), last + 1).join('')}*`;
}

/** Whether the pattern's fields are really the parts that they were named for. */
function givesParts(pattern: string, path: string, slots: readonly Slot[], parts: readonly PathPart[]): boolean {
  const found = new Map(compilePattern(pattern).match(path));
  return parts.every(({ field }, index) => !field || slots[index]!.values[0]!.endsWith(found.get(field) ?? '\0'));
}
