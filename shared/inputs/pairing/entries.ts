// The files that are being paired, each with what its path says about it.
import { absoluteUri, nameWithin } from '../../base/uri.js';
import { stemOf } from '../../fields/file-fields.js';
import type { InputFile } from '../../job/spec.js';
import { withSlashes } from '../expand.js';
import { isVersionFolder, roleOfFolder } from '../file-roles.js';
import { commonFolder } from '../partitions.js';

export interface Folder {
  /** Below the folder that holds all the files. */
  levels: string[];
  /** The same for `images/train` and `labels/train`. */
  key: string;
  /** As in `FolderRole`, of the deepest level that has one. */
  role?: string;
}

export interface Entry {
  file: InputFile;
  folder: Folder;
  stem: string;
  /** What it is to its sample, once it is known to be a companion. */
  role: string;
  /** Its sample's first file, unless it is that file. */
  joined?: Entry;
  isOrphan?: boolean;
}

export const folderNameOf = ({ uri }: InputFile) =>
  withSlashes(uri).slice(0, withSlashes(uri).lastIndexOf('/') + 1) || '.';

export function describeFolders(files: readonly InputFile[]): Map<string, Folder> {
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

export const stemOfFile = ({ uri }: InputFile) => stemOf(withSlashes(uri)).normalize('NFC');
/** Whether a folder is named as one that holds a part of each sample. */
export const isSuggestive = ({ role, levels }: Folder) => Boolean(role) || levels.some(isVersionFolder);

export const firstOf = (entry: Entry): Entry => (entry.joined ? firstOf(entry.joined) : entry);
export const keyOf = ({ file }: Entry, folder: string, stem: string) => `${file.split ?? ''}/${folder}/${stem}`;

export function join(first: Entry, other: Entry, role: string): void {
  const [one, two] = [firstOf(first), firstOf(other)];
  if (one !== two) Object.assign(two, { joined: one, role });
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
