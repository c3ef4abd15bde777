import { isMedia } from '../../formats/signatures.js';
import { withSlashes } from '../expand.js';
import { isSideFileName, isSplitFolder, isVersionFolder, roleOfFolder } from '../file-roles.js';
import { candidateOf } from './by-convention.js';
import { firstOf, groupBy, join, keyOf, type Entry, type Folder } from './entries.js';

/** The endings of stems that many files have, such as the `depth` of `x_depth`. */
function commonEndings(entries: readonly Entry[]): (entry: Entry) => { stem: string; ending: string } {
  const cut = ({ stem }: Entry) => /^(.+)[_.-](\p{L}[\p{L}\p{N}]*)$/u.exec(stem);
  const byEnding = groupBy(entries, (entry) => cut(entry)?.[2] ?? '');
  return (entry) => {
    const [, stem = entry.stem, ending = ''] = cut(entry) ?? [];
    return 20 * byEnding.get(ending)!.length >= entries.length ? { stem, ending } : { stem: entry.stem, ending: '' };
  };
}

/** The ways to pair by `--pair`: within a folder, or across the folders of one level. */
function groupings(entries: readonly Entry[], stemOfEntry: (entry: Entry) => string) {
  const depth = entries.reduce((most, { folder }) => Math.max(most, folder.levels.length), 0);
  return Array.from({ length: depth + 1 }, (_, index) => {
    const level = index - 1;
    const names = [...new Set(entries.map(({ folder }) => folder.levels[level] ?? ''))];
    const placeOf = ({ levels }: Folder) =>
      levels.map((name, at) => (at === level && !isSplitFolder(name) ? '*' : name)).join('/');
    const all = groupBy(entries, (entry) => keyOf(entry, placeOf(entry.folder), stemOfEntry(entry)));
    const groups = [...all.values()].filter(({ length }) => length > 1);
    const isNamedSo = names.some((name) => isVersionFolder(name) || roleOfFolder(name).role !== undefined);
    return {
      level,
      groups,
      paired: groups.reduce((sum, { length }) => sum + length, 0),
      // Folders with telling names come before any two others, but after a single folder.
      folders: isNamedSo ? 1.5 : names.length,
    };
  });
}

/**
 * Pairs all the files that share a stem. Of the levels at which folders could be siblings, it takes one that pairs
 * nearly the most files with the fewest folders: `noisy` and `clean`, not the ten speakers below each.
 */
export function pairByStem(entries: readonly Entry[]): void {
  const firsts = entries.filter((entry) => !entry.joined && !isSideFileName(withSlashes(entry.file.uri)));
  const withCompanions = new Set(entries.filter(({ joined }) => joined).map(firstOf));
  // Where the conventions paired nearly everything, `cat/0.png` and `dog/0.png` are two samples.
  if (3 * withCompanions.size > 2 * firsts.length) return;
  const cutEnding = commonEndings(firsts);
  const ways = groupings(firsts, (entry) => cutEnding(entry).stem);
  const most = Math.max(...ways.map(({ paired }) => paired));
  const [best] = ways
    .filter(({ paired }) => paired >= 0.9 * most)
    .sort((a, b) => a.folders - b.folders || b.level - a.level);
  const roleOf = (entry: Entry) =>
    [entry.folder.levels[best!.level], cutEnding(entry).ending].filter(Boolean).join('_');
  const rank = (entry: Entry) =>
    candidateOf(entry) ? 3 : withCompanions.has(entry) ? 0 : isMedia(entry.file.uri) ? 1 : 2;
  for (const group of best!.groups) {
    const [first, ...others] = group.sort((a, b) => rank(a) - rank(b) || a.stem.length - b.stem.length);
    for (const other of others) join(first!, other, roleOf(other));
  }
}
