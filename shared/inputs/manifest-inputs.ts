// Takes the rows of an input manifest to the files that they name.
import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { absoluteUri, folderOf, nameWithin } from '../base/uri.js';
import type { Settings } from '../job/settings.js';
import type { Companion, InputFile } from '../job/spec.js';
import type { FileVersion, ObjectStore, StoredFile } from '../ports.js';
import { looseFormatOf } from './dataset.js';
import { expandInput, noMatch } from './expand.js';
import { findByListing } from './find-files.js';
import { readInputManifest, type ManifestRow } from './input-manifest.js';
import { WHAT_A_MANIFEST_IS, type ManifestColumns } from './manifest-columns.js';
import { commonFolder } from './partitions.js';

/** Looking a file up is all latency. */
export const LOOKUPS_AT_ONCE = 64;
const ROWS_TRIED = 10;
const LONG_FROM_ROWS = 50;
/** No store has longer names. */
const LONGEST_PATH = 1024;

export interface ListedRow extends ManifestRow {
  /** Set if `pattern` is a file that has already been found. */
  found?: Omit<FileVersion, 'uri'>;
  companions?: Companion[];
}

/** Refuses a table of data. Its cells may be people's names, so they go only into `value`, which is not logged. */
async function checkIsManifest(
  store: ObjectStore,
  file: string,
  rows: readonly ManifestRow[],
  { isDoubtful }: ManifestColumns,
) {
  if (!isDoubtful) {
    // Data may have a column of file names or addresses. A short file is simply read to its end.
    const isUnmatched =
      rows.length >= LONG_FROM_ROWS && (await expandInput(store, rows[0]!.pattern)).files.length === 0;
    if (isUnmatched) throw noMatch(rows[0]!, file);
    return;
  }
  for (const { pattern } of rows.slice(0, ROWS_TRIED)) {
    if (pattern.length > LONGEST_PATH || /[\r\n]/.test(pattern)) continue;
    const found = await expandInput(store, pattern).catch((error: unknown) => {
      // What begins as a bucket is a path, and the store's refusal says what is wrong with it.
      if (!(error instanceof InputError) || !pattern.startsWith(folderOf(file))) throw error;
    });
    if (found?.files.length) return;
  }
  const problem = 'no input file matches its first rows, so the file looks like data';
  throw new InputError({
    file,
    place: { line: rows[0]!.line },
    problem,
    value: rows[0]!.pattern,
    remedy: WHAT_A_MANIFEST_IS,
  });
}

async function findAll(store: ObjectStore, uris: readonly string[]): Promise<(StoredFile | undefined)[]> {
  const listed = new Array<StoredFile | undefined>(uris.length);
  await findByListing(store, uris, (index, file) => (listed[index] = file));
  return mapAll(uris.keys(), async (index) => listed[index] ?? store.stat(uris[index]!), LOOKUPS_AT_ONCE);
}

/** Makes the files of a column such as `mask` companions, unless it is only text that looks like files. */
async function addCompanions(
  store: ObjectStore,
  manifest: string,
  rows: readonly ListedRow[],
  role: string,
): Promise<string[]> {
  const uriOf = ({ otherPaths }: ManifestRow) => otherPaths?.find(([name]) => name === role)?.[1];
  const filled = rows.filter((row) => uriOf(row) !== undefined);
  const uris = filled.map((row) => uriOf(row)!);
  const isOwn = (uri: string, index: number) => uri !== filled[index]!.pattern;
  const exists = (uri: string) =>
    store
      .stat(uri)
      .then(Boolean, (error: unknown) => (error instanceof InputError ? false : Promise.reject(error as Error)));
  const tried = uris.slice(0, ROWS_TRIED).filter((uri, index) => isOwn(uri, index) && !/^(?!gs:)\w{2,}:\/\//.test(uri));
  if (!(await mapAll(tried, exists)).includes(true)) return [];
  const taken = new Set(rows.map(({ pattern }) => pattern));
  if (uris.some((uri) => taken.size === taken.add(uri).size)) {
    return [
      `Rows of the input manifest share files in the column "${role}", so it is only a field and its files are not written. To keep such rows in one split, add --link ${role}.`,
    ];
  }
  for (const [index, file] of (await findAll(store, uris)).entries()) {
    const row = filled[index]!;
    if (!file) {
      const problem = `no input file matches the row's "${role}"`;
      throw new InputError({
        file: manifest,
        place: { line: row.line },
        problem,
        value: uris[index],
        remedy: 'Check the path, or leave the cell empty.',
      });
    }
    (row.companions ??= []).push({ uri: file.uri, bytes: file.bytes, version: file.version, path: '', role });
  }
  return [];
}

export async function readManifestRows(store: ObjectStore, manifest: FileVersion, settings: Settings) {
  const check = (first: readonly ManifestRow[], columns: ManifestColumns) =>
    checkIsManifest(store, manifest.uri, first, columns);
  const read = await readInputManifest(store.open(manifest), settings.encoding, check);
  const rows: ListedRow[] = read.rows;
  await findByListing(
    store,
    rows.map(({ pattern }) => pattern),
    (index, { bytes, version }) => (rows[index]!.found = { bytes, version }),
  );

  const roles = new Set<string>();
  for (const { otherPaths = [] } of rows) for (const [name] of otherPaths) roles.add(name);
  const mayPair = roles.size > 0 && settings.pair !== false && !settings.predict;
  const first = mayPair ? await store.stat(rows[0]!.pattern) : undefined;
  if (first && (await looseFormatOf(store, first, settings))) {
    for (const role of roles) read.warnings.push(...(await addCompanions(store, manifest.uri, rows, role)));
  }
  return { rows, warnings: read.warnings };
}

/**
 * Sets the `_path` of the files that a manifest lists: below its folder, or for those that lie elsewhere, below the
 * folder that they have in common. `keepsOwn` are the files of a folder that `shardsplit submit` wrote into a manifest.
 */
export function setManifestPaths(
  manifest: string,
  files: readonly InputFile[],
  keepsOwn: ReadonlySet<InputFile>,
): void {
  const folder = absoluteUri(folderOf(manifest));
  const outside: InputFile[] = [];
  for (const sample of files) {
    for (const file of [sample, ...(sample.companions ?? [])]) {
      const path = nameWithin(folder, file.uri);
      if (path !== undefined) file.path = path;
      else if (!keepsOwn.has(sample)) outside.push(file);
    }
  }
  const root = commonFolder(outside.map(({ uri }) => folderOf(uri)));
  for (const file of outside) file.path = (root && nameWithin(root, file.uri)) || file.uri.replace(/^(\w+:)?\/+/, '');
}
