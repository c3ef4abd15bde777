import { asBuffer, type ByteSource } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { plainLevel } from './plain-level.js';
import { readPyramid, type Pyramid } from './pyramid.js';
import { resizedLevel } from './resized-level.js';
import { refuseIndexFile } from './scanners.js';
import { CONVERT, badSlide, type BadSlideError, type Level, type Scale, type Size } from './slide.js';
import { TiffFile } from './tiff-directory.js';
import { TiledLevel } from './tiled-level.js';

export interface Slide extends Omit<Pyramid, 'levels'> {
  /** At level 0. */
  size: Size;
  /** What tiles are cut from. */
  level: Level;
  /** Pixels of level 0 to one of `level`. */
  downsample: Scale;
  /** The level as the file has it, before any resizing. */
  stored: Level;
}

const PNG_OR_JPEG = /^(89504e47|ffd8ff)/;
/** Scales that differ by less than this share differ only by rounding. */
const SAME_SCALE = 1e-4;

function notAnImage(source: ByteSource): BadSlideError {
  const problem = source.sizeBytes === 0 ? 'the file is empty' : 'this is not an SVS, TIFF, PNG or JPEG image';
  const remedy = /\.(csv|tsv|txt)$/i.test(source.uri)
    ? 'If it lists the slides, give it as --manifest. If not, leave it out.'
    : `Leave it out, or use --bad-records skip. Is it a slide in another format? ${CONVERT}`;
  return badSlide(source, { problem, remedy });
}

interface Levels extends Omit<Pyramid, 'levels'> {
  levels: { size: Size; downsample: Scale; open(): Promise<Level> }[];
}

/** Tells the kind of file by its content. Of a tiled TIFF, only the directories are read. */
async function findLevels(source: ByteSource): Promise<Levels> {
  refuseIndexFile(source);
  const head = await source.read(0, Math.min(4, source.sizeBytes));
  const tiff = TiffFile.recognise(source, head);
  if (tiff) {
    const pyramid = await readPyramid(tiff);
    const levels = pyramid.levels.map(({ directory, size, tile, downsample }) => ({
      size,
      downsample,
      open: () => (tile ? TiledLevel.of(directory, size) : plainLevel(source, directory)),
    }));
    return { ...pyramid, levels };
  }
  if (!PNG_OR_JPEG.test(asBuffer(head).toString('hex'))) throw notAnImage(source);
  const level = await plainLevel(source);
  const size = { width: level.width, height: level.height };
  return {
    levels: [{ size, downsample: { x: 1, y: 1 }, open: async () => level }],
    mpp: level.mpp,
    hasOtherImages: false,
  };
}

async function atLevel({ levels, ...facts }: Levels, number: number): Promise<Slide> {
  const found = at(levels, number);
  const level = await found.open();
  return { ...facts, size: at(levels, 0).size, level, downsample: found.downsample, stored: level };
}

/** The slide at `mpp` micrometres a pixel, resized from the nearest finer level, or else enlarged from level 0. */
async function atScale(source: ByteSource, found: Levels, mpp: number, tile: Size): Promise<Slide> {
  if (!found.mpp) {
    const problem = 'the slide does not state its micrometres a pixel, which --mpp needs';
    throw badSlide(source, { problem, remedy: 'Cut it by --level instead, or use --bad-records skip.' });
  }
  const downsample = { x: mpp / found.mpp.x, y: mpp / found.mpp.y };
  const factorsFrom = (level: { downsample: Scale }) => ({
    x: downsample.x / level.downsample.x,
    y: downsample.y / level.downsample.y,
  });
  const finer = found.levels.findLastIndex((level) =>
    Object.values(factorsFrom(level)).every((f) => f > 1 - SAME_SCALE),
  );
  const slide = await atLevel(found, Math.max(0, finer));
  const factor = factorsFrom(slide);
  if (Object.values(factor).every((f) => Math.abs(f - 1) < SAME_SCALE)) return slide;
  return { ...slide, level: resizedLevel(slide.level, factor, tile), downsample };
}

/** `tile` is the size of the tiles that will be cut. */
export async function openSlide(
  source: ByteSource,
  choice: { level: number; mpp?: number },
  tile: Size,
): Promise<Slide> {
  const found = await findLevels(source);
  if (choice.mpp !== undefined) return atScale(source, found, choice.mpp, tile);
  if (choice.level < found.levels.length) return atLevel(found, choice.level);
  const sizes = found.levels.map(({ size }, number) => `${number} (${size.width}x${size.height})`).join(', ');
  const problem = `there is no level ${choice.level}, only ${sizes}`;
  throw badSlide(source, { problem, remedy: 'Give a lower --level, or use --bad-records skip.' });
}
