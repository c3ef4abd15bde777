import { MiB, type ByteSource } from '../../base/bytes.js';
import { formatBytes, formatCount } from '../../base/wording.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { decodeBox, decoderMessage, openImage } from './pixels.js';
import { CONVERT, COPY_AGAIN, badSlide, type Level, type Size } from './slide.js';

/** Holds the header of nearly any PNG or JPEG. */
const HEAD_BYTES = MiB;

/** A PNG, a JPEG or a TIFF in strips. It cannot be read by ranges, so the file is held whole once opened. */
export async function plainLevel(source: ByteSource, tiffSize?: Size): Promise<Level> {
  const tooLarge = (size: string, limit: string) =>
    badSlide(source, { problem: `an image without tiles may have ${limit}, and this has ${size}`, remedy: CONVERT });
  const undecodable = (error: unknown): never => {
    throw badSlide(source, { problem: `the image cannot be decoded: ${decoderMessage(error)}`, remedy: COPY_AGAIN });
  };
  if (source.sizeBytes > SLIDE_LIMITS.plainBytes) {
    throw tooLarge(formatBytes(source.sizeBytes), formatBytes(SLIDE_LIMITS.plainBytes));
  }
  const describe = async (bytes: number): Promise<Size & { isProgressive?: boolean }> =>
    openImage(await source.read(0, bytes))
      .metadata()
      .catch((error: unknown) => (bytes < source.sizeBytes ? describe(source.sizeBytes) : undecodable(error)));
  const { width, height, isProgressive } = tiffSize
    ? { ...tiffSize, isProgressive: false }
    : await describe(Math.min(HEAD_BYTES, source.sizeBytes));
  const limit = isProgressive ? SLIDE_LIMITS.progressivePixels : SLIDE_LIMITS.plainPixels;
  if (width * height > limit) {
    throw tooLarge(`${width}x${height}`, `${formatCount(limit)} pixels${isProgressive ? ' if it is progressive' : ''}`);
  }
  return {
    width,
    height,
    pixelsPerRead: 12 * MiB,
    async open() {
      const file = await source.read(0, source.sizeBytes);
      return async (box) => ({ ...box, data: await decodeBox(file, box).catch(undecodable) });
    },
  };
}
