import { offsetOf } from './pixels.js';
import { CHANNELS, type Box, type Pixels } from './slide.js';

/** Glass is bright and grey. Stain has colour even where it is pale. */
const GLASS = { darkest: 210, colourSpread: 20 };
/** Some scanners fill what they did not scan with black. */
const UNSCANNED_BRIGHTEST = 8;
/** A tile with less stain than this is blank. It is low, since dropping tissue is worse than keeping a speck of dust. */
const TISSUE_SHARE = 0.005;
const SAMPLES_PER_SIDE = 256;

export function isBlank(pixels: Pixels, box: Box): boolean {
  const { data } = pixels;
  const step = Math.ceil(Math.min(box.width, box.height) / SAMPLES_PER_SIDE);
  let allowed = TISSUE_SHARE * Math.ceil(box.width / step) * Math.ceil(box.height / step);
  for (let y = box.top; y < box.top + box.height; y += step) {
    const start = offsetOf(pixels, box.left, y);
    for (let at = start; at < start + box.width * CHANNELS; at += step * CHANNELS) {
      const low = Math.min(data[at]!, data[at + 1]!, data[at + 2]!);
      const high = Math.max(data[at]!, data[at + 1]!, data[at + 2]!);
      const isEmpty = (low >= GLASS.darkest && high - low <= GLASS.colourSpread) || high <= UNSCANNED_BRIGHTEST;
      if (!isEmpty && --allowed < 0) return false;
    }
  }
  return true;
}
