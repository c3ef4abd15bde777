import { printable } from '../../base/wording.js';
import { formatCover } from '../manifest.js';
import { letter } from './lettering.js';
import { decodeBox } from './pixels.js';
import type { Pixels } from './slide.js';

export interface LegendEntry {
  name: string;
  colour: string;
  /** From 0 to 1. */
  cover: number;
}

// In the units of the lettering.
const MARGIN = 10;
const SWATCH = 13;
const TEXT_LEFT = SWATCH + 7;
const ENTRY_GAP = 18;
const ROW = 21;

const ENTRIES_SHOWN = 40;
const NAME_CHARACTERS = 48;

function clip(name: string): string {
  const characters = Array.from(printable(name));
  return characters.slice(0, NAME_CHARACTERS).join('') + (characters.length > NAME_CHARACTERS ? '...' : '');
}

/** A strip of the given width, with the entries in as many rows as they need. */
export async function drawLegend(entries: readonly LegendEntry[], width: number, top: number): Promise<Pixels> {
  const items = entries
    .slice(0, ENTRIES_SHOWN)
    .map(({ name, colour, cover }) => ({ colour, ...letter(`${formatCover(cover)}  `, clip(name)) }));
  const more = entries.length - items.length;
  if (more > 0 || items.length === 0) {
    items.push({ colour: 'none', ...letter(more > 0 ? `and ${more} more` : 'only empty glass') });
  }
  const widest = Math.max(...items.map((item) => item.width)) + TEXT_LEFT + 2 * MARGIN;
  const scale = Math.min(Math.max(1, width / 700), width / widest);

  let [x, y, body] = [MARGIN, MARGIN, ''];
  for (const item of items) {
    if (x > MARGIN && x + TEXT_LEFT + item.width + MARGIN > width / scale) [x, y] = [MARGIN, y + ROW];
    body += `<rect x="${x}" y="${y}" width="${SWATCH}" height="${SWATCH}" rx="2" fill="${item.colour}"/>`;
    body += `<g transform="translate(${x + TEXT_LEFT} ${y + 1.5})">${item.svg}</g>`;
    x += TEXT_LEFT + item.width + ENTRY_GAP;
  }
  const box = { left: 0, top: 0, width, height: Math.ceil((y + SWATCH + MARGIN) * scale) };
  const svg =
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${box.height}">` +
    `<g transform="scale(${scale})">${body}</g></svg>`;
  return { ...box, top, data: await decodeBox(Buffer.from(svg), box) };
}
