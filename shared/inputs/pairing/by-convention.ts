import { stemOf } from '../../fields/file-fields.js';
import { isMedia } from '../../formats/signatures.js';
import { withSlashes } from '../expand.js';
import { hasLabelExtension, isSideFileName, isSplitFolder, roleOfStem, withoutDataWord } from '../file-roles.js';
import { groupBy, join, keyOf, type Entry } from './entries.js';

/** A file that looks like a label or a mask. */
interface Candidate {
  entry: Entry;
  /** The stem of the image that it would belong to. */
  stem: string;
  role: string;
  isLabel: boolean;
}

export function candidateOf(entry: Entry): Candidate | undefined {
  const isLabel = hasLabelExtension(entry.file.uri);
  const suffixed = roleOfStem(entry.stem);
  const role = suffixed?.role ?? (entry.folder.role || (isLabel ? 'label' : undefined));
  if (role === undefined) return undefined;
  // The label of `x.jpg` may be `x.jpg.txt`.
  const stem = isLabel && isMedia(entry.stem) ? stemOf(entry.stem) : (suffixed?.stem ?? entry.stem);
  return { entry, stem, role, isLabel };
}

const placeOf = (entry: Entry) => keyOf(entry, entry.folder.key, entry.stem);

/** Gives the function that finds the images of a label or mask. There are several where they share a stem. */
function imageFinder(images: readonly Entry[]): (candidate: Candidate) => Entry[] | undefined {
  const bareStem = ({ stem, folder }: Entry) => withoutDataWord(stem, folder.levels.at(-1) ?? '');
  const byPlace = groupBy(images, placeOf);
  const byBareStem = groupBy(images, (image) => keyOf(image, image.folder.key, bareStem(image)));
  const byFolder = groupBy(images, (image) => keyOf(image, image.folder.key, ''));
  const byStem = groupBy(images, (image) => keyOf(image, '', image.stem));
  const withoutSplit = ({ folder }: Entry) =>
    folder.key
      .split('/')
      .filter((level) => !isSplitFolder(level))
      .join('/');
  const byUnsplitPlace = groupBy(images, (image) => keyOf(image, withoutSplit(image), image.stem));
  const ifOnlyOne = (found?: Entry[]) => (found?.length === 1 ? found : undefined);
  return ({ entry, stem, isLabel }) => {
    const { key, role } = entry.folder;
    const find = (stem: string) => byPlace.get(keyOf(entry, key, stem)) ?? byBareStem.get(keyOf(entry, key, stem));
    const near = byPlace.get(placeOf(entry)) ?? find(stem);
    if (near) return near;
    // The masks of `test/crack/` may be in `ground_truth/crack/`.
    const inSplit = role ? ifOnlyOne(byUnsplitPlace.get(keyOf(entry, key, stem))) : undefined;
    if (inSplit) return inSplit;
    const neighbours = byFolder.get(keyOf(entry, key, ''));
    // A label cannot be a record by itself, so a folder of nothing but labels may have any name.
    if (isLabel) return neighbours ? undefined : ifOnlyOne(byStem.get(keyOf(entry, '', stem)));
    // In a folder of masks, an image may have several: `x_1.png`, `x_2.png`, or all those beside its own folder.
    return role
      ? (find(entry.stem.replace(/[_-][^_-]+$/, '')) ?? (key === '' ? undefined : ifOnlyOne(neighbours)))
      : undefined;
  };
}

/** Whether to pair is decided for all the files of a kind together, such as all `.txt` in a folder of labels. */
function kindOf({ entry: { file, folder }, role, isLabel }: Candidate): string {
  const kind = isLabel ? file.uri.slice(file.uri.lastIndexOf('.')).toLowerCase() : role.replace(/[_-]\d+$/, '');
  return `${folder.role ?? ''}/${kind}`;
}

/** Pairs labels and masks with their images, in the layouts that can mean nothing else. */
export function pairByConvention(entries: readonly Entry[], isAskedFor: boolean): void {
  // `face_mask.jpg` is an image, and not the mask of `face.jpg`, if it has a label or mask of its own.
  const isCompanion = ({ file, folder }: Entry) => Boolean(folder.role) || hasLabelExtension(file.uri);
  const annotated = new Set(entries.filter(isCompanion).map(placeOf));
  const candidates = entries.map((entry) =>
    !isCompanion(entry) && annotated.has(placeOf(entry)) ? undefined : candidateOf(entry),
  );
  if (!candidates.some(Boolean)) return;
  const images = entries.filter((_, index) => !candidates[index]);
  const findImages = imageFinder(images);
  const all = candidates.filter((candidate) => candidate !== undefined);
  for (const kind of groupBy(all, kindOf).values()) {
    const found = kind.map(findImages);
    const matched = found.filter(Boolean).length;
    const { entry, isLabel } = kind[0]!;
    // Outside a folder of their own a few names may agree by chance, as with `person.jpg` and `person_mask.jpg`.
    const isPattern = matched >= 2 && 2 * matched >= kind.length && (isLabel || 10 * matched >= images.length);
    if (matched === 0 || !(isAskedFor || entry.folder.role || isPattern)) continue;
    kind.forEach(({ entry, role }, index) => {
      const [image, ...sameStem] = (found[index] ?? []).sort(
        (a, b) => Number(isMedia(b.file.uri)) - Number(isMedia(a.file.uri)),
      );
      if (!image) entry.isOrphan = !isSideFileName(withSlashes(entry.file.uri));
      else for (const other of [...sameStem, entry]) join(image, other, other === entry ? role : '');
    });
  }
}
