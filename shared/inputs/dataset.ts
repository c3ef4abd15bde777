// Works out what a set of loose files is: which of them are samples, which belong together, and which describe the rest.
import { InputError, UsageError } from '../base/errors.js';
import { folderOf, isTableUri, nameOf, nameWithin } from '../base/uri.js';
import { listSome, plural } from '../base/wording.js';
import { membersOf, pathOf } from '../fields/file-fields.js';
import { isAmong } from '../fields/names.js';
import { detectFormat } from '../formats/detect.js';
import { loadFormat } from '../formats/registry.js';
import { EXTENSIONS, isMedia } from '../formats/signatures.js';
import { refusePartedLabels } from '../formats/tar/labels.js';
import { extensionOf } from '../formats/text/text-file.js';
import type { FormatName } from '../job/format-names.js';
import { readOptionsOf } from '../job/read-settings.js';
import type { Settings } from '../job/settings.js';
import type { Dataset, InputFile } from '../job/spec.js';
import type { ObjectStore } from '../ports.js';
import { describeAnnotations } from './annotations.js';
import { withSlashes } from './expand.js';
import { hasLabelExtension, isSideFileName, typicalFile } from './file-roles.js';
import { MetadataReader, isMetadataFile } from './metadata-file.js';
import { pairFiles } from './pairing/index.js';
import { commonFolder } from './partitions.js';

/** A few tables or lists among many images describe them. More than this many of a kind may be samples. */
const MOST_SIDE_FILES = 10;
const TABLE_OR_TEXT = /\.(?:csv|tsv|xlsx?|parquet|jsonl?|txt|xml|ya?ml)$/i;

/** The format of a file, if it makes each file one record. */
export async function looseFormatOf(
  store: ObjectStore,
  file: InputFile,
  settings: Settings,
): Promise<FormatName | undefined> {
  let { format } = settings;
  if (format === undefined) {
    if (isTableUri(file.uri) || (EXTENSIONS.has(extensionOf(file.uri)) && !isMedia(file.uri))) return undefined;
    format = await detectFormat(store.open(file), readOptionsOf({ settings })).catch((error: unknown) => {
      // The plan says what is wrong with any other file. For an image, such as a Git LFS pointer, it might pick a label.
      if (error instanceof InputError && !isMedia(file.uri)) return undefined;
      throw error;
    });
  }
  return format !== undefined && (await loadFormat(format)).traits.recordIsFile ? format : undefined;
}

/** The file that decides the format. Labels do not, unless there is little else. */
function decidingFile(files: readonly InputFile[]): InputFile {
  const data = files.filter(({ uri }) => !hasLabelExtension(uri));
  return typicalFile(3 * data.length >= files.length ? data : files);
}

function findSideFiles(
  samples: readonly InputFile[],
  named: ReadonlySet<InputFile>,
  { format }: Settings,
): Set<InputFile> {
  const lone = samples.filter((file) => !named.has(file) && !file.companions && !file.isOrphan && !isMedia(file.uri));
  const isAmongMedia = 2 * lone.length < samples.length || samples.some(({ companions }) => companions);
  // With --format files and no images, a file called train.txt may well be a sample.
  if (!isAmongMedia)
    return new Set(lone.filter((file) => isMetadataFile(file) && samples.some(({ uri }) => isMedia(uri))));
  const known = lone.filter(({ uri }) => isSideFileName(withSlashes(uri)) || /\.ya?ml$/i.test(uri));
  const others = lone.filter(({ uri }) => TABLE_OR_TEXT.test(uri) && !isSideFileName(withSlashes(uri)));
  const areFew = format === undefined && others.length <= MOST_SIDE_FILES && 4 * others.length < samples.length;
  return new Set([...known, ...(areFew ? others : [])]);
}

/** With `run images/ masks/`, the two files of a pair would have one `_path`. Then paths start a level higher. */
function keepPairedFoldersApart(files: readonly InputFile[]): void {
  const baseOf = (file: InputFile) => file.uri.slice(0, -pathOf(file).length);
  if (!files.some((file) => file.companions?.some((other) => baseOf(other) !== baseOf(file)))) return;
  const all = files.flatMap((file) => [file, ...(file.companions ?? [])]);
  const root = commonFolder(all.map((file) => folderOf(`${baseOf(file)}x`)));
  if (root !== undefined) for (const file of all) file.path = nameWithin(root, file.uri) ?? pathOf(file);
}

/** What the job's assigner says of the records that it keeps in one split. */
export interface Grouping {
  keepsTogether?: boolean;
  guarantees?: { group?: readonly string[]; links?: readonly string[] };
}

/** Refuses labels that would be parted from their images, and warns of those that belong to no one file. */
function checkUnpaired(samples: readonly InputFile[], settings: Settings, { keepsTogether }: Grouping): string[] {
  const { pair, layout, format } = settings;
  if (pair && !samples.some(({ companions }) => companions)) {
    const remedy =
      'Files are paired by their names without the extension. For other names, give a --manifest with a column for each file of a sample.';
    throw new InputError({ problem: '--pair found no files that share a stem', remedy });
  }
  if (pair === false || keepsTogether) return [];
  const lone = samples.filter(({ companions, isOrphan }) => !companions && !isOrphan);
  const labels = lone.filter(({ uri }) => hasLabelExtension(uri)).length;
  const remedy =
    'Add --pair if they share their stems. If not, give a --manifest with a column for each file of a sample ' +
    '(image,label), or add --no-pair if they are not pairs.';
  refusePartedLabels({ labels, unlabelled: lone.length - labels }, samples.length, remedy);

  // Such as a transcript for each folder. Tars have a warning of their own.
  if ((layout !== 'folders' && layout !== 'lists') || format) return [];
  const texts = lone.map(({ uri }) => uri).filter((uri) => TABLE_OR_TEXT.test(uri));
  if (texts.length === 0 || !samples.some(({ uri }) => isMedia(uri))) return [];
  return [
    `Files that seem to describe others are each a record, and may be in another split than those: ${listSome(texts, 3)}. ` +
      'To keep each with the files of its folder, add --group _folder.',
  ];
}

/** `_folder` is only a folder's name, so `benign/p0` and `malignant/p0` have one value. */
export function warningsAboutFolderGroups(files: readonly InputFile[], { guarantees }: Grouping): string[] {
  const { group = [], links = [] } = guarantees ?? {};
  if (!isAmong('_folder', [...group, ...links.flatMap((fields) => fields.split(','))]) || group.length > 1) return [];
  const byName = new Map<string, string>();
  for (const folder of new Set(files.map(({ uri }) => folderOf(uri)))) {
    const other = byName.get(nameOf(folder));
    if (other === undefined) byName.set(nameOf(folder), folder);
    else {
      return [
        `Folders of one name, such as ${other} and ${folder}, were taken as one group, since _folder is only the name. ` +
          "If they are not, use --pattern '{parent}/{folder}/*' --group parent,folder.",
      ];
    }
  }
  return [];
}

export interface Samples {
  files: InputFile[];
  dataset?: Dataset;
  warnings: string[];
}

/** Inputs that are not loose files are given back as they are. `named` are those that the user named one by one. */
export async function findSamples(
  store: ObjectStore,
  inputs: InputFile[],
  named: ReadonlySet<InputFile>,
  settings: Settings,
  grouping: Grouping,
): Promise<Samples> {
  const { pair, encoding } = settings;
  const media = inputs.filter(({ uri }) => isMedia(uri));
  const format = await looseFormatOf(store, media.length > 0 ? typicalFile(media) : decidingFile(inputs), settings);
  const asTheyAre = () => {
    if (!pair) return { files: inputs, warnings: [] };
    throw new UsageError({
      problem: '--pair joins whole files, and these inputs are read as records',
      remedy: 'Add --format files, or leave it out.',
    });
  };
  if (format === undefined) return asTheyAre();

  // A manifest that lists images and labels row by row, with a group for each pair, already keeps them together.
  const isGroupedByUser = grouping.keepsTogether && inputs.every((file) => named.has(file) && file.fields);
  const tables = inputs.filter((file) => isMetadataFile(file) && !named.has(file));
  const metadata = tables.length > 0 ? new MetadataReader(store, inputs, pair !== false) : undefined;
  const understood = new Set<string>();
  for (const table of tables) if (await metadata?.read(table, { encoding })) understood.add(table.uri);
  const files = metadata ? inputs.filter((file) => !metadata.companions.has(file)) : inputs;
  const { samples: paired, warning } =
    (pair ?? !isGroupedByUser) ? pairFiles(files, pair === true) : { samples: files };

  const sideFiles = findSideFiles(paired, named, settings);
  const samples = sideFiles.size > 0 ? paired.filter((file) => !sideFiles.has(file)) : paired;
  // A table with a picture beside it is not a set of images.
  const isMostlyMedia = 2 * media.length > inputs.length;
  if (!isMostlyMedia && (await looseFormatOf(store, decidingFile(samples), settings)) === undefined) return asTheyAre();
  const aboutUnpaired = checkUnpaired(samples, settings, grouping);
  keepPairedFoldersApart([...samples, ...sideFiles]);

  const side = [...sideFiles].flatMap(membersOf);
  const dataset = { format, ...(await describeAnnotations(store, samples, side, encoding)), sideFiles: side };
  const unexplained = side.filter(
    ({ uri, path }) => !understood.has(uri) && !(dataset.kind && (isSideFileName(path) || /\.ya?ml$/i.test(path))),
  );
  const warnings = [...(metadata?.warnings(samples) ?? []), ...aboutUnpaired];
  if (unexplained.length > 0) {
    const names = listSome(unexplained.map(({ uri }) => uri));
    const count = plural(unexplained.length, 'file that seems', 'files that seem');
    warnings.push(
      `Skipped ${count} to describe the others: ${names}. To use a table's columns as fields, give it to --lookup.`,
    );
  }
  if (warning !== undefined) warnings.push(warning);
  return { files: samples, dataset, warnings };
}
