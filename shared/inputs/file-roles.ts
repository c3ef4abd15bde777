// What the names of files and folders say about their part in a dataset. These are the conventions of YOLO, Pascal VOC,
// nnU-Net, Cityscapes and the usual segmentation, caption and speech sets.
import type { FileVersion } from '../ports.js';

/** The first file that is not empty, among those with the commonest extension. */
export function typicalFile<File extends FileVersion>(files: readonly File[]): File {
  const kinds = new Map<string, { first: File; count: number }>();
  for (const file of files.filter(({ bytes }) => bytes > 0)) {
    const extension = /\.\w*$/.exec(file.uri)?.[0] ?? '';
    const kind = kinds.get(extension);
    if (kind) kind.count++;
    else kinds.set(extension, { first: file, count: 1 });
  }
  return [...kinds.values()].sort((a, b) => b.count - a.count)[0]?.first ?? files[0]!;
}

const LABEL_EXTENSION = /\.(?:cls|txt|json|xml|lab|caption|textgrid|srt|vtt|geojson|mid|midi)$/i;

/** Whether a file's kind is that of a label, a caption or a transcript. */
export function hasLabelExtension(uri: string): boolean {
  return LABEL_EXTENSION.test(uri);
}

/** A folder that holds the samples themselves. */
const DATA_FOLDER =
  /^(?:(.+)[_ -])?(?:images?|imgs?|JPEGImages|PNGImages|leftImg8bit|photos|pictures|frames|rgb|scans|volumes|originals?|audios?|wavs?|clips|videos)(?:[_ -]?dir|[_ -](.+)|(Tr|Ts))?$/i;
/** A folder that holds what belongs to them. `with_mask` and `no_mask` are classes, so only `masks` may have more words. */
const COMPANION_FOLDER =
  /^(?:(.+)[_ -])?(masks|labels|annotations?|anns?|xmls|captions|transcripts?|trimaps|segmentations?|Segmentation(?:Class|Object)(?:Aug)?|PedMasks|gt|gtFine|gtCoarse|ground[_ -]?truths?)(?:[_ -]?dir|[_ -](.+)|(Tr|Ts))?$/i;
const BARE_COMPANION_FOLDER = /^(?:mask|label|segs?)$/i;

export interface FolderRole {
  /** The name without the word that gives its role: `train` for both `train_images` and `train_masks`. */
  rest: string;
  /** Empty for the samples themselves, and undefined if the name says nothing. */
  role?: string;
}

const singular = (word: string) => word.toLowerCase().replace(/(?<!s)s$/, '');

export function roleOfFolder(name: string): FolderRole {
  if (BARE_COMPANION_FOLDER.test(name)) return { rest: '', role: singular(name) };
  const [, before, role, ...after] = COMPANION_FOLDER.exec(name) ?? [];
  if (role !== undefined) return { rest: [before, ...after].filter(Boolean).join('_'), role: singular(role) };
  const data = DATA_FOLDER.exec(name);
  return data ? { rest: data.slice(1).filter(Boolean).join('_'), role: '' } : { rest: name };
}

const COMPANION_SUFFIX =
  /^(.+?)[_.-]((?:mask|seg|segmentation|gt|label|anno|annotation|trimap)s?(?:[_-]\d+)?|gt(?:Fine|Coarse)_\w+)$/i;

const COMPANION_PREFIX = /^(mask|seg|segmentation|gt|label)[_-](\d.*)$/i;

/** `x_mask` as the stem `x` and the role `mask`, and likewise `mask_1`. */
export function roleOfStem(stem: string): { stem: string; role: string } | undefined {
  const suffixed = COMPANION_SUFFIX.exec(stem);
  if (suffixed) return { stem: suffixed[1]!, role: suffixed[2]!.toLowerCase() };
  const prefixed = COMPANION_PREFIX.exec(stem);
  return prefixed ? { stem: prefixed[2]!, role: prefixed[1]!.toLowerCase() } : undefined;
}

/** A sample's stem without what its mask's name lacks: the word in `x_sat` or `img_1`, or nnU-Net's channel in `x_0000`. */
export function withoutDataWord(stem: string, folder: string): string {
  const bare = stem.replace(/(?<=.)[_.-](?:image|img|sat|rgb|leftImg8bit)$|^(?:image|img|volume)[_-](?=\d)/gi, '');
  return /\bimagesT[rs]$/.test(folder) ? bare.replace(/_\d{4}$/, '') : bare;
}

const SIDE_FILE =
  /(?:^|\/)(?:ImageSets\/.*|(?:classes|labels|label_?map|train|val|valid|trainval|test|list)\.txt|(?:notes|dataset)\.json|obj\.data|metadata\.(?:csv|jsonl|parquet)|[^/]+\.(?:names|cache|pbtxt))$/i;

/** Whether a file has a name that datasets use for their class names, lists of splits and the like. */
export function isSideFileName(path: string): boolean {
  return SIDE_FILE.test(path);
}

/** Folders that hold two versions of each sample more often than two classes. */
export function isVersionFolder(name: string): boolean {
  return /^(?:noisy|clean|inputs?|targets?|lr|hr|left|right|depths?|blur|sharp|before|after)(?:[_-].*)?$/i.test(name);
}

export function isSplitFolder(name: string): boolean {
  return /^(?:train(?:ing)?|val(?:id(?:ation)?)?|dev|test(?:ing)?|fold\d+)$/i.test(name);
}
