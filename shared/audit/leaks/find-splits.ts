// Works out which files are which split, where the user has not said so with NAME=PATH.
import { InputError } from '../../base/errors.js';
import { readJson, readWhole } from '../../base/files.js';
import { folderOf, joinUri, nameOf, nameWithin, resolveUri } from '../../base/uri.js';
import { stemOf } from '../../fields/file-fields.js';
import { cleanUri } from '../../inputs/clean-uri.js';
import { manifestSchema, type Manifest } from '../../job/manifest.js';
import { usualRank } from '../../job/split-names.js';
import { MANIFEST_FILE } from '../../output/names.js';
import type { ObjectStore } from '../../ports.js';

/** How far below a folder its splits are looked for: `data/train-0.parquet`, `images/train/`. */
const LEVELS = 3;

const OTHER_NAMES = /^(eval|evaluation|holdout|calib|calibration)$/;

/** The split that a name such as `train2017`, `x_test.csv` or `validation-00000-of-00002.parquet` speaks of. */
function splitNamedBy(name: string): string | undefined {
  const lower = name.toLowerCase();
  const words = lower.split(/[^a-z]+/).filter((word) => usualRank(word) < Infinity || OTHER_NAMES.test(word));
  return words.length === 1 ? words[0] : /^fold\d+(?!\d)/.exec(lower)?.[0];
}

async function splitsOfOutput(store: ObjectStore, folder: string, { splits }: Manifest): Promise<string[]> {
  const inputs: string[] = [];
  for (const [name, { chunks, path }] of Object.entries(splits)) {
    const list = path === undefined ? undefined : await store.stat(joinUri(folder, path));
    // A prefix stands for all of a split's chunks, which keeps the command that repairs them short.
    const prefix = chunks.length > 1 ? [chunks[0]!.file.replace(/\d+\.[^/]*$/, '')] : chunks.map(({ file }) => file);
    const paths = list
      ? Buffer.from(await readWhole(store, list))
          .toString()
          .split('\n')
          .filter(Boolean)
      : path === undefined
        ? prefix
        : [path];
    for (const each of paths) inputs.push(`${name}=${resolveUri(folder, each)}`);
  }
  return inputs;
}

/** Of the sets of like-named siblings, such as `images/train` and `images/val`, the one with the most bytes. */
async function splitsByName(store: ObjectStore, folder: string): Promise<string[]> {
  const sets = new Map<string, { bytes: number; paths: Map<string, string> }>();
  for await (const { uri, bytes } of store.list(`${folder}/`)) {
    const parts = (nameWithin(folder, uri) ?? '').split('/');
    const level = parts.slice(0, LEVELS).findIndex((part) => splitNamedBy(part) !== undefined);
    if (level < 0 || parts.some((part) => part.startsWith('.'))) continue;
    const part = parts[level]!;
    const kind = level < parts.length - 1 ? '/' : part.slice(stemOf(part).length);
    const key = [...parts.slice(0, level), kind].join('/');
    const set = sets.get(key) ?? { bytes: 0, paths: new Map<string, string>() };
    sets.set(key, set).get(key)!.bytes += bytes;
    set.paths.set(joinUri(folder, ...parts.slice(0, level + 1)), splitNamedBy(part)!);
  }
  const whole = [...sets.values()]
    .filter(({ paths }) => new Set(paths.values()).size > 1)
    .sort((a, b) => b.bytes - a.bytes);
  return Array.from(whole[0]?.paths ?? [], ([path, name]) => `${name}=${path}`).sort();
}

/** The inputs, each as NAME=PATH. */
export async function findSplits(store: ObjectStore, inputs: readonly string[]): Promise<string[]> {
  const [only] = inputs;
  const isNamed = async (input: string) => /^[^/=]+=./.test(input) && !(await store.stat(input));
  if (only === undefined || inputs.length > 1 || (await isNamed(only))) {
    const named = async (input: string) => {
      const name = nameOf(cleanUri(input).replace(/\/+$/, ''));
      return (await isNamed(input))
        ? input
        : `${splitNamedBy(name) ?? splitNamedBy(nameOf(folderOf(input))) ?? stemOf(name)}=${input}`;
    };
    return Promise.all(inputs.map(named));
  }
  const folder = cleanUri(only).replace(/(^|\/)manifest\.json$|(?<=.)\/+$/, '') || '.';
  const file = await store.stat(joinUri(folder, MANIFEST_FILE));
  const manifest = file && manifestSchema.safeParse(await readJson(store, file).catch(() => undefined)).data;
  const found = await (manifest ? splitsOfOutput(store, folder, manifest) : splitsByName(store, folder));
  if (found.length > 0) return found;
  throw new InputError({
    file: only,
    problem: 'no splits were found there: no folders or files are named train, val, test or the like',
    remedy: 'Name each split, as in: shardsplit audit train=a.csv test=b.csv',
  });
}
