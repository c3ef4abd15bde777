import { formatBytes, formatCount, formatDuration, printable } from '../base/wording.js';
import { Html, html, type Content } from './html.js';

/** A report is one file: it runs nothing, and fetches nothing but images beside it. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data: file:";

const LONG_WARNING_CHARS = 200;

const STYLE = `
:root { color-scheme: light dark; --page: #fff; --card: #f6f7f9; --ink: #1b1f24; --soft: #59626d; --line: #d9dde3;
  --link: #0b5cc4; --warn: #fff4d6; --warn-line: #c98a00 }
@media (prefers-color-scheme: dark) {
  :root { --page: #14171b; --card: #1e2329; --ink: #e7eaee; --soft: #a0a9b4; --line: #343b44; --link: #7db5ff;
    --warn: #382e12; --warn-line: #dba62c }
}
* { box-sizing: border-box }
body { margin: 0 auto; max-width: 64rem; padding: 1.5rem 1rem 4rem; background: var(--page); color: var(--ink);
  font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 1.6rem } h1 + p { margin-top: 0 }
h2 { margin: 2.4rem 0 .6rem; font-size: 1.2rem } h2 + p { margin-top: -.3rem; font-size: .9rem } h3 { margin: 0; font-size: 1rem }
a { color: var(--link) } code { font-size: .9em }
.soft { color: var(--soft) }
.figures { display: flex; flex-wrap: wrap; gap: .7rem; margin: 1.2rem 0 }
.figures div { flex: 1 1 7.5rem; padding: .6rem .9rem; border-radius: .5rem; background: var(--card) }
.figures dt { color: var(--soft); font-size: .85rem } .figures dd { margin: 0; font-size: 1.4rem; font-weight: 600 }
.warning { margin: .5rem 0; padding: .5rem .9rem; border-left: .25rem solid var(--warn-line); background: var(--warn);
  border-radius: .25rem; font-size: .9rem }
summary { cursor: pointer }
.scroll { overflow-x: auto } :is(.scroll, details) + .scroll { margin-top: 1.6rem }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: break-word }
th, td { padding: .3rem .5rem; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top }
th:first-child, td:first-child { padding-left: 0 } th:last-child, td:last-child { padding-right: 0 }
td bdi { overflow-wrap: anywhere }
th { color: var(--soft); font-size: .85rem }
.number { text-align: right; white-space: nowrap }
.swatch { display: inline-block; width: .8em; height: .8em; margin-right: .45em; border-radius: .15em;
  outline: 1px solid var(--line) }
pre { max-height: 16rem; overflow-y: auto; padding: .8rem; border-radius: .5rem; background: var(--card);
  white-space: pre-wrap; user-select: all }
@media (max-width: 30rem) { th, td { padding-inline: .3rem; font-size: .85rem } .figures dd { font-size: 1.2rem } }`;

/** The shell of every report, for light and dark screens and for phones. `style` is the report's own CSS. */
export function page(title: string, body: Content, style: string): string {
  // prettier-ignore
  return html`<!doctype html>
    <html lang="en">
    <head>
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <meta http-equiv="Content-Security-Policy" content="${POLICY}">
      <title>${title}</title>
      <style>${new Html(STYLE + style)}</style>
    </head>
    <body><main><h1>${title}</h1>${body}</main></body>
    </html>
    `.markup;
}

/** The few numbers that a reader wants first. */
export function figures(items: readonly (readonly [name: string, value: Content])[]): Html {
  return html`<dl class="figures">
    ${items.map(
      ([name, value]) =>
        html`<div>
          <dt>${name}</dt>
          <dd>${value}</dd>
        </div>`,
    )}
  </dl>`;
}

export interface Usage {
  elapsedMs: number;
  peakMemoryBytes: number;
}

/** A job's counts that are not zero, and what it took. */
export function jobFigures(counts: Record<string, number | undefined>, { elapsedMs, peakMemoryBytes }: Usage): Html {
  return figures([
    ...Object.entries(counts).flatMap(([name, count]) => (count ? [[name, formatCount(count)] as const] : [])),
    ['Time', formatDuration(elapsedMs)],
    ['Peak memory', formatBytes(peakMemoryBytes)],
  ]);
}

export function section(title: string, ...body: Content[]): Content {
  return [html`<h2>${title}</h2>`, body];
}

/** What follows the colon of a long warning is folded away, so that warnings do not fill a phone's screen. */
export function warningList(warnings: readonly string[]): Html[] {
  return warnings.map(printable).map((warning) => {
    const cut = warning.length > LONG_WARNING_CHARS ? warning.indexOf(': "') + 1 : 0;
    if (cut === 0) return html`<p class="warning">${warning}</p>`;
    // prettier-ignore
    return html`<details class="warning"><summary>${warning.slice(0, cut)}</summary>${warning.slice(cut)}</details>`;
  });
}

/** Columns from `firstNumber` on are aligned as numbers. On a narrow screen the table scrolls, not the page. */
export function dataTable(
  head: readonly Content[],
  rows: readonly (readonly Content[])[],
  firstNumber = Infinity,
): Html {
  const align = (column: number) => column >= firstNumber && html` class="number"`;
  const headCells = head.map((cell, column) => html`<th${align(column)}>${cell}</th>`);
  const bodyRows = rows.map(
    (row) =>
      html`<tr>
        ${row.map((cell, column) => html`<td${align(column)}>${cell}</td>`)}
      </tr>`,
  );
  return html`<div class="scroll">
    <table>
      <thead>
        <tr>
          ${headCells}
        </tr>
      </thead>
      <tbody>
        ${bodyRows}
      </tbody>
    </table>
  </div>`;
}

export function swatch(colour: string): Html {
  return html`<span class="swatch" style="background: ${colour}"></span>`;
}
