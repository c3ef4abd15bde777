import sharp, { type Sharp } from 'sharp';
import { errorMessage } from '../../base/errors.js';
import { CHANNELS, type Box, type Pixels } from './slide.js';

// Shards are the unit of parallel work, and no image is used twice.
sharp.concurrency(1);
sharp.cache(false);

export const WHITE = 255;

/** Callers limit the image's size themselves. Like OpenSlide and tifffile, we do not apply colour profiles. */
export function openImage(file: Uint8Array): Sharp {
  return sharp(file, { limitInputPixels: false, ignoreIcc: true, failOn: 'warning' });
}

/** What is transparent becomes white, like glass. */
export function decodeBox(file: Uint8Array, box: Box): Promise<Uint8Array> {
  return openImage(file).extract(box).flatten({ background: 'white' }).toColourspace('srgb').raw().toBuffer();
}

/** Only the first line, since a decoder reports one for each row that it could not read. */
export function decoderMessage(error: unknown): string {
  return errorMessage(error).trim().split('\n', 1).join();
}

export function whitePixels(box: Box): Pixels {
  return { ...box, data: Buffer.alloc(box.width * box.height * CHANNELS, WHITE) };
}

export function offsetOf(pixels: Pixels, x: number, y: number): number {
  return ((y - pixels.top) * pixels.width + x - pixels.left) * CHANNELS;
}

/** Copies the part where the two overlap. */
export function paste(from: Pixels, onto: Pixels): void {
  const left = Math.max(from.left, onto.left);
  const rowBytes = (Math.min(from.left + from.width, onto.left + onto.width) - left) * CHANNELS;
  const bottom = Math.min(from.top + from.height, onto.top + onto.height);
  for (let y = Math.max(from.top, onto.top); y < bottom && rowBytes > 0; y++) {
    const start = offsetOf(from, left, y);
    onto.data.set(from.data.subarray(start, start + rowBytes), offsetOf(onto, left, y));
  }
}

export function toImage({ data, width, height }: Pixels): Sharp {
  return sharp(data, { raw: { width, height, channels: CHANNELS }, limitInputPixels: false });
}

/** The first is the usual quality. The others are tried in turn for a tile that is too large for a request. */
export const JPEG_QUALITIES = [90, 75, 50] as const;

export function encodeTile(
  pixels: Pixels,
  { left, top, width, height }: Box,
  format: 'jpeg' | 'png',
  quality: number = JPEG_QUALITIES[0],
): Promise<Buffer> {
  const tile = toImage(pixels).extract({ left: left - pixels.left, top: top - pixels.top, width, height });
  // Tuned Huffman tables would save a seventh of the bytes for half as much time again.
  return (format === 'png' ? tile.png() : tile.jpeg({ quality, optimiseCoding: false })).toBuffer();
}
