// The layouts `folders` and `lists` are for loose files: each record stays the files that it is.
import { InputError, UsageError } from '../../../base/errors.js';
import { isCloudUri } from '../../../base/uri.js';
import { listSome } from '../../../base/wording.js';
import { SPLIT_FIELD, describedFields, pathOf } from '../../../fields/file-fields.js';
import { isAmong } from '../../../fields/names.js';
import type { AddedField } from '../../../formats/format.js';
import { isSplitFolder } from '../../../inputs/file-roles.js';
import type { Manifest } from '../../../job/manifest.js';
import type { Settings } from '../../../job/settings.js';
import type { InputFile } from '../../../job/spec.js';
import { staysInside, topFoldersOf } from '../../../output/names.js';
import { assignerFor } from '../../assign/index.js';
import { isWritten } from '../../survey/field-plan.js';
import { hasSplitFolder } from '../dataset-card.js';
import type { FilesPlan } from '../scratch-files.js';

export const metadataName = ({ metadata }: FilesPlan): string => `metadata.${metadata}`;

/** `datasets` would try to decode these as images or sounds. */
const isAnnotation = (path: string) => /\.(txt|xml|json|csv|caption|lab|textgrid)$/i.test(path);

/** Each file must have a place of its own within a split's folder. */
function checkPaths(files: readonly InputFile[], plan: FilesPlan): void {
  const owners = new Map<string, string>();
  const folders = new Set<string>();
  const check = (uri: string, path: string) => {
    if (!staysInside(path) || (plan.metadata && path === metadataName(plan))) {
      const problem = `the file cannot have the path "${path}" within a split's folder`;
      throw new InputError({ file: uri, problem, remedy: 'Rename it, or use --layout lists.' });
    }
    const owner = owners.get(path) ?? uri;
    if (owner !== uri) throw samePath(uri, owner, path);
    owners.set(path, uri);
    for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1))
      folders.add(path.slice(0, end));
  };
  for (const file of files) {
    check(file.uri, pathOf(file));
    for (const { uri, path } of file.companions ?? []) check(uri, path);
  }
  for (const folder of folders) {
    const owner = owners.get(folder);
    if (owner !== undefined) throw samePath(owner, 'a folder of another input', folder);
  }
}

function samePath(uri: string, other: string, path: string): InputError {
  const problem = `this and ${other} have the same _path, "${path}", so one would replace the other`;
  return new InputError({
    file: uri,
    problem,
    remedy: 'Name a folder that holds both as the input, or use --layout lists.',
  });
}

/** The longest start, up to a `/`, that all the paths share. */
export function commonFolder(paths: Iterable<string>): string {
  let common: string | undefined;
  for (const path of paths) {
    common ??= path.slice(0, path.lastIndexOf('/') + 1);
    while (!path.startsWith(common)) common = common.slice(0, common.slice(0, -1).lastIndexOf('/') + 1);
  }
  return common ?? '';
}

/** The inputs as the manifest lists them. A row for each loose file would make it as long as the dataset. */
export function listedInputs({ layout }: Settings, inputs: Manifest['inputs']): Manifest['inputs'] {
  if (layout !== 'folders' && layout !== 'lists') return inputs;
  const uri = commonFolder(inputs.map((input) => input.uri)).replace(/(?<=[^/])\/$/, '') || '.';
  const sum = (key: 'bytes' | 'records') => inputs.reduce((total, input) => total + input[key], 0);
  return [{ uri, bytes: sum('bytes'), records: sum('records'), files: inputs.length }];
}

function checkLinkable({ copyAs = 'copy', out = '' }: Settings, files: readonly InputFile[]): void {
  if (copyAs === 'copy' || !(isCloudUri(out) || files.some(({ uri }) => isCloudUri(uri)))) return;
  throw new UsageError({
    problem: `Cloud Storage has no links for --copy-as ${copyAs}`,
    remedy: 'Leave it out, or use --layout lists.',
  });
}

function checkListable(files: readonly InputFile[]): void {
  const broken = files.find(({ uri }) => /[\r\n]/.test(uri));
  if (!broken) return;
  const problem = 'the path has a line break, so it cannot be a line of a list';
  throw new InputError({ file: broken.uri, problem, remedy: 'Rename the file, or use --layout folders.' });
}

const SPLITS_MIXED =
  'Some paths have a folder with a name such as "train" or "test", so load_dataset("imagefolder", data_dir=…) would mix the splits. Give load_dataset the output folder itself, whose README.md lists them.';

/** `ImageFolder` takes the outermost folders for the classes, even if they are an earlier split's or an archive's. */
function outerFolderWarnings({ stratify = [] }: Settings, paths: readonly string[]): string[] {
  if (!paths.every((path) => path.indexOf('/') < path.lastIndexOf('/'))) return [];
  const outer = topFoldersOf(paths);
  if (!outer.every(isSplitFolder) && !(outer.length === 1 && isAmong('_folder', stratify))) return [];
  return [
    `ImageFolder would take each split's outermost folders for the classes: ${listSome(outer)}. ` +
      'If the classes are the folders within them, give each of those outer folders as an input.',
  ];
}

/** `fieldNames` are all the file fields, and `added` what lookups and counts write. */
export function planFiles(
  settings: Settings,
  files: readonly InputFile[],
  fieldNames: readonly string[],
  added: readonly AddedField[],
): FilesPlan {
  const paths = files.map(pathOf);
  const plan: FilesPlan = { columns: [], roles: [], commonFolder: commonFolder(paths), namesSplits: false };
  if (settings.layout === 'lists') {
    checkListable(files);
    return plan;
  }

  const [described, roles] = [new Set<string>(), new Set<string>()];
  for (const file of files) {
    for (const [name] of describedFields(file)) described.add(name);
    for (const { role, path } of file.companions ?? []) if (!isAnnotation(path)) roles.add(role);
  }
  plan.columns = fieldNames.filter((name) =>
    settings.columns ? isAmong(name, settings.columns) : described.has(name) && isWritten(settings, name),
  );
  plan.roles = [...roles];
  plan.namesSplits = paths.some(hasSplitFolder);
  if (plan.columns.length + added.length > 0) {
    const isNested =
      files.some(({ jsonFields }) => jsonFields) ||
      added.some(({ listDepth, type }) => listDepth > 0 || type === 'json');
    plan.metadata = isNested ? 'jsonl' : 'csv';
  }
  // Pairs have loaders of their own, unless a metadata file describes them.
  const isPaired = files.some(({ companions }) => companions);
  plan.warnings = isPaired ? [] : outerFolderWarnings(settings, paths);
  if (plan.namesSplits && (plan.metadata || !isPaired)) plan.warnings.push(SPLITS_MIXED);
  checkLinkable(settings, files);
  // Inputs named as NAME=PATH that stay in their splits, such as train/cat/0.png and test/cat/0.png, cannot meet.
  const staysInSplit = assignerFor(settings).guarantees.splitField === SPLIT_FIELD && !described.has(SPLIT_FIELD);
  for (const split of staysInSplit ? new Set(files.map((file) => file.split)) : [undefined]) {
    checkPaths(staysInSplit ? files.filter((file) => file.split === split) : files, plan);
  }
  return plan;
}
