import { asBuffer, type ByteSource } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { plainLevel } from './plain-level.js';
import { CONVERT, COPY_AGAIN, badSlide, type BadSlideError, type Level, type Size } from './slide.js';
import { TAG, TiffFile, type TiffDirectory } from './tiff-directory.js';
import { TiledLevel } from './tiled-level.js';

export interface Slide {
  /** At level 0. */
  size: Size;
  level: Level;
  /** The file has further regions, focal planes or channels, which are not read. */
  hasOtherImages: boolean;
}

interface TiffImage {
  directory: TiffDirectory;
  size: Size;
  isTiled: boolean;
}

const PNG_OR_JPEG = /^(89504e47|ffd8ff)/;

/** Scanners pad their levels, so shapes agree only roughly. */
const SHAPE_TOLERANCE = 0.05;
/** An image with less than this share of the slide's area is an overview. */
const OVERVIEW_SHARE = 0.1;

const areaOf = ({ size }: TiffImage) => size.width * size.height;

function isReductionOf(size: Size, whole: Size): boolean {
  const expectedHeight = (whole.height * size.width) / whole.width;
  const rounding = 1 + whole.height / whole.width;
  return size.width < whole.width && Math.abs(size.height - expectedHeight) <= rounding + SHAPE_TOLERANCE * size.height;
}

async function isLabelOrMacro(directory: TiffDirectory): Promise<boolean> {
  return /^(label|macro)\b/im.test(String.fromCharCode(...(await directory.slice(TAG.description, 0, 100))));
}

/** The file's images, without the photographs of the slide's label and of the whole glass (the "macro" image). */
async function findImages(tiff: TiffFile): Promise<TiffImage[]> {
  const images: TiffImage[] = [];
  for await (const directory of tiff.directories()) {
    const size = { width: (await directory.value(TAG.width)) ?? 0, height: (await directory.value(TAG.height)) ?? 0 };
    const image = { directory, size, isTiled: directory.count(TAG.tileWidth) > 0 };
    if (images.length === 0 && areaOf(image) === 0) {
      throw badSlide(tiff.source, { problem: 'the TIFF gives no width or height', remedy: COPY_AGAIN });
    }
    if (images.length === 0 || (areaOf(image) > 0 && !(await isLabelOrMacro(directory)))) images.push(image);
  }
  if (images.length === 0) throw badSlide(tiff.source, { problem: 'the TIFF holds no image', remedy: COPY_AGAIN });
  return images;
}

/** The slide is the largest tiled image, since some scanners store an overview first. A TIFF in strips has one level. */
function findPyramid(images: readonly TiffImage[]): { levels: TiffImage[]; hasOtherImages: boolean } {
  const readable = images.filter(({ isTiled }, index) => isTiled || index === 0).sort((a, b) => areaOf(b) - areaOf(a));
  const whole = at(readable, 0);
  const levels = [whole];
  for (const image of whole.isTiled ? readable : []) {
    const isKnown = levels.some(({ size }) => size.width === image.size.width);
    if (image.isTiled && !isKnown && isReductionOf(image.size, whole.size)) levels.push(image);
  }
  const isOther = (image: TiffImage) =>
    image !== whole && areaOf(image) >= OVERVIEW_SHARE * areaOf(whole) && !isReductionOf(image.size, whole.size);
  return { levels, hasOtherImages: images.some(isOther) };
}

function notAnImage(source: ByteSource): BadSlideError {
  const problem = source.sizeBytes === 0 ? 'the file is empty' : 'this is not an SVS, TIFF, PNG or JPEG image';
  const remedy = /\.(csv|tsv|txt)$/i.test(source.uri)
    ? 'If it lists the slides, give it as --manifest. If not, leave it out.'
    : `Leave it out, or use --bad-records skip. Is it a slide in another format? ${CONVERT}`;
  return badSlide(source, { problem, remedy });
}

/** Tells the kind of file by its content. Of a tiled TIFF, only the directories are read. */
export async function openSlide(source: ByteSource, levelNumber: number): Promise<Slide> {
  const head = await source.read(0, Math.min(4, source.sizeBytes));
  const tiff = TiffFile.recognise(source, head);
  if (!tiff && !PNG_OR_JPEG.test(asBuffer(head).toString('hex'))) throw notAnImage(source);
  const { levels, hasOtherImages } = tiff ? findPyramid(await findImages(tiff)) : { levels: [], hasOtherImages: false };
  if (levelNumber > 0 && levelNumber >= levels.length) {
    const sizes = levels.map(({ size }, number) => `${number} (${size.width}x${size.height})`).join(', ') || '0';
    const problem = `there is no level ${levelNumber}, only ${sizes}`;
    throw badSlide(source, { problem, remedy: 'Give a lower --level, or use --bad-records skip.' });
  }
  const found = levels[levelNumber];
  if (found?.isTiled) {
    return { size: at(levels, 0).size, level: await TiledLevel.of(found.directory, found.size), hasOtherImages };
  }
  const level = await plainLevel(source, found?.size);
  return { size: { width: level.width, height: level.height }, level, hasOtherImages };
}
