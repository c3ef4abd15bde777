import type { ByteSource } from '../../base/bytes.js';
import { InputError, type Fault } from '../../base/errors.js';

export interface Size {
  width: number;
  height: number;
}

export interface Box extends Size {
  left: number;
  top: number;
}

export interface Scale {
  x: number;
  y: number;
}

/** Red, green and blue bytes, row by row, of the box's part of an image. */
export interface Pixels extends Box {
  data: Uint8Array;
}

export const CHANNELS = 3;

/** Gives the RGB bytes of a box of an image file. */
export type Decoder = (file: Uint8Array, box: Box) => Promise<Uint8Array>;

/** One resolution of a slide. */
export interface Level extends Size {
  /** How many pixels to ask for at once, so that the fixed cost of a read matters little. */
  readonly pixelsPerRead: number;
  /** Such a level needs the decoder of bit-depth.ts. */
  readonly is16Bit: boolean;
  /** Gives a function that reads any box between the pixel rows `top` and `bottom`. */
  open(top: number, bottom: number, decode?: Decoder): Promise<(box: Box) => Promise<Pixels>>;
}

/** The fault lies in one slide, so `--bad-records skip` may go on without it. */
export class BadSlideError extends InputError {}

export function badSlide(source: ByteSource, fault: Omit<Fault, 'file'>): BadSlideError {
  return new BadSlideError({ file: source.uri, ...fault });
}

export const COPY_AGAIN = 'Check for a truncated or damaged copy, or use --bad-records skip.';
export const CONVERT = 'Convert it to a tiled TIFF, as "vips tiffsave --tile --pyramid --bigtiff" does.';
export const convertWithOpenSlide = (extension: string) =>
  `Convert it to a tiled TIFF with a libvips that has OpenSlide: "vips openslideload SLIDE.${extension} 'SLIDE.tiff[tile,pyramid,bigtiff,compression=jpeg]'".`;
