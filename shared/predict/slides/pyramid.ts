// Which of a TIFF's images are the slide's levels, and how each maps onto level 0.
import { at } from '../../base/errors.js';
import { readMetadata, type SlideMetadata } from './scanners.js';
import { CONVERT, COPY_AGAIN, badSlide, type Scale, type Size } from './slide.js';
import { TAG, type TiffDirectory, type TiffFile } from './tiff-directory.js';

interface TiffImage {
  directory: TiffDirectory;
  size: Size;
  /** Of its stored tiles. An image in strips has none. */
  tile?: Size;
  /** The file marks it as a smaller copy of another image. */
  isReduced: boolean;
}

/** Its `size` leaves out any padding. */
export interface PyramidLevel extends TiffImage {
  /** Pixels of level 0 to one of this level. */
  downsample: Scale;
}

export interface Pyramid extends Pick<SlideMetadata, 'mpp' | 'bits'> {
  levels: PyramidLevel[];
  /** The file has further regions, focal planes or channels, which are not read. */
  hasOtherImages: boolean;
}

/** Scanners round the sides of their levels, so shapes agree only roughly. */
const SHAPE_TOLERANCE = 0.05;
/** An image with less than this share of the slide's area is an overview. */
const OVERVIEW_SHARE = 0.1;
const SIDES = ['width', 'height'] as const;

const areaOf = ({ size }: TiffImage) => size.width * size.height;

/** The file's images, without the photographs of the slide's label and of the whole glass (the "macro" image). */
async function findImages(tiff: TiffFile): Promise<TiffImage[]> {
  const images: TiffImage[] = [];
  for await (const directory of tiff.directories()) {
    const value = async (tag: number) => (await directory.value(tag)) ?? 0;
    const image: TiffImage = {
      directory,
      size: await directory.size(),
      isReduced: (await value(TAG.subfileType)) % 2 === 1,
    };
    if (directory.count(TAG.tileWidth) > 0) {
      image.tile = { width: await value(TAG.tileWidth), height: await value(TAG.tileHeight) };
    }
    if (images.length === 0 && areaOf(image) === 0) {
      throw badSlide(tiff.source, { problem: 'the TIFF gives no width or height', remedy: COPY_AGAIN });
    }
    const isPhotograph = /^(label|macro)(?![a-z])/im.test(await directory.text(TAG.description, 100));
    if (images.length === 0 || (areaOf(image) > 0 && !isPhotograph)) images.push(image);
  }
  if (images.length === 0) throw badSlide(tiff.source, { problem: 'the TIFF holds no image', remedy: COPY_AGAIN });
  return images;
}

/** The largest tiled image, since some scanners store an overview first. An image in strips is read only if first. */
function findMainImage(tiff: TiffFile, images: readonly TiffImage[]): TiffImage {
  const readable = images.filter(({ tile }, index) => tile ?? index === 0);
  const main = readable.reduce((largest, image) => (areaOf(image) > areaOf(largest) ? image : largest));
  const larger = images.find((image) => areaOf(image) > areaOf(main));
  if (larger && (main.isReduced || (!main.tile && areaOf(main) < OVERVIEW_SHARE * areaOf(larger)))) {
    const problem = `the TIFF begins with a preview, and its image of ${larger.size.width}x${larger.size.height} has no tiles`;
    throw badSlide(tiff.source, { problem, remedy: `${CONVERT} Choose the image with SLIDE.tif[page=N].` });
  }
  return main;
}

function hasShapeOf({ size }: TiffImage, whole: Size): boolean {
  const expectedHeight = (whole.height * size.width) / whole.width;
  const rounding = 1 + whole.height / whole.width;
  return size.width < whole.width && Math.abs(size.height - expectedHeight) <= rounding + SHAPE_TOLERANCE * size.height;
}

/** Whether the image is `whole`, `factor` times smaller, and then padded to a whole number of tiles. */
function isPadded({ size, tile }: TiffImage, whole: Size, factor: number): boolean {
  return SIDES.every((side) => tile && Math.ceil(whole[side] / factor / tile[side]) * tile[side] === size[side]);
}

/** A level that is padded at its right and bottom edges is cut back to the slide, as OpenSlide does. */
function withoutPadding(image: TiffImage, whole: Size, factor: number): PyramidLevel {
  const side = (name: keyof Size) => Math.max(1, Math.min(image.size[name], Math.floor(whole[name] / factor)));
  return { ...image, size: { width: side('width'), height: side('height') }, downsample: { x: factor, y: factor } };
}

/** The image as the level after `previous`, or undefined if it is not one. */
function asLevel(image: TiffImage, whole: Size, previous: PyramidLevel): PyramidLevel | undefined {
  const { size } = image;
  // Nearly always, a level is 2 or 4 times smaller than the one before, with its sides rounded.
  const usual = [2, 4].map((step) => step * previous.downsample.x);
  const factor = [...usual, Math.round(whole.width / size.width)].find((candidate) =>
    SIDES.every((side) => Math.abs(whole[side] / candidate - size[side]) < 1),
  );
  if (factor) return factor > previous.downsample.x ? { ...image, downsample: { x: factor, y: factor } } : undefined;
  const padded = image.isReduced && usual.find((candidate) => isPadded(image, whole, candidate));
  if (padded) return withoutPadding(image, whole, padded);
  if (size.width >= previous.size.width || !hasShapeOf(image, whole)) return undefined;
  return { ...image, downsample: { x: whole.width / size.width, y: whole.height / size.height } };
}

export async function readPyramid(tiff: TiffFile): Promise<Pyramid> {
  const images = await findImages(tiff);
  const main = findMainImage(tiff, images);
  const whole = main.size;
  const { downsamples = [], ...metadata } = await readMetadata(at(images, 0).directory, main.directory, whole.width);
  const others = images.filter((image) => image !== main).sort((a, b) => areaOf(b) - areaOf(a));
  const tiled = main.tile ? others.filter(({ tile }) => tile) : [];

  const levels: PyramidLevel[] = [{ ...main, downsample: { x: 1, y: 1 } }];
  const areStated = downsamples.length === tiled.length + 1 && downsamples.every((factor) => factor >= 1);
  for (const image of tiled) {
    const level = areStated
      ? withoutPadding(image, whole, at(downsamples, levels.length))
      : asLevel(image, whole, at(levels, levels.length - 1));
    if (level) levels.push(level);
  }
  const isOther = (image: TiffImage) =>
    areaOf(image) >= OVERVIEW_SHARE * areaOf(main) &&
    !hasShapeOf(image, whole) &&
    !levels.some(({ directory }) => directory === image.directory);
  return { ...metadata, levels, hasOtherImages: others.some(isOther) };
}
