// Works out which files are which split, where the user has not said so with NAME=PATH.
import { mapAll } from '../../base/concurrency.js';
import { InputError } from '../../base/errors.js';
import { readJson } from '../../base/files.js';
import { absoluteUri, folderOf, joinUri, nameOf, nameWithin, resolveUri } from '../../base/uri.js';
import { listSome } from '../../base/wording.js';
import { stemOf } from '../../fields/file-fields.js';
import { loadFormat } from '../../formats/registry.js';
import { isMedia } from '../../formats/signatures.js';
import { cleanUri, splitNamedInput } from '../../inputs/clean-uri.js';
import { isSideFileName } from '../../inputs/file-roles.js';
import { groupBy } from '../../inputs/pairing/entries.js';
import { manifestSchema, type Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import { usualRank } from '../../job/split-names.js';
import { MANIFEST_FILE } from '../../output/names.js';
import type { ObjectStore } from '../../ports.js';
import { isWritten } from '../../split/survey/field-plan.js';
import { readList } from './read-list.js';

/** How far below a folder its splits are looked for: `data/train-0.parquet`, `images/train/`. */
const LEVELS = 3;

const OTHER_NAMES = /^(eval|evaluation|holdout|calib|calibration)$/;

/** `y_train.csv` and `test_labels.csv` hold the labels of other files' records. */
const LABELS_NAME = /(^|[^a-z])(y|labels?|targets?)([^a-z]|$)/i;

/** The split that a name such as `train2017`, `x_test.csv` or `validation-00000-of-00002.parquet` speaks of. */
function splitNamedBy(name: string): string | undefined {
  const lower = name.toLowerCase();
  const words = lower.split(/[^a-z]+/).filter((word) => usualRank(word) < Infinity || OTHER_NAMES.test(word));
  return words.length === 1 ? words[0] : /^fold\d+(?!\d)/.exec(lower)?.[0];
}

async function splitsOfOutput(store: ObjectStore, folder: string, { splits }: Manifest) {
  const inputs: string[] = [];
  let paths: Record<string, string> | undefined;
  for (const [name, { chunks, path, contents }] of Object.entries(splits)) {
    const list = path === undefined ? undefined : await store.stat(joinUri(folder, path));
    if (list) {
      for (const file of await readList(store, folder, list, contents)) {
        inputs.push(`${name}=${file.uri}`);
        if (file.path !== undefined) (paths ??= {})[absoluteUri(file.uri)] = file.path;
      }
      continue;
    }
    // A prefix stands for all of a split's chunks, which keeps the command that repairs them short.
    const prefix = chunks.length > 1 ? [chunks[0]!.file.replace(/\d+\.[^/]*$/, '')] : chunks.map(({ file }) => file);
    for (const each of path === undefined ? prefix : [path]) inputs.push(`${name}=${resolveUri(folder, each)}`);
  }
  return { inputs, paths };
}

/** The pattern that made an output has put its fields into the records, and would clash with them if it named them again. */
async function patternForOutput({ format, layout, settings }: Manifest, pattern?: string): Promise<string | undefined> {
  const made = settings as Settings;
  if (pattern === undefined || pattern !== made.pattern || layout === 'lists') return pattern;
  const { recordIsFile } = (await loadFormat(format)).traits;
  const isStored = (name: string) => (recordIsFile === true || made.columns !== undefined) && isWritten(made, name);
  const rest = pattern.replace(/\{([^{}/]*)\}/g, (whole, name: string) => (isStored(name.trim()) ? '*' : whole));
  return rest.includes('{') ? rest : undefined;
}

/** Our chunks are read as they were written, so that a file without a header, or of plain lines, is not mistaken. */
async function readingOfOutput({ format, inputs, settings }: Manifest): Promise<Settings> {
  const { traits } = await loadFormat(format);
  if (!traits.chunkReadOptions) return {};
  const { delimiter, header } = traits.chunkReadOptions(inputs.find(({ records }) => records > 0)?.detected ?? {});
  return {
    ...(settings.format !== undefined && { format }),
    ...(settings.delimiter !== undefined && { delimiter }),
    ...(settings.header !== undefined && { header }),
  };
}

/** A file or folder below the one that was named. */
interface Entry {
  /** From the named folder. */
  path: string;
  parent: string;
  /** Its extension, or `/` for a folder. */
  kind: string;
  split?: string;
  bytes: number;
  hasMedia: boolean;
}

/** Each file or folder that is named after a split, and each other one near the top that holds something else. */
async function listEntries(store: ObjectStore, folder: string): Promise<Entry[]> {
  const entries = new Map<string, Entry>();
  for await (const { uri, bytes } of store.list(`${folder}/`)) {
    const parts = (nameWithin(folder, uri) ?? '').split('/');
    if (parts.some((part) => part.startsWith('.'))) continue;
    const named = parts.slice(0, LEVELS).findIndex((part) => splitNamedBy(part) !== undefined);
    const level = named >= 0 ? named : Math.min(parts.length - 1, 1);
    const [name, path] = [parts[level]!, parts.slice(0, level + 1).join('/')];
    const kind = level < parts.length - 1 ? '/' : name.slice(stemOf(name).length);
    const split = kind !== '/' && LABELS_NAME.test(name) ? undefined : splitNamedBy(name);
    const entry = entries.get(path) ?? {
      path,
      parent: parts.slice(0, level).join('/'),
      kind,
      split,
      bytes: 0,
      hasMedia: false,
    };
    entry.bytes += bytes;
    entry.hasMedia ||= isMedia(uri);
    entries.set(path, entry);
  }
  return [...entries.values()];
}

const bytesOf = (entries: readonly Entry[]) => entries.reduce((sum, { bytes }) => sum + bytes, 0);

/**
 * Chooses the entries that are the splits. They share a folder and an extension, as `data/train.csv` and
 * `data/test.csv` do, and of several such sets the one with the most bytes wins.
 */
function chooseEntries(named: readonly Entry[]): Entry[] {
  const sets = groupBy(named, ({ parent, kind }) => `${parent}/${kind}`);
  const ordered = [...sets.values()].sort((a, b) => bytesOf(b) - bytesOf(a));
  const completed = ordered.map((set) => {
    const [{ parent, hasMedia }] = set as [Entry];
    // A split may be stored in another way than its siblings: `train.csv.gz` or `train/` beside `test.csv`.
    const whole = ordered.reduce((all, other) => {
      const splits = new Set(all.map(({ split }) => split));
      return all.concat(
        other.filter((each) => each.parent === parent && each.hasMedia === hasMedia && !splits.has(each.split)),
      );
    }, set);
    // The files of a sample may be in several trees: `images/train` and `labels/train`.
    const isTwinTree = (each: Entry) =>
      each.kind === '/' && each.parent !== '' && each.parent !== parent && folderOf(each.parent) === folderOf(parent);
    return hasMedia && parent !== '' ? whole.concat(named.filter(isTwinTree)) : whole;
  });
  return (
    completed
      .filter((set) => new Set(set.map(({ split }) => split)).size > 1)
      .sort((a, b) => bytesOf(b) - bytesOf(a))[0] ?? []
  );
}

async function splitsByName(store: ObjectStore, folder: string): Promise<{ inputs: string[]; warnings: string[] }> {
  const entries = await listEntries(store, folder);
  const chosen = new Set(chooseEntries(entries.filter(({ split }) => split !== undefined)));
  const kinds = new Set(Array.from(chosen, ({ kind }) => kind));
  const others = entries
    .filter((entry) => !chosen.has(entry) && (entry.split !== undefined || kinds.has(entry.kind)))
    .map(({ path }) => path)
    .filter((path) => kinds.has('.txt') || !isSideFileName(path));
  const warning = `These were not compared: ${listSome(others.sort())}. To include one, name each split as NAME=PATH.`;
  return {
    inputs: Array.from(chosen, ({ split, path }) => `${split}=${joinUri(folder, path)}`).sort(),
    warnings: others.length > 0 ? [warning] : [],
  };
}

/** Whether an input is written as NAME=PATH. It is not if a file or folder has that very name, such as `year=2024`. */
async function isNamed(store: ObjectStore, input: string): Promise<boolean> {
  if (!splitNamedInput(input) || (await store.stat(input))) return false;
  for await (const _ of store.list(`${input.replace(/\/+$/, '')}/`)) return false;
  return true;
}

/** The settings with each input as NAME=PATH. */
export async function findSplits(store: ObjectStore, settings: Settings): Promise<Settings> {
  const { inputs = [], audit } = settings;
  const [only] = inputs;
  if (only === undefined || inputs.length > 1 || (await isNamed(store, only))) {
    const named = async (input: string) => {
      const name = nameOf(cleanUri(input).replace(/\/+$/, ''));
      return (await isNamed(store, input))
        ? input
        : `${splitNamedBy(name) ?? splitNamedBy(nameOf(folderOf(input))) ?? stemOf(name)}=${input}`;
    };
    return { ...settings, inputs: await mapAll(inputs, named) };
  }
  const folder = cleanUri(only).replace(/(^|\/)manifest\.json$|(?<=.)\/+$/, '') || '.';
  const file = await store.stat(joinUri(folder, MANIFEST_FILE));
  const manifest = file && manifestSchema.safeParse(await readJson(store, file).catch(() => undefined)).data;
  if (manifest) {
    const { paths, ...splits } = await splitsOfOutput(store, folder, manifest);
    const { pattern: given, ...others } = settings;
    const pattern = await patternForOutput(manifest, given);
    return {
      ...(await readingOfOutput(manifest)),
      ...others,
      ...splits,
      ...(pattern !== undefined && { pattern }),
      ...(audit && paths && { audit: { ...audit, paths } }),
    };
  }
  const { inputs: found, warnings } = await splitsByName(store, folder);
  if (found.length > 0) return { ...settings, inputs: found, audit: audit && { ...audit, warnings } };
  throw new InputError({
    file: only,
    problem: 'no splits were found there: no folders or files are named train, val, test or the like',
    remedy: 'Name each split, as in: shardsplit audit train=a.csv test=b.csv',
  });
}
