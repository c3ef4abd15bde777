import { mapAhead } from '../base/concurrency.js';
import { InputError, UsageError } from '../base/errors.js';
import { absoluteUri, folderOf, nameOf } from '../base/uri.js';
import { listSome } from '../base/wording.js';
import { compilePattern } from '../fields/path-pattern.js';
import { LIMITS } from '../job/limits.js';
import type { Settings } from '../job/settings.js';
import type { Dataset, InputFile } from '../job/spec.js';
import type { FileVersion, ObjectStore, StoredFile } from '../ports.js';
import { cleanUri } from './clean-uri.js';
import { findSamples, warningsAboutFolderGroups, type Grouping } from './dataset.js';
import { expandInput, noMatch, tooManyInputs, withSlashes, type Expansion } from './expand.js';
import { LOOKUPS_AT_ONCE, readManifestRows, setManifestPaths, type ListedRow } from './manifest-inputs.js';
import { Skipped, withoutEarlierOutputs, withoutSystemFilesAndDocuments } from './not-data.js';
import { commonFolder, partitionsOf } from './partitions.js';

const DELTA_TABLE =
  'is a Delta Lake table. Its log is not read, so rows that were deleted or replaced are split too. Export it to Parquet first.';

/** One input as it was written: on the command line, or with a `line` in a manifest. */
type Written = Pick<ListedRow, 'pattern'> & Partial<ListedRow>;

/** Everything that a job reads, each at the version it has now. */
export interface ResolvedInputs {
  files: InputFile[];
  lookupFiles: InputFile[][];
  indicesFile?: FileVersion;
  /** Set if the inputs are loose files. */
  dataset?: Dataset;
  warnings: string[];
}

/** Which of the files that a folder or a glob matched are left out. It is given all the matches. */
export type SkipRule = (uris: readonly string[]) => (uri: string) => boolean;

export async function requireFile(store: ObjectStore, uri: string): Promise<FileVersion> {
  const file = await store.stat(cleanUri(uri));
  if (!file) throw new InputError({ file: uri, problem: 'there is no such file', remedy: 'Check the path.' });
  return { uri: file.uri, bytes: file.bytes, version: file.version };
}

/** An object's name may hold `//` or `..`, which must not lead a copy of it out of its folder. */
function safePath(path: string): string {
  if (!/(?:^|\/)\.{0,2}(?:\/|$)/.test(path)) return path;
  return path
    .split('/')
    .filter((level) => level !== '' && level !== '.')
    .map((level) => (level === '..' ? '__' : level))
    .join('/');
}

/** Gathers the files of several inputs, and checks that none comes twice. */
class InputList {
  readonly files: InputFile[] = [];
  /** The files that were named one by one, and not found in a folder. */
  readonly named = new Set<InputFile>();
  private readonly skipped = new Skipped();
  private readonly deltaTables: string[] = [];
  private readonly underscored: string[] = [];
  private readonly linked: string[] = [];
  private readonly seen = new Set<string>();
  private readonly inodes = new Set<string>();
  private readonly bases = new Set<string>();

  constructor(
    private readonly store: ObjectStore,
    private readonly settings: Settings,
    private readonly skip: SkipRule,
  ) {}

  async add(inputs: Iterable<Written>, manifest?: string): Promise<void> {
    const first = this.files.length;
    const inBareFolders = new Set<InputFile>();
    for await (const [written, found] of mapAhead(inputs, LOOKUPS_AT_ONCE, (input) => this.expand(input))) {
      const outputsBefore = this.skipped.outputs.length;
      const matches = found.isLiteral ? found.files : await this.dataAmong(found, written.pattern);
      if (matches.length === 0) throw noMatch(written, manifest, this.skipped.outputs.slice(outputsBefore));
      this.bases.add(found.base);
      const baseLength = found.base === '.' ? 0 : found.base.replace(/\/?$/, '/').length;
      for (const match of matches) {
        const file = this.addFile(match, written, manifest);
        if (found.split !== undefined) file.split = found.split;
        if (found.isLiteral) this.named.add(file);
        else file.path = withSlashes(file.uri).slice(baseLength);
        if (found.isLiteral && written.companions) file.companions = written.companions;
        // Among folders, or as NAME=PATH, a row without fields is an input of `shardsplit submit`.
        if (manifest && !file.fields && (!found.isLiteral || file.split)) inBareFolders.add(file);
      }
    }
    if (manifest) setManifestPaths(manifest, this.files.slice(first), inBareFolders);
  }

  finish(warnings: string[]): InputFile[] {
    const underscored = this.underscored.filter((uri) => !this.seen.has(absoluteUri(uri)));
    warnings.push(...this.deltaTables.map((table) => `${table} ${DELTA_TABLE}`), ...this.skipped.warnings());
    if (underscored.length > 0) {
      const remedy = 'To split them too, add a pattern such as "data/**/_*".';
      warnings.push(`Skipped, as a name begins with "_": ${listSome(underscored, 2)}. ${remedy}`);
    }
    if (this.linked.length > 0) {
      warnings.push(
        `These are links to other inputs, so the same records may be in two splits: ${listSome(this.linked)}.`,
      );
    }
    const root = commonFolder(this.bases);
    for (const file of this.files) {
      const partitions = root !== undefined && file.uri.includes('=') ? partitionsOf(file.uri, root) : [];
      if (partitions.length > 0) file.partitions = partitions;
      if (file.path !== undefined) file.path = file.path === nameOf(file.uri) ? undefined : safePath(file.path);
      for (const companion of file.companions ?? []) companion.path = safePath(companion.path);
    }
    return this.files;
  }

  private async expand(written: Written): Promise<[Written, Expansion & { split?: string }]> {
    const { found, pattern } = written;
    if (!found) return [written, await expandInput(this.store, pattern)];
    const file = { uri: pattern, bytes: found.bytes, version: found.version };
    return [written, { files: [file], base: folderOf(pattern), isLiteral: true }];
  }

  private async dataAmong(found: Expansion, pattern: string): Promise<StoredFile[]> {
    const { store, settings, skipped } = this;
    for (const uri of found.underscored ?? []) this.underscored.push(uri);
    if (found.hasDeltaLog) this.deltaTables.push(pattern);
    const isSkipped = this.skip(found.files.map(({ uri }) => uri));
    for (const uri of found.annotations ?? []) if (!isSkipped(uri)) skipped.annotations.push(uri);
    const wanted = found.files.filter(({ uri }) => !isSkipped(uri));
    const files = await withoutEarlierOutputs(store, { ...found, files: wanted }, settings, skipped);
    // A predict job that skips bad records has always listed such files among them, and must keep its id.
    if (settings.predict && settings.badRecords === 'skip') return files;
    return withoutSystemFilesAndDocuments(files, settings, skipped);
  }

  private addFile({ uri, bytes, version, inode }: StoredFile, { fields, line }: Written, manifest?: string): InputFile {
    const { inodes, seen } = this;
    if (inode !== undefined && inodes.size === inodes.add(inode).size) this.linked.push(uri);
    if (seen.size === seen.add(absoluteUri(uri)).size) {
      const remedy = 'List it once, or its records could land in two splits.';
      throw new InputError({
        ...(line && { file: manifest, place: { line } }),
        problem: `${uri} is among the inputs twice`,
        remedy,
      });
    }
    const file: InputFile =
      fields?.length && manifest && line
        ? { uri, bytes, version, path: undefined, fields, listedAt: { uri: manifest, line } }
        : { uri, bytes, version, path: undefined };
    if (this.files.push(file) > LIMITS.inputs) throw tooManyInputs();
    return file;
  }
}

/** Empties the array as it goes, so that the rows of a large manifest make room for their files. */
function* drain<T>(items: T[]): Generator<T> {
  for (items.reverse(); items.length > 0;) yield items.pop()!;
}

/** Finds the job's data files. `aside` are the other files that it reads, which may lie in the same folders. */
async function resolveData(
  store: ObjectStore,
  settings: Settings,
  skip: SkipRule,
  aside: FileVersion[],
  warnings: string[],
) {
  const manifest = settings.manifest === undefined ? undefined : await requireFile(store, settings.manifest);
  const notData = new Set([...aside, ...(manifest ? [manifest] : [])].map(({ uri }) => absoluteUri(uri)));
  const list = new InputList(store, settings, (uris) => {
    const isSkipped = skip(uris);
    return (uri) => isSkipped(uri) || (notData.size > 0 && notData.has(absoluteUri(uri)));
  });
  await list.add((settings.inputs ?? []).map((input) => ({ pattern: cleanUri(input) })));
  if (manifest) {
    const read = await readManifestRows(store, manifest, settings);
    warnings.push(...read.warnings);
    await list.add(drain(read.rows), manifest.uri);
  }
  return { inputs: list.finish(warnings), named: list.named };
}

export async function resolveInputs(
  store: ObjectStore,
  settings: Settings,
  skip: SkipRule,
  grouping: Grouping = {},
): Promise<ResolvedInputs> {
  const { pattern } = settings;
  if (!settings.inputs?.length && settings.manifest === undefined) {
    throw new UsageError({ problem: 'no inputs were given', remedy: 'Name files or folders, or give --manifest.' });
  }
  if (pattern !== undefined) compilePattern(pattern); // A mistake in it is reported before the inputs are listed.

  const warnings: string[] = [];
  const lookupFiles: InputFile[][] = [];
  for (const table of settings.lookup ?? []) {
    const list = new InputList(store, settings, skip);
    await list.add([{ pattern: cleanUri(table) }]);
    lookupFiles.push(list.finish(warnings));
  }
  // eslint-disable-next-line no-restricted-syntax -- It is only a file to find.
  const indicesFile = settings.indices === undefined ? undefined : await requireFile(store, settings.indices);
  const aside = [...lookupFiles.flat(), ...(indicesFile ? [indicesFile] : [])];
  const { inputs, named } = await resolveData(store, settings, skip, aside, warnings);
  if (settings.predict) return { files: inputs, lookupFiles, indicesFile, warnings };

  const { files, dataset, warnings: more } = await findSamples(store, inputs, named, settings, grouping);
  if (pattern !== undefined) for (const file of files) file.pattern = pattern;
  warnings.push(...more, ...warningsAboutFolderGroups(files, grouping));
  return { files, lookupFiles, indicesFile, dataset, warnings };
}
