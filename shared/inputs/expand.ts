import path from 'node:path';
import { compareBytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { folderOf, isCloudUri, isTableUri, nameOf } from '../base/uri.js';
import { formatCount } from '../base/wording.js';
import { LIMITS } from '../job/limits.js';
import { MANIFEST_FILE, WORK_FOLDER, isChunkName } from '../output/names.js';
import { hasScheme, splitNamedInput } from './clean-uri.js';
import type { ObjectStore, StoredFile } from '../ports.js';
import { extensionOf } from '../formats/text/text-file.js';

export interface Expansion {
  /** In byte order of their names. */
  files: StoredFile[];
  /** The deepest folder that is named without a wildcard. */
  base: string;
  /** The pattern is one file's own name. */
  isLiteral: boolean;
  isGlob?: boolean;
  /** Files of the same kind as the others that were skipped for a leading `_`, as in a camera's `_DSC1.jpg`. */
  underscored?: string[];
  /** Tables of labels that were skipped for the same reason. Roboflow names them so. */
  annotations?: string[];
  /** The folder is a Delta Lake table, whose log says which of its files are still in use. */
  hasDeltaLog?: boolean;
  /** The folders that have a file named as a job of ours would name one. */
  possibleOutputs?: string[];
}

export const withSlashes = (uri: string) => (path.sep === '/' || isCloudUri(uri) ? uri : uri.replaceAll(path.sep, '/'));

/** Spark's `_SUCCESS`, macOS's `._name` and the like, at any depth. */
const isHidden = (name: string) => /(^|\/)[._]/.test(name);

export function tooManyInputs(): InputError {
  const problem = `a job may have ${formatCount(LIMITS.inputs)} input files at most`;
  return new InputError({ problem, remedy: 'Pack small files into tars first, or split the job.' });
}

/** `line` is that of the manifest's row that holds the pattern. */
export function noMatch(
  { pattern, line }: { pattern: string; line?: number },
  manifest: string | undefined,
  skippedOutputs: readonly string[] = [],
): InputError {
  const path = splitNamedInput(pattern)?.path ?? pattern;
  let remedy = line ? "Check the path. A relative one starts at the manifest's folder." : 'Check the path.';
  if (isTableUri(path)) remedy = "Check the table's name.";
  else if (/^(?!gs:)\w{2,}:\/\//.test(path))
    remedy = 'Only local files and Cloud Storage are read. Copy it to one of them.';
  else if (skippedOutputs.length > 0)
    remedy = `It holds only the output of an earlier job. To split that, name ${skippedOutputs[0]} as the input.`;
  if (!line) return new InputError({ problem: `no input file matches ${pattern}`, remedy });
  // The problem is logged. The row may be a user's data and no path at all, so its text goes in `value`.
  return new InputError({
    file: manifest,
    place: { line },
    problem: "no input file matches the row's path",
    value: pattern,
    remedy,
  });
}

function possibleOutputOf(uri: string): string | undefined {
  const name = uri.slice(uri.lastIndexOf('/') + 1);
  if (name === MANIFEST_FILE || isChunkName(name)) return folderOf(uri);
  const work = uri.indexOf(`${WORK_FOLDER}/`);
  return work < 0 ? undefined : folderOf(uri.slice(0, work + WORK_FOLDER.length));
}

/** `hiddenPart` gives the part of a file's path to check for hidden names, or undefined if the file does not match. */
async function collect(
  listed: AsyncIterable<StoredFile>,
  hiddenPart: (uri: string) => string | undefined,
): Promise<Omit<Expansion, 'base' | 'isLiteral'>> {
  const possibleOutputs = new Set<string>();
  const files: StoredFile[] = [];
  const hidden: string[] = [];
  for await (const file of listed) {
    const uri = withSlashes(file.uri);
    const output = possibleOutputOf(uri);
    if (output !== undefined) possibleOutputs.add(output);
    const part = hiddenPart(uri);
    if (part === undefined) continue;
    if (!isHidden(part)) files.push(file);
    else if (!/(^|\/)\./.test(part) && hidden.length < LIMITS.inputs) hidden.push(file.uri);
    if (files.length > LIMITS.inputs) throw tooManyInputs();
  }
  const kinds = new Set(hidden.length > 0 ? files.map(({ uri }) => extensionOf(uri)) : []);
  return {
    files: files.sort((a, b) => compareBytes(a.uri, b.uri)),
    possibleOutputs: [...possibleOutputs].sort(compareBytes),
    hasDeltaLog: hidden.some((uri) => withSlashes(uri).includes('_delta_log/')),
    annotations: hidden.filter((uri) => /^_(annotations|classes)\./.test(nameOf(uri))).sort(compareBytes),
    underscored: hidden.filter((uri) => extensionOf(uri) !== '' && kinds.has(extensionOf(uri))).sort(compareBytes),
  };
}

async function expandGlob(store: ObjectStore, pattern: string, wildcard: number): Promise<Expansion> {
  const { default: picomatch } = await import('picomatch');
  const base = pattern.slice(0, pattern.lastIndexOf('/', wildcard) + 1);
  const glob = pattern.slice(base.length).replace(/\/+$/, '');
  const matches = picomatch(glob, { noextglob: true, nonegate: true, dot: true });
  const asksForHidden = isHidden(glob);
  // A glob may match a folder, as it does in a shell.
  const hiddenPart = (uri: string) => {
    const name = uri.slice(base.length);
    if (!name.split('/').some((_, index, parts) => matches(parts.slice(0, index + 1).join('/')))) return undefined;
    return asksForHidden ? '' : name;
  };
  const matchesOnlyFiles = /\.\w+$/.test(glob) && !glob.includes('**');
  const depth = matchesOnlyFiles ? glob.split('/').length - 1 : undefined;
  const found = await collect(store.list(pattern.slice(0, wildcard), { depth }), hiddenPart);
  return { ...found, base: base || '.', isLiteral: false, isGlob: true };
}

/** An input may also be NAME=PATH, unless files really have that name, as Hive's folders do. */
export async function expandInput(store: ObjectStore, written: string): Promise<Expansion & { split?: string }> {
  const named = splitNamedInput(written);
  if (named && hasScheme(named.path)) return { ...(await expandPattern(store, named.path)), split: named.split };
  const found = await expandPattern(store, written);
  return !named || found.files.length > 0 ? found : { ...(await expandPattern(store, named.path)), split: named.split };
}

/** Tries a pattern as a file, then as a folder, then as a glob, and last as the start of files' names. */
async function expandPattern(store: ObjectStore, written: string): Promise<Expansion> {
  if (isTableUri(written)) {
    const table = await store.stat(written);
    return { files: table ? [table] : [], base: written, isLiteral: true };
  }
  const found = await expandAsWritten(store, written);
  if (found.files.length > 0) return found;
  // macOS stores é as e and an accent, and keyboards type it as one letter.
  for (const respelled of new Set([written.normalize('NFC'), written.normalize('NFD')])) {
    const other = respelled === written ? found : await expandAsWritten(store, respelled);
    if (other.files.length > 0) return other;
  }
  return found;
}

async function expandAsWritten(store: ObjectStore, written: string): Promise<Expansion> {
  const pattern = withSlashes(isCloudUri(written) ? written : path.normalize(written));
  const isFolder = pattern.endsWith('/') || /^gs:\/\/[^/]+$/.test(pattern);
  const file = isFolder ? undefined : await store.stat(pattern);
  if (file) return { files: [file], base: folderOf(pattern), isLiteral: true };

  const folder = `${pattern.replace(/\/+$/, '')}/`.replace(/^\.\/$/, '');
  const inFolder = await collect(store.list(folder), (uri) => uri.slice(folder.length));
  const wildcard = pattern.search(/[*?[{]/);
  if (inFolder.files.length === 0 && wildcard >= 0) return expandGlob(store, pattern, wildcard);
  if (inFolder.files.length > 0 || isFolder || folder === '')
    return { ...inFolder, base: folder || '.', isLiteral: false };

  // The x keeps the rest of a name, such as `_1.csv`, from counting as hidden.
  const found = await collect(store.list(pattern), (uri) => `x${uri.slice(pattern.length)}`);
  // `a.csv` that is missing must not quietly become `a.csv.bak`.
  const looksLikeFile = /\.[a-z]\w{0,6}$/i.test(nameOf(pattern));
  return { ...(looksLikeFile ? { files: [] } : found), base: folderOf(pattern), isLiteral: false };
}
