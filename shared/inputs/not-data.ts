// A folder holds more than its data. This finds what to skip among the files that a folder or a glob matched.
import { mapAll } from '../base/concurrency.js';
import { absoluteUri, nameOf, nameWithin } from '../base/uri.js';
import { listSome, plural } from '../base/wording.js';
import { isMedia } from '../formats/signatures.js';
import { isSystemFile } from '../formats/tar/labels.js';
import { extensionOf } from '../formats/text/text-file.js';
import type { Manifest } from '../job/manifest.js';
import type { Settings } from '../job/settings.js';
import { OutputFolder } from '../output/folder.js';
import { MANIFEST_FILE, isChunkName, isOutputName } from '../output/names.js';
import { ownedNames } from '../output/own-files.js';
import type { ObjectStore, StoredFile } from '../ports.js';
import type { Expansion } from './expand.js';
import { typicalFile } from './file-roles.js';

const DOCUMENT =
  /(?:^|[\\/])(?:(?:readme(?:[._-]\w+)?|licen[cs]e|copying|citation|notice|changelog)\.(?:md|txt|rst|cff)|readme|licen[cs]e|copying|dataset_infos?\.json)$/i;
const NOTES_OR_CODE = /\.(?:md|py|ipynb)$/i;
/** More notes or scripts than this may be the data. */
const MOST_NOTES = 5;

/** What was skipped, over all the inputs of a job. */
export class Skipped {
  readonly outputs: string[] = [];
  readonly systemFiles: string[] = [];
  readonly documents: string[] = [];
  readonly annotations: string[] = [];

  warnings(): string[] {
    const { outputs, systemFiles, documents, annotations } = this;
    const sentences: [string[], string][] = [
      [
        outputs,
        `Skipped the output of an earlier job, as it repeats records: ${listSome(outputs)}. To split it, name its folder as an input.`,
      ],
      [systemFiles, `Skipped ${plural(systemFiles.length, 'system file')}: ${listSome(systemFiles, 3)}.`],
      [documents, `Skipped ${plural(documents.length, 'file')} about the data: ${listSome(documents, 3)}.`],
      [
        annotations,
        `Skipped ${listSome(annotations, 3)}, so the splits lack those labels. To split a COCO file, name it as the input. To use a table's columns as fields, give it to --lookup.`,
      ],
    ];
    return sentences.filter(([names]) => names.length > 0).map(([, sentence]) => sentence);
  }
}

/** Whether the folder's job may have read one of these files. Its manifest names them from where that job ran. */
async function mayHaveRead(store: ObjectStore, folder: string, files: readonly StoredFile[]): Promise<boolean> {
  const schema = { safeParse: (value: unknown) => ({ data: (value as Partial<Manifest> | null)?.inputs }) };
  const inputs = await new OutputFolder(store, folder).read(MANIFEST_FILE, schema);
  const names = new Set(files.map(({ uri }) => nameOf(uri)));
  return (
    !Array.isArray(inputs) ||
    inputs.length === 0 ||
    // A row with a number of files stands for a whole folder.
    inputs.some((input) => input.files !== undefined || names.has(nameOf(input.uri)) || !extensionOf(input.uri))
  );
}

/**
 * An earlier output holds copies of records, so it is skipped. It is split only if it is what the user asked for: the
 * folder that they named, unless its source lies there too, or all that their glob matched.
 */
export async function withoutEarlierOutputs(
  store: ObjectStore,
  found: Expansion,
  { out }: Settings,
  skipped: Skipped,
): Promise<StoredFile[]> {
  const owners = await mapAll(found.possibleOutputs ?? [], async (folder) => ({
    folder,
    owns: await ownedNames(store, folder),
  }));
  const isSame = (one: string, other?: string) => other !== undefined && absoluteUri(one) === absoluteUri(other);
  let { files } = found;
  // The deepest first, so that an output inside the one that was named is not taken for that one's source.
  for (const { folder, owns } of owners.reverse()) {
    if (!owns) continue;
    const names = files.map(({ uri }) => nameWithin(folder, uri));
    const others = files.filter((_, index) => names[index] === undefined || !owns(names[index]));
    const otherData = others.filter(({ uri }) => !DOCUMENT.test(uri) && !isSystemFile(uri));
    const isNamed = isSame(folder, found.base);
    const isAskedFor =
      otherData.length === 0
        ? isNamed || (found.isGlob && owners.length === 1)
        : isNamed && !(await mayHaveRead(store, folder, otherData));
    if (isAskedFor) {
      const isAboutOutput = (name = '') => isOutputName(name) && !isChunkName(name);
      files = files.filter((_, index) => !isAboutOutput(names[index]));
      continue;
    }
    if (others.length < files.length && !isSame(folder, out)) skipped.outputs.unshift(folder);
    files = others;
  }
  return files;
}

/** Without system files, and without a README and the like unless the data is of that same kind. */
export function withoutSystemFilesAndDocuments(
  files: StoredFile[],
  { format }: Settings,
  skipped: Skipped,
): StoredFile[] {
  const notes = new Set(format === undefined ? files.filter(({ uri }) => NOTES_OR_CODE.test(uri)) : []);
  const isDocument = (file: StoredFile) => DOCUMENT.test(file.uri) || (notes.size <= MOST_NOTES && notes.has(file));
  const data = files.filter((file) => !isDocument(file) && !isSystemFile(file.uri));
  if (data.length === files.length || data.length === 0) return files;
  const dataExtension = data.some(({ uri }) => isMedia(uri)) ? '' : extensionOf(typicalFile(data).uri);
  const isLikeData = ({ uri }: StoredFile) =>
    dataExtension !== '.json' && dataExtension !== '' && extensionOf(uri) === dataExtension;
  return files.filter((file) => {
    if (isSystemFile(file.uri)) skipped.systemFiles.push(file.uri);
    else if (isDocument(file) && !isLikeData(file)) skipped.documents.push(file.uri);
    else return true;
    return false;
  });
}
