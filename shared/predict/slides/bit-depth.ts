// Cameras store 10, 12 or 14 bits in 16-bit samples. The top byte of those is nearly black, so they must be scaled.
import { Grid } from './grid.js';
import { WHITE, openImage } from './pixels.js';
import { CHANNELS, type Decoder, type Level } from './slide.js';

const USUAL_BITS = [8, 10, 12, 14, 16];
const SAMPLED_REGIONS = 16;
/** Stepping by this share of the regions spreads the sample over rows and columns alike. */
const GOLDEN_RATIO = 0.618034;

/** Decodes 16-bit samples to the top 8 of their `bits`. A sample that has more becomes 255. */
export class DepthReducer {
  /** The largest colour sample that has been decoded. */
  brightest = 0;

  constructor(private readonly bits: number) {}

  get hasClipped(): boolean {
    return this.brightest >= 2 ** this.bits;
  }

  readonly decode: Decoder = async (file, box) => {
    const image = openImage(file).extract(box).toColourspace('rgb16').raw({ depth: 'ushort' });
    const { data, info } = await image.toBuffer({ resolveWithObject: true });
    const samples = new Uint16Array(data.buffer, data.byteOffset, data.length / 2);
    const rgb = new Uint8ClampedArray(box.width * box.height * CHANNELS);
    const [shift, opaque] = [this.bits - 8, 2 ** this.bits - 1];
    let { brightest } = this;
    for (let from = 0, to = 0; from < samples.length; from += info.channels) {
      const opacity = info.channels > CHANNELS ? Math.min(1, samples[from + CHANNELS]! / opaque) : 1;
      for (let channel = 0; channel < CHANNELS; channel++) {
        const sample = samples[from + channel]!;
        if (sample > brightest && opacity > 0) brightest = sample;
        rgb[to++] = opacity * (sample >> shift) + (1 - opacity) * WHITE;
      }
    }
    this.brightest = brightest;
    return new Uint8Array(rgb.buffer);
  };
}

/** The fewest usual bits that hold both what the file states and the brightest sample in regions all over the level. */
export async function estimateBits(level: Level, stated = 0): Promise<number> {
  const side = Math.floor(Math.sqrt(level.pixelsPerRead) / 2);
  const grid = new Grid({ slide: level, level, tile: { width: side, height: side }, downsample: { x: 1, y: 1 } });
  const reducer = new DepthReducer(16);
  for (let n = 0; n < Math.min(SAMPLED_REGIONS, grid.count); n++) {
    const box = grid.box(grid.count <= SAMPLED_REGIONS ? n : Math.floor(((0.5 + n * GOLDEN_RATIO) % 1) * grid.count));
    const read = await level.open(box.top, box.top + box.height, reducer.decode);
    await read(box);
  }
  // Many writers state 16 whatever the camera gave, and a black sample tells nothing.
  const least = stated < 16 ? stated : 0;
  if (reducer.brightest === 0 && least === 0) return 16;
  return USUAL_BITS.find((bits) => bits >= least && reducer.brightest < 2 ** bits) ?? 16;
}
