import { mapAhead } from '../base/concurrency.js';
import { InputError, UsageError, type Fault } from '../base/errors.js';
import { absoluteUri } from '../base/uri.js';
import { listSome } from '../base/wording.js';
import { LIMITS } from '../job/limits.js';
import type { Settings } from '../job/settings.js';
import type { InputFile, NamedValue } from '../job/spec.js';
import type { FileVersion, ObjectStore } from '../ports.js';
import { expandPattern, tooManyInputs } from './expand.js';
import { cleanUri, readInputManifest } from './input-manifest.js';
import { commonFolder, partitionsOf } from './partitions.js';

/** Listing is all latency, and a manifest may name 100,000 files. */
const LOOKUPS_AT_ONCE = 64;

const DELTA_TABLE =
  'is a Delta Lake table. Its log is not read, so rows that were deleted or replaced are split too. Export it to Parquet first.';

interface Pattern {
  pattern: string;
  fields?: NamedValue[];
  /** Where it was written, if in a manifest. */
  origin?: Pick<Fault, 'file' | 'place'>;
}

/** Everything that a job reads, each at the version it has now. */
export interface ResolvedInputs {
  files: InputFile[];
  lookupFiles: InputFile[][];
  indicesFile?: FileVersion;
  warnings: string[];
}

/** Which of the files that a folder or a glob matched are left out. It is given all the matches. */
export type SkipRule = (uris: readonly string[]) => (uri: string) => boolean;

export async function requireFile(store: ObjectStore, uri: string): Promise<FileVersion> {
  const file = await store.stat(cleanUri(uri));
  if (!file) throw new InputError({ file: uri, problem: 'there is no such file', remedy: 'Check the path.' });
  return { uri: file.uri, bytes: file.bytes, version: file.version };
}

function noMatch({ pattern, origin }: Pattern): InputError {
  let remedy = origin ? "Check the path. A relative one starts at the manifest's folder." : 'Check the path.';
  if (/^(?!gs:)\w{2,}:\/\//.test(pattern))
    remedy = 'Only local files and Cloud Storage are read. Copy it to one of them.';
  return new InputError({ ...origin, problem: `no input file matches ${pattern}`, remedy });
}

async function resolvePatterns(
  store: ObjectStore,
  patterns: Pattern[],
  skip: SkipRule,
  warnings: string[],
): Promise<InputFile[]> {
  const underscored: string[] = [];
  const files: InputFile[] = [];
  const seen = new Set<string>();
  const inodes = new Set<string>();
  const linked: string[] = [];
  const bases = new Set<string>();
  const expand = async (item: Pattern) => ({ ...item, ...(await expandPattern(store, item.pattern)) });
  for await (const { pattern, fields, origin, ...found } of mapAhead(patterns, LOOKUPS_AT_ONCE, expand)) {
    const isSkipped = found.isLiteral ? () => false : skip(found.files.map(({ uri }) => uri));
    const matches = found.files.filter(({ uri }) => !isSkipped(uri));
    if (matches.length === 0) throw noMatch({ pattern, origin });
    for (const uri of found.underscored ?? []) underscored.push(uri);
    if (found.hasDeltaLog) warnings.push(`${pattern} ${DELTA_TABLE}`);
    bases.add(found.base);
    for (const { uri, bytes, version, inode } of matches) {
      if (inode !== undefined && inodes.size === inodes.add(inode).size) linked.push(uri);
      if (seen.size === seen.add(absoluteUri(uri)).size) {
        const remedy = 'List it once, or its records could land in two splits.';
        throw new InputError({ ...origin, problem: `${uri} is among the inputs twice`, remedy });
      }
      if (files.push({ uri, bytes, version, ...(fields?.length && { fields }) }) > LIMITS.inputs) throw tooManyInputs();
    }
  }
  const skipped = underscored.filter((uri) => !seen.has(absoluteUri(uri)));
  if (skipped.length > 0) {
    const remedy = 'To split them too, add a pattern such as "data/**/_*".';
    warnings.push(`Skipped, as a name begins with "_": ${listSome(skipped, 2)}. ${remedy}`);
  }
  if (linked.length > 0) {
    warnings.push(`These are links to other inputs, so the same records may be in two splits: ${listSome(linked)}.`);
  }
  const root = commonFolder(bases);
  for (const file of files) {
    const partitions = root !== undefined && file.uri.includes('=') ? partitionsOf(file.uri, root) : [];
    if (partitions.length > 0) file.partitions = partitions;
  }
  return files;
}

export async function resolveInputs(store: ObjectStore, settings: Settings, skip: SkipRule): Promise<ResolvedInputs> {
  const patterns: Pattern[] = (settings.inputs ?? []).map((input) => ({ pattern: cleanUri(input) }));
  const warnings: string[] = [];
  const aside: FileVersion[] = [];
  if (settings.manifest !== undefined) {
    const file = await requireFile(store, settings.manifest);
    const manifest = await readInputManifest(store.open(file), settings.encoding);
    for (const { line, ...row } of manifest.rows)
      patterns.push({ ...row, origin: { file: file.uri, place: { line } } });
    warnings.push(...manifest.warnings);
    aside.push(file);
  }
  if (patterns.length === 0) {
    throw new UsageError({ problem: 'no inputs were given', remedy: 'Name files or folders, or give --manifest.' });
  }

  const lookupFiles: InputFile[][] = [];
  for (const table of settings.lookup ?? []) {
    lookupFiles.push(await resolvePatterns(store, [{ pattern: cleanUri(table) }], skip, warnings));
  }
  const indicesFile = settings.indices === undefined ? undefined : await requireFile(store, settings.indices);
  const notData = new Set(
    [...aside, ...lookupFiles.flat(), indicesFile ?? []].flat().map(({ uri }) => absoluteUri(uri)),
  );
  const skipOthers: SkipRule = (uris) => {
    const isSkipped = skip(uris);
    return (uri) => isSkipped(uri) || (notData.size > 0 && notData.has(absoluteUri(uri)));
  };
  const files = await resolvePatterns(store, patterns, skipOthers, warnings);
  return { files, lookupFiles, indicesFile, warnings };
}
