// Makes one record of the files that belong together, so that no image is parted from its label or mask.
import { pathOf } from '../../fields/file-fields.js';
import type { InputFile } from '../../job/spec.js';
import { hasLabelExtension, roleOfStem } from '../file-roles.js';
import { pairByConvention } from './by-convention.js';
import { pairByStem } from './by-stem.js';
import {
  describeFolders,
  firstOf,
  folderNameOf,
  isSuggestive,
  stemOfFile,
  type Entry,
  type Folder,
} from './entries.js';
import { warningAboutCompanionFolders, warningAboutAlikeNames, warningAboutUnknownFolders } from './warnings.js';

export interface Pairing {
  /** One for each record, in the order of the inputs. */
  samples: InputFile[];
  /** About files that were not paired, although their names suggest it. */
  warning?: string;
}

const mayBeCompanion = (file: InputFile) => hasLabelExtension(file.uri) || roleOfStem(stemOfFile(file)) !== undefined;

/** Adds each companion to the first file of its sample. With `isAskedFor`, all the files that share a stem are paired. */
export function pairFiles(files: InputFile[], isAskedFor: boolean): Pairing {
  const folders = describeFolders(files);
  // Plain class folders are the usual case, and may hold a million files.
  const hasTellingName = (folder: Folder) => folder.role !== undefined || isSuggestive(folder);
  if (!isAskedFor && ![...folders.values()].some(hasTellingName) && !files.some(mayBeCompanion)) {
    return { samples: files, warning: warningAboutAlikeNames(files) };
  }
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
    const { file, role, joined, isOrphan } = entry;
    if (joined) {
      const companion = { uri: file.uri, bytes: file.bytes, version: file.version, path: pathOf(file), role };
      (firstOf(entry).file.companions ??= []).push(companion, ...(file.companions ?? []));
    } else samples.push(isOrphan ? Object.assign(file, { isOrphan }) : file);
  }
  if (isAskedFor) return { samples };
  const neighbours = warningAboutAlikeNames(samples.filter(({ uri }) => !hasLabelExtension(uri)));
  return {
    samples,
    warning: warningAboutCompanionFolders(entries) ?? warningAboutUnknownFolders(entries) ?? neighbours,
  };
}
