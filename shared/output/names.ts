import { safeFileName } from '../base/uri.js';

export const MANIFEST_FILE = 'manifest.json';
export const REPORT_FILE = 'report.html';
export const REJECTED_FILE = 'rejected.jsonl';
export const INDICES_FILE = 'stratification_indices.json';
export const TILES_FILE = 'tiles.csv';
export const ERROR_FILE = 'error.json';

/** Exists only while a job is unfinished. Loaders and our own folder listings skip names with a dot. */
export const WORK_FOLDER = '.shardsplit';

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

/** The folders of a predict job's output. */
export const PREDICT_FOLDERS = ['tile_preds', 'slide_preds', 'maps', 'tiles'];

/** Whether some job could have written a file of this name, counted from the output folder. */
export function isOutputName(name: string): boolean {
  const beside = [MANIFEST_FILE, REPORT_FILE, REJECTED_FILE, INDICES_FILE, ERROR_FILE];
  return isChunkName(name) || beside.includes(name) || name.startsWith(`${WORK_FOLDER}/`);
}
