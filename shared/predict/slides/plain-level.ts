import { MiB, type ByteSource } from '../../base/bytes.js';
import { formatBytes, formatCount } from '../../base/wording.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { decodeBox, decoderMessage, openImage } from './pixels.js';
import { mppOfDpi } from './scanners.js';
import { CONVERT, COPY_AGAIN, badSlide, type Level, type Scale, type Size } from './slide.js';
import { TAG, checkSamples, type TiffDirectory } from './tiff-directory.js';

/** Holds the header of nearly any PNG or JPEG. */
const HEAD_BYTES = MiB;

interface Header extends Size {
  isProgressive?: boolean;
  /** libvips' name for the type of a sample. */
  depth: string;
  /** In dots an inch. */
  density?: number;
}

/** A TIFF's directory may come after its pixels, so libvips cannot describe it from its first bytes. */
async function describeTiff(directory: TiffDirectory): Promise<Header> {
  await checkSamples(directory);
  const is16Bit = (await directory.value(TAG.bitsPerSample)) === 16 && directory.count(TAG.colourMap) === 0;
  return { ...(await directory.size()), depth: is16Bit ? 'ushort' : 'uchar' };
}

/** A PNG, a JPEG or a TIFF in strips. It cannot be read by ranges, so the file is held whole once opened. */
export async function plainLevel(source: ByteSource, tiff?: TiffDirectory): Promise<Level & { mpp?: Scale }> {
  const tooLarge = (size: string, limit: string) =>
    badSlide(source, { problem: `an image without tiles may have ${limit}, and this has ${size}`, remedy: CONVERT });
  const undecodable = (error: unknown): never => {
    throw badSlide(source, { problem: `the image cannot be decoded: ${decoderMessage(error)}`, remedy: COPY_AGAIN });
  };
  if (source.sizeBytes > SLIDE_LIMITS.plainBytes) {
    throw tooLarge(formatBytes(source.sizeBytes), formatBytes(SLIDE_LIMITS.plainBytes));
  }
  const describe = async (bytes: number): Promise<Header> =>
    openImage(await source.read(0, bytes))
      .metadata()
      .catch((error: unknown) => (bytes < source.sizeBytes ? describe(source.sizeBytes) : undecodable(error)));
  const { width, height, isProgressive, depth, density } = tiff
    ? await describeTiff(tiff)
    : await describe(Math.min(HEAD_BYTES, source.sizeBytes));
  const limit = isProgressive ? SLIDE_LIMITS.progressivePixels : SLIDE_LIMITS.plainPixels;
  if (width * height > limit) {
    throw tooLarge(`${width}x${height}`, `${formatCount(limit)} pixels${isProgressive ? ' if it is progressive' : ''}`);
  }
  let file: Promise<Uint8Array> | undefined;
  return {
    width,
    height,
    pixelsPerRead: 12 * MiB,
    is16Bit: depth === 'ushort',
    mpp: mppOfDpi(density),
    async open(_top, _bottom, decode = decodeBox) {
      const bytes = await (file ??= source.read(0, source.sizeBytes));
      return async (box) => ({ ...box, data: await decode(bytes, box).catch(undecodable) });
    },
  };
}
