import { safeFileName } from '../base/uri.js';

export const MANIFEST_FILE = 'manifest.json';
export const REPORT_FILE = 'report.html';
export const REJECTED_FILE = 'rejected.jsonl';
export const INDICES_FILE = 'stratification_indices.json';
export const TILES_FILE = 'tiles.csv';
export const ERROR_FILE = 'error.json';
export const README_FILE = 'README.md';

/** Exists only while a job is unfinished. Loaders and our own folder listings skip names with a dot. */
export const WORK_FOLDER = '.shardsplit';

/** Holds the parts of a file until the storage service has joined them. */
export const PARTS_FOLDER = `${WORK_FOLDER}/parts`;

/** Says which records a split has, where the output is the user's own files and not chunks. */
export const contentsName = (split: string): string => `.contents/${safeFileName(split)}.jsonl`;

/** A file manager leaves `.DS_Store` and `._NAME` behind, and loaders skip them. */
export const isHidden = (name: string): boolean => /(^|\/)\./.test(name);

/** Whether a `/`-separated name stays below the folder that it is counted from, on every system. */
export const staysInside = (name: string): boolean => !/(^|[/\\])\.{0,2}([/\\]|$)|\0/.test(name);

/** The first level of each name that has several. */
export function topFoldersOf(names: Iterable<string>): string[] {
  const folders = new Set<string>();
  for (const name of names) if (name.includes('/')) folders.add(name.slice(0, name.indexOf('/')));
  return [...folders];
}

export function chunkName(split: string, number: number, extension: string): string {
  return `${safeFileName(split)}_chunk_${String(number).padStart(5, '0')}${extension}`;
}

export function isChunkName(name: string): boolean {
  return /^[^/]+_chunk_\d{5,}(\.[^/]*)?$/.test(name);
}

/** The names that one job owns in its output folder, beside manifest.json. */
export interface OutputNames {
  /** The sub-folders that it writes into. */
  subfolders: readonly string[];
  /** Whether it might write a file of this name, or a loader might take such a file for its output. */
  owns(name: string): boolean;
}

export function isOwnedBy(own: OutputNames, name: string): boolean {
  return (!name.includes('/') || own.subfolders.some((folder) => name.startsWith(`${folder}/`))) && own.owns(name);
}

/** The folders of a predict job's output. */
export const PREDICT_FOLDERS = ['tile_preds', 'slide_preds', 'maps', 'tiles'];

/** Whether some job could have written a file of this name, counted from the output folder. */
export function isOutputName(name: string): boolean {
  const beside = [MANIFEST_FILE, REPORT_FILE, REJECTED_FILE, INDICES_FILE, ERROR_FILE];
  return isChunkName(name) || beside.includes(name) || name.startsWith(`${WORK_FOLDER}/`);
}
