// Makes one record of the files that belong together, so that no image is parted from its label or mask.
import { absoluteUri, nameWithin } from '../base/uri.js';
import { pathOf, stemOf } from '../fields/file-fields.js';
import type { InputFile } from '../job/spec.js';
import { withSlashes } from './expand.js';
import { hasLabelExtension, isMedia, isSideFileName, isSplitFolder, isVersionFolder } from './file-roles.js';
import { roleOfFolder, roleOfStem, withoutDataSuffix } from './file-roles.js';
import { commonFolder } from './partitions.js';

interface Folder {
  /** Below the folder that holds all the files. */
  levels: string[];
  /** The same for `images/train` and `labels/train`. */
  key: string;
  /** As in `FolderRole`, of the deepest level that has one. */
  role?: string;
}

interface Entry {
  file: InputFile;
  folder: Folder;
  stem: string;
  /** What it is to its sample, once it is known to be a companion. */
  role: string;
  /** Its sample's first file, unless it is that file. */
  joined?: Entry;
  isOrphan?: boolean;
}

export interface Pairing {
  /** One for each record, in the order of the inputs. */
  samples: InputFile[];
  /** Two files that were not paired, although their names and folders suggest it. */
  doubtful?: [InputFile, InputFile];
}

const folderNameOf = ({ uri }: InputFile) => withSlashes(uri).slice(0, withSlashes(uri).lastIndexOf('/') + 1) || '.';

function describeFolders(files: readonly InputFile[]): Map<string, Folder> {
  const names = new Set<string>();
  for (const file of files) names.add(folderNameOf(file));
  const root = commonFolder(names);
  const folders = new Map<string, Folder>();
  for (const name of names) {
    const levels = (root === undefined ? absoluteUri(name) : (nameWithin(root, name) ?? '')).split('/').filter(Boolean);
    const roles = levels.map(roleOfFolder);
    const key = roles
      .map(({ rest }) => rest)
      .filter(Boolean)
      .join('/');
    folders.set(name, { levels, key, role: roles.findLast(({ role }) => role !== undefined)?.role });
  }
  return folders;
}

const stemOfFile = ({ uri }: InputFile) => stemOf(withSlashes(uri)).normalize('NFC');
const isSuggestive = ({ role, levels }: Folder) => Boolean(role) || levels.some(isVersionFolder);

const firstOf = (entry: Entry): Entry => (entry.joined ? firstOf(entry.joined) : entry);
const keyOf = ({ file }: Entry, folder: string, stem: string) => `${file.split ?? ''}/${folder}/${stem}`;

function join(first: Entry, other: Entry, role: string): void {
  const [one, two] = [firstOf(first), firstOf(other)];
  if (one !== two) Object.assign(two, { joined: one, role });
}

function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** A file that looks like a label or a mask. */
interface Candidate {
  entry: Entry;
  /** The stem of the image that it would belong to. */
  stem: string;
  role: string;
  isLabel: boolean;
}

function candidateOf(entry: Entry): Candidate | undefined {
  const isLabel = hasLabelExtension(entry.file.uri);
  const suffixed = roleOfStem(entry.stem);
  const role = suffixed?.role ?? (entry.folder.role || (isLabel ? 'label' : undefined));
  if (role === undefined) return undefined;
  // The label of `x.jpg` may be `x.jpg.txt`.
  const stem = isLabel && isMedia(entry.stem) ? stemOf(entry.stem) : (suffixed?.stem ?? entry.stem);
  return { entry, stem, role, isLabel };
}

/** Gives the function that finds the images of a label or mask. There are several where they share a stem. */
function imageFinder(images: readonly Entry[]): (candidate: Candidate) => Entry[] | undefined {
  const bareStem = ({ stem, folder }: Entry) => withoutDataSuffix(stem, folder.levels.at(-1) ?? '');
  const byPlace = groupBy(images, (image) => keyOf(image, image.folder.key, bareStem(image)));
  let byStem: Map<string, Entry[]> | undefined;
  return ({ entry, stem, isLabel }) => {
    const find = (stem: string) => byPlace.get(keyOf(entry, entry.folder.key, stem));
    const near = find(stem) ?? find(withoutDataSuffix(entry.stem, ''));
    if (near || !isLabel) return near;
    // A label cannot be a record by itself, so it may lie in any folder if only one image has its stem.
    const anywhere = (byStem ??= groupBy(images, (image) => keyOf(image, '', image.stem))).get(keyOf(entry, '', stem));
    return anywhere?.length === 1 ? anywhere : undefined;
  };
}

/** Pairs labels and masks with their images, in the layouts that can mean nothing else. */
function pairByConvention(entries: readonly Entry[], isAskedFor: boolean): void {
  const candidates = entries.map(candidateOf);
  if (!candidates.some(Boolean)) return;
  const images = entries.filter((_, index) => !candidates[index]);
  const findImages = imageFinder(images);
  const kindOf = ({ entry, role, isLabel }: Candidate) =>
    `${entry.folder.role ?? ''}/${isLabel ? entry.file.uri.slice(entry.file.uri.lastIndexOf('.')).toLowerCase() : role.replace(/[_-]\d+$/, '')}`;

  for (const kind of groupBy(
    candidates.filter((candidate) => candidate !== undefined),
    kindOf,
  ).values()) {
    const found = kind.map(findImages);
    const matched = found.filter(Boolean).length;
    const { entry, isLabel } = kind[0]!;
    // Outside a folder of their own a few names may agree by chance, as with `person.jpg` and `person_mask.jpg`.
    const isPattern = matched >= 2 && 2 * matched >= kind.length && (isLabel || 10 * matched >= images.length);
    if (matched === 0 || !(isAskedFor || entry.folder.role || isPattern)) continue;
    kind.forEach(({ entry, role }, index) => {
      const [image, ...sameStem] = found[index] ?? [];
      if (!image) entry.isOrphan = !isSideFileName(withSlashes(entry.file.uri));
      else for (const other of [...sameStem, entry]) join(image, other, other === entry ? role : '');
    });
  }
}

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
      folders: isNamedSo ? 1.5 : names.length,
    };
  });
}

/**
 * Pairs all the files that share a stem. Of the levels at which folders could be siblings, it takes one that pairs
 * nearly the most files with the fewest folders: `noisy` and `clean`, not the ten speakers below each.
 */
function pairByStem(entries: readonly Entry[]): void {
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

/** Files of one name in sibling folders that may be classes (`masks`, `gloves`) or may be two sides of a sample. */
function findDoubtful(entries: readonly Entry[]): Pairing['doubtful'] {
  const folders = new Set([...new Set(entries.map(({ folder }) => folder))].filter(isSuggestive));
  if (folders.size === 0) return undefined;
  const lone = entries.filter(({ joined, isOrphan }) => !joined && !isOrphan);
  const suggestive = lone.filter(({ folder }) => folders.has(folder));
  const byStem = groupBy(lone, ({ stem }) => roleOfStem(stem)?.stem ?? stem);
  const twins = suggestive.flatMap((entry) => {
    const twin = byStem.get(roleOfStem(entry.stem)?.stem ?? entry.stem)!.find(({ folder }) => folder !== entry.folder);
    return twin ? [[twin.file, entry.file] as [InputFile, InputFile]] : [];
  });
  return 2 * twins.length > suggestive.length ? twins[0] : undefined;
}

/** Adds each companion to the first file of its sample. With `isAskedFor`, all the files that share a stem are paired. */
export function pairFiles(files: readonly InputFile[], isAskedFor: boolean): Pairing {
  const folders = describeFolders(files);
  const mayBeCompanion = (file: InputFile) => hasLabelExtension(file.uri) || roleOfStem(stemOfFile(file)) !== undefined;
  // Plain class folders are the usual case, and may hold a million files.
  if (!isAskedFor && ![...folders.values()].some(isSuggestive) && !files.some(mayBeCompanion))
    return { samples: [...files] };
  const entries = files.map((file): Entry => ({
    file,
    folder: folders.get(folderNameOf(file))!,
    stem: stemOfFile(file),
    role: '',
  }));
  pairByConvention(entries, isAskedFor);
  if (isAskedFor) pairByStem(entries);
  const samples: InputFile[] = [];
  for (const entry of entries) {
    const { file, role } = entry;
    if (entry.isOrphan && !entry.joined) file.isOrphan = true;
    if (!entry.joined) samples.push(file);
    else {
      const companion = { uri: file.uri, bytes: file.bytes, version: file.version, path: pathOf(file), role };
      (firstOf(entry).file.companions ??= []).push(companion, ...(file.companions ?? []));
    }
  }
  return { samples, doubtful: isAskedFor ? undefined : findDoubtful(entries) };
}
