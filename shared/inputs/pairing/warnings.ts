// Signs that files which were left as records of their own belong together. These are looked for after pairing,
// which has joined some files to an image's sample, and marked as orphans the labels that have no image. A folder's
// role is what its name says that it holds: '' for images, a word such as "mask" for their companions, or else undefined.
import { isMedia } from '../../formats/signatures.js';
import type { InputFile } from '../../job/spec.js';
import { withSlashes } from '../expand.js';
import { isSideFileName, roleOfStem } from '../file-roles.js';
import { groupBy, isSuggestive, stemOfFile, type Entry } from './entries.js';

function adviceToPair(one: InputFile, other: InputFile): string {
  return (
    `Files such as ${one.uri} and ${other.uri} share a name, and each is a record. ` +
    'If they are one sample, add --pair. If not, --no-pair silences this.'
  );
}

/** Files that follow each other in name order, such as `x.jpg` and `x.png`, `x.png` and `x_depth.png`, or `x_seg.nii` and `x_t1.nii`. */
export function warningAboutAlikeNames(files: readonly InputFile[]): string | undefined {
  let [alike, first] = [0, 0];
  let before = { folder: '', stem: '' };
  for (const [index, file] of files.entries()) {
    const [stem, folder] = [stemOfFile(file), file.uri.slice(0, file.uri.lastIndexOf('/'))];
    // Without a word such as `_mask`.
    const bare = roleOfStem(before.stem)?.stem ?? before.stem;
    const rest = folder === before.folder && stem.startsWith(bare) ? stem.slice(bare.length) : undefined;
    before = { folder, stem };
    if (index === 0 || rest === undefined || !/^($|[_.-]\p{L})/u.test(rest)) continue;
    if (alike++ === 0) first = index;
    const isNamedAsCompanion = roleOfStem(stem) !== undefined;
    const areManyAlike = 10 * alike > files.length;
    if (isNamedAsCompanion || areManyAlike) return adviceToPair(files[first - 1]!, files[first]!);
  }
  return undefined;
}

/** Sibling folders that may be classes, as `masks` and `gloves` are, or may hold two sides of each sample. */
export function warningAboutCompanionFolders(entries: readonly Entry[]): string | undefined {
  const lone = entries.filter(
    ({ joined, isOrphan, file }) => !joined && !isOrphan && !file.companions && !isSideFileName(withSlashes(file.uri)),
  );
  // Those in folders whose names suggest companions, such as `masks` or `noisy`.
  const folders = new Set([...new Set(lone.map(({ folder }) => folder))].filter(isSuggestive));
  const suggestive = lone.filter(({ folder }) => folders.has(folder));
  const bareStem = ({ stem }: Entry) => roleOfStem(stem)?.stem ?? stem;
  const byStem = groupBy(suggestive.length > 0 ? lone : [], bareStem);
  const twinOf = (entry: Entry) => byStem.get(bareStem(entry))!.find(({ folder }) => folder !== entry.folder);
  const twinned = suggestive.filter(twinOf);
  if (2 * twinned.length > suggestive.length) return adviceToPair(twinOf(twinned[0]!)!.file, twinned[0]!.file);

  const masks = suggestive.filter(({ folder }) => folder.role !== undefined && folder.role !== '');
  const image = lone.find(({ folder }) => folder.role === '');
  if (!image || 10 * masks.length < lone.length) return undefined;
  return (
    `Files such as ${masks[0]!.file.uri} look like the masks or labels of files such as ${image.file.uri}, but their names ` +
    'do not match, so each is a record. To keep them together, give a --manifest with a column for each file of a sample.'
  );
}

/** A folder of any name beside one of images, such as `semantic` or `1st_manual`, whose files are named after them. */
export function warningAboutUnknownFolders(entries: readonly Entry[]): string | undefined {
  // `21_manual1` becomes `21`.
  const idOf = ({ stem }: Entry) => stem.replace(/(?<=\d)[_.-]\p{L}+\d?$/u, '');
  const samples = entries.filter(({ joined, isOrphan }) => !joined && !isOrphan);
  const others = samples.filter(({ folder, file }) => folder.role === undefined && isMedia(file.uri));
  const images = groupBy(others.length > 0 ? samples.filter(({ folder }) => folder.role === '') : [], idOf);
  for (const files of groupBy(others, ({ folder }) => folder.levels.join('/')).values()) {
    const twinned = files.filter((entry) => images.has(idOf(entry)));
    if (twinned.length < 2 || 2 * twinned.length <= files.length) continue;
    return adviceToPair(images.get(idOf(twinned[0]!))![0]!.file, twinned[0]!.file);
  }
  return undefined;
}
