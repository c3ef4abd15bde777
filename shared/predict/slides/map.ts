import { channelsOf } from './colours.js';
import { drawLegend, type LegendEntry } from './legend.js';
import { offsetOf, paste, toImage, whitePixels } from './pixels.js';
import { CHANNELS, type Box, type Pixels } from './slide.js';

/** How much of a class's colour is laid over the tissue. */
const OPACITY = 0.5;

/** The tissue is shown in grey beneath it, so that a stain cannot make one class's colour look like another's. */
export function tint(pixels: Pixels, box: Box, colour: string): void {
  const { data } = pixels;
  const channels = channelsOf(colour);
  for (let y = box.top; y < box.top + box.height; y++) {
    const start = offsetOf(pixels, box.left, y);
    for (let at = start; at < start + box.width * CHANNELS; at += CHANNELS) {
      const grey = 0.299 * data[at]! + 0.587 * data[at + 1]! + 0.114 * data[at + 2]!;
      for (let c = 0; c < CHANNELS; c++) data[at + c] = (1 - OPACITY) * grey + OPACITY * channels[c]!;
    }
  }
}

/** The picture with its legend below it, as a PNG. */
export async function drawMap(picture: Pixels, entries: readonly LegendEntry[], width: number): Promise<Buffer> {
  const legend = await drawLegend(entries, width, picture.height);
  const map = whitePixels({ left: 0, top: 0, width, height: picture.height + legend.height });
  paste(picture, map);
  paste(legend, map);
  return toImage(map).png().toBuffer();
}

const PREVIEW_SIDE = 480;

/** Small enough to embed in the report. */
export async function drawPreview(picture: Pixels): Promise<string> {
  const jpeg = await toImage(picture).resize(PREVIEW_SIDE, PREVIEW_SIDE, { fit: 'inside' }).jpeg().toBuffer();
  return `data:image/jpeg;base64,${jpeg.toString('base64')}`;
}
