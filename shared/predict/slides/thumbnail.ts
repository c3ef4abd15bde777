import { SLIDE_LIMITS } from '../../job/limits.js';
import { offsetOf } from './pixels.js';
import { CHANNELS, type Box, type Pixels, type Size } from './slide.js';

/** Each pixel of a thumbnail is the mean of up to this many by this many of the slide's. */
const SAMPLES = 4;

/** A thumbnail is built from the tiles as they pass, so it needs no pyramid and no second reading of the slide. */
export class Thumbnail implements Size {
  readonly width: number;
  readonly height: number;

  /** It is narrower than `width` only for a slide so tall that it would pass the limit on pixels. */
  constructor(
    private readonly level: Size,
    width: number,
  ) {
    const scale = Math.min(width / level.width, SLIDE_LIMITS.mapPixels / width / level.height);
    this.width = Math.max(1, Math.round(level.width * scale));
    this.height = Math.max(1, Math.round(level.height * scale));
  }

  /** Where a box of the level lies in the thumbnail. Boxes that touch still touch, and a small one may vanish. */
  place(box: Box): Box {
    const toX = (x: number) => Math.round((x * this.width) / this.level.width);
    const toY = (y: number) => Math.round((y * this.height) / this.level.height);
    const [left, top] = [toX(box.left), toY(box.top)];
    return { left, top, width: toX(box.left + box.width) - left, height: toY(box.top + box.height) - top };
  }

  shrink(pixels: Pixels, box: Box): Pixels {
    const place = this.place(box);
    const samples = Math.min(SAMPLES, Math.ceil(this.level.width / this.width));
    const spread = (start: number, length: number, cells: number) =>
      Int32Array.from({ length: cells * samples }, (_, i) => start + ((i + 0.5) * length) / (cells * samples));
    const columns = spread(box.left - pixels.left, box.width, place.width);
    const rows = spread(box.top, box.height, place.height);
    const sums = new Uint16Array(place.width * place.height * CHANNELS);
    for (let row = 0; row < rows.length; row++) {
      const from = offsetOf(pixels, pixels.left, rows[row]!);
      const to = Math.floor(row / samples) * place.width;
      for (let column = 0; column < columns.length; column++) {
        const source = from + columns[column]! * CHANNELS;
        const target = (to + Math.floor(column / samples)) * CHANNELS;
        for (let channel = 0; channel < CHANNELS; channel++) sums[target + channel]! += pixels.data[source + channel]!;
      }
    }
    return { ...place, data: new Uint8Array(sums.map((sum) => sum / samples ** 2)) };
  }
}
