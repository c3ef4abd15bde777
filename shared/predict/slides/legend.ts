import { createRequire } from 'node:module';
import sharp from 'sharp';
import { formatPercent, printable } from '../../base/wording.js';
import type { Pixels } from './slide.js';

export interface LegendEntry {
  name: string;
  colour: string;
  /** From 0 to 1. */
  cover: number;
}

/** We bring our own font, since a container may have none. Installed fonts supply only the scripts that it lacks. */
const FONT = { family: 'DejaVu Sans', file: 'dejavu-fonts-ttf/ttf/DejaVuSans.ttf' };

const ENTRIES_SHOWN = 40;
const NAME_CHARACTERS = 48;

/** Every character is escaped, so that a class name is never read as markup. */
function escapeName(name: string): string {
  const characters = Array.from(printable(name).replace(/[\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD'));
  const shown = [...characters.slice(0, NAME_CHARACTERS), ...(characters.length > NAME_CHARACTERS ? ['…'] : [])];
  // The outer pair keeps a right-to-left name from swapping places with its neighbours.
  return ['\u2068', ...shown, '\u2069'].map((character) => `&#${character.codePointAt(0)};`).join('');
}

/** In Pango's markup language, which libvips lays out and wraps. */
function markupOf(entries: readonly LegendEntry[]): string {
  const items = entries.slice(0, ENTRIES_SHOWN).map(({ name, colour, cover }) => {
    const share = formatPercent(cover).replace('<', '&lt;');
    return `<span foreground="${colour}">■</span> ${share} ${escapeName(name)}`;
  });
  if (entries.length > items.length) items.push(`and ${entries.length - items.length} more`);
  return items.map((item) => `<span allow_breaks="false">${item}</span>`).join('      ') || 'only empty glass';
}

/** The entries in as many rows as they need, with a margin, within `width`. */
export async function drawLegend(entries: readonly LegendEntry[], width: number, top: number): Promise<Pixels> {
  const fontSize = Math.round(Math.max(width / 50, Math.min(14, width / 10)));
  const margin = Math.round(0.7 * fontSize);
  const text = {
    text: markupOf(entries),
    font: `${FONT.family} ${fontSize}`,
    fontfile: createRequire(import.meta.url).resolve(FONT.file),
    width: width - 2 * margin,
    wrap: 'word-char',
    spacing: Math.round(0.3 * fontSize),
    rgba: true,
  } as const;
  const { data, info } = await sharp({ text })
    .flatten({ background: 'white' })
    .extend({ top: margin, bottom: margin, left: margin, background: 'white' })
    .raw()
    .toBuffer({ resolveWithObject: true });
  return { left: 0, top, width: info.width, height: info.height, data };
}
