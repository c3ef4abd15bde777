// The pieces that the sections of a split's report are made of.
import { shorten } from '../../base/errors.js';
import { formatCount, printable } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';
import { html, type Content } from '../../output/html.js';
import { swatch } from '../../output/report-page.js';

/** A long list shows its first rows, folds the next away, and leaves the rest to manifest.json. */
export const ROWS = { open: 25, folded: 2000 };
const COLOURS = ['#3b7dd8', '#e8912d', '#2fa37c', '#c4599f', '#8a6fd6', '#c9b22e', '#d5584f', '#4aaec4'];

export const colourOf = (split: number) => COLOURS[split % COLOURS.length] ?? '';

/** A user's text, which may break into lines after a separator. */
export function text(value: string): Content {
  const parts = printable(shorten(value, 400)).split(/(?<=[|/])/);
  return html`<bdi>${parts.map((part, index) => [index > 0 && html`<wbr />`, part])}</bdi>`;
}

export function folding<T>(items: readonly T[], show: (items: readonly T[]) => Content, most = ROWS.folded): Content {
  const [folded, left] = [items.slice(ROWS.open, most), items.length - most];
  const rest = left > 0 && html`<p class="soft">The last ${formatCount(left)} are in manifest.json.</p>`;
  const more = html`<details class="more">
    <summary>${formatCount(items.length - ROWS.open)} more</summary>
    ${show(folded)}${rest}
  </details>`;
  return [show(items.slice(0, ROWS.open)), folded.length > 0 && more];
}

/** Each split's part of some records, with a mark where each part should end. */
export function bar({ splits }: Manifest, counts: readonly number[]): Content {
  const names = Object.keys(splits);
  const label = counts.map((count, split) => `${printable(names[split] ?? '')} ${formatCount(count)}`).join(', ');
  const parts = counts.map(
    (count, split) => count > 0 && html`<i style="flex-grow: ${count}; background: ${colourOf(split)}"></i>`,
  );
  let edge = 0;
  const marks = Object.values(splits)
    .slice(0, -1)
    .map(({ ratio }) => ratio !== undefined && html`<b style="left: ${(100 * (edge += ratio)).toFixed(1)}%"></b>`);
  return html`<div class="bar" role="img" aria-label="${label}" title="${label}">${parts}${marks}</div>`;
}

export function legend({ splits }: Manifest): Content {
  return html`<p class="legend">
    ${Object.keys(splits).map((name, split) => html`<span>${swatch(colourOf(split))}${text(name)}</span>`)}
  </p>`;
}
