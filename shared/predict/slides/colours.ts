import { assert, at } from '../../base/errors.js';
import { findPalette } from '../../job/predict/palettes.js';

/** In no palette, so that it is never taken for a class. */
export const UNCERTAIN_COLOUR = '#404040';

export function channelsOf(colour: string): number[] {
  return [...Buffer.from(colour.replace('#', ''), 'hex')];
}

function mix(from: string, to: string, share: number): string {
  const target = channelsOf(to);
  const mixed = channelsOf(from).map((value, channel) => Math.round(value + (at(target, channel) - value) * share));
  return `#${Buffer.from(mixed).toString('hex')}`;
}

/** A colour as `#rrggbb` for each of `count` classes. A palette that runs out goes round again, darker or lighter. */
export function classColours(paletteName: string, count: number): string[] {
  const palette = findPalette(paletteName);
  assert(palette, 'the settings name a known palette');
  const { colours, isGradient } = palette;
  return Array.from({ length: count }, (_, index) => {
    if (isGradient) {
      const position = (count === 1 ? 0.5 : index / (count - 1)) * (colours.length - 1);
      return mix(at(colours, Math.floor(position)), at(colours, Math.ceil(position)), position % 1);
    }
    const round = Math.floor(index / colours.length);
    const share = (0.8 * Math.ceil(round / 2)) / (Math.ceil(round / 2) + 1);
    return mix(at(colours, index % colours.length), round % 2 === 1 ? '000000' : 'ffffff', share);
  });
}
