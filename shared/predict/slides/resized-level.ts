import { numbers } from '../../base/concurrency.js';
import { paste, toImage, whitePixels } from './pixels.js';
import type { Box, Level, Pixels, Scale, Size } from './slide.js';

/** The boxes of `size` that cover `whole`, starting at its top left corner. */
function* divide(whole: Box, size: Size): Generator<Box> {
  const [right, bottom] = [whole.left + whole.width, whole.top + whole.height];
  for (const top of numbers(whole.top, bottom, size.height)) {
    for (const left of numbers(whole.left, right, size.width)) {
      yield { left, top, width: Math.min(size.width, right - left), height: Math.min(size.height, bottom - top) };
    }
  }
}

/**
 * A level at another scale, where `factor` pixels of `source` make one. It is read in whole tiles of `tile`. Each is
 * resized by itself, so that its pixels do not depend on which neighbours were read with it.
 */
export function resizedLevel(source: Level, factor: Scale, tile: Size): Level {
  const pixelsPerRead = source.pixelsPerRead / Math.max(1, factor.x * factor.y);
  const span = (start: number, length: number, scale: number, limit: number): [start: number, length: number] => {
    const from = Math.min(Math.round(start * scale), limit - 1);
    return [from, Math.max(1, Math.min(Math.round((start + length) * scale), limit) - from)];
  };
  const inSource = (box: Box): Box => {
    const [left, width] = span(box.left, box.width, factor.x, source.width);
    const [top, height] = span(box.top, box.height, factor.y, source.height);
    return { left, top, width, height };
  };
  // A last tile that is thinner than a source pixel is given a whole one, which may lie just beyond `inSource(box)`.
  const regionUnder = (box: Box): Box => {
    const corner = inSource({ left: box.left + box.width - 1, top: box.top + box.height - 1, width: 1, height: 1 });
    const { left, top } = inSource(box);
    return { left, top, width: corner.left + corner.width - left, height: corner.top + corner.height - top };
  };
  const resize = async (region: Pixels, box: Box): Promise<Pixels> => {
    const part = inSource(box);
    const image = toImage(region).extract({ ...part, left: part.left - region.left, top: part.top - region.top });
    return { ...box, data: await image.resize(box.width, box.height, { fit: 'fill' }).raw().toBuffer() };
  };
  // A tile that covers more of the source than fits in one read is made in pieces.
  const side = Math.ceil(Math.sqrt(pixelsPerRead));
  const piece = tile.width * tile.height > pixelsPerRead ? { width: side, height: side } : undefined;

  return {
    width: Math.max(1, Math.round(source.width / factor.x)),
    height: Math.max(1, Math.round(source.height / factor.y)),
    pixelsPerRead,
    is16Bit: source.is16Bit,
    async open(top, bottom, decode) {
      const rows = regionUnder({ left: 0, top, width: 1, height: bottom - top });
      const read = await source.open(rows.top, rows.top + rows.height, decode);
      return async (box) => {
        const pixels = whitePixels(box);
        const shared = piece ? undefined : await read(regionUnder(box));
        for (const tileBox of divide(box, tile)) {
          for (const part of divide(tileBox, piece ?? tile)) {
            paste(await resize(shared ?? (await read(inSource(part))), part), pixels);
          }
        }
        return pixels;
      };
    },
  };
}
