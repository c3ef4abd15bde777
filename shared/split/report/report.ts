import { sum } from '../../base/collections.js';
import { describeStratum, formatBytes, formatCount, formatPercent, plural } from '../../base/wording.js';
import { commandLine } from '../../job/command-line.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import { sizeOfStratum } from './assess.js';
import { describeDeviation, describeLeftOut, describeOrder, describeQuantiles, describeRecord } from './notes.js';
import { ROWS, bar, colourOf, folding, legend, text } from './parts.js';
import { html, type Content } from '../../output/html.js';
import { dataTable, jobFigures, page, section, swatch, warningList, type Usage } from '../../output/report-page.js';
import { balanceSection, groupSection, timeSection } from './sections.js';

/** A browser is slow to lay out more parts of bars than this. */
const BAR_PARTS = 20_000;
/** With more splits, a stratum's counts are only in its bar's tooltip. */
const COUNT_COLUMNS = 5;

const STYLE = `
.bar { display: flex; position: relative; height: 1rem; margin: .2rem 0; gap: 1px }
h2 + .bar { height: 1.6rem; margin-bottom: .7rem }
.bar i { flex-basis: 0; border-radius: 2px }
.bar b { position: absolute; top: -3px; bottom: -3px; width: 2px; margin-left: -1px; background: var(--ink) }
.strata { table-layout: fixed; font-size: .9rem } .strata td { vertical-align: middle }
.strata th:first-child { width: 28% } .strata th.number { width: 5.5rem; white-space: normal }
.balance table { table-layout: fixed; min-width: calc(10rem + var(--splits) * 4rem) } .balance td { vertical-align: middle }
.balance th:first-child { width: 7rem } .balance th.number { width: 4rem; white-space: normal }
@media (min-width: 50rem) {
  .balance table { min-width: calc(20rem + var(--splits) * 5.5rem) }
  .balance th:first-child { width: 14rem } .balance th.number { width: 5.5rem }
}
.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; margin: .5rem 0; font-size: .9rem }
@media (max-width: 50rem) {
  .strata .part { display: none } .strata th:first-child { width: 42% } .strata th.number { width: 4.5rem }
}
.timeline { display: flex; align-items: end; gap: 1px; height: 8rem; border-bottom: 1px solid var(--line) }
.timeline div { display: flex; flex: 1; flex-direction: column-reverse; height: 100% }
.ends { display: flex; justify-content: space-between; margin: .2rem 0 .8rem; font-size: .85rem }
.note { margin: .6rem 0 0; font-size: .9rem }
.more summary { margin: .6rem 0; color: var(--link) }`;

function sizes(manifest: Manifest): Content {
  const { splits, records } = manifest;
  const rows = Object.entries(splits).map(([name, { records: held, ratio }], split) => [
    [swatch(colourOf(split)), text(name)],
    formatCount(held),
    formatPercent(held / records),
    ratio === undefined ? '–' : formatPercent(ratio),
  ]);
  const counts = Object.values(splits).map((split) => split.records);
  const deviation = describeDeviation(manifest);
  return section(
    'Splits',
    bar(manifest, counts),
    dataTable(['Split', 'Records', 'Share', 'Target'], rows, 1),
    deviation && html`<p class="soft note">The marks on the bars are the targets. ${deviation}</p>`,
  );
}

function strata(manifest: Manifest, { stratify }: Settings): Content {
  if (!stratify) return null;
  const names = Object.keys(manifest.splits);
  const sorted = manifest.strata.toSorted((a, b) => sizeOfStratum(b) - sizeOfStratum(a));
  const columns = names.length <= COUNT_COLUMNS ? names : [];
  const row = (stratum: Manifest['strata'][number]) => {
    const counts = names.map((name) => stratum.counts[name] ?? 0);
    const parts = counts
      .slice(0, columns.length)
      .map((count) => html`<td class="number part">${formatCount(count)}</td>`);
    return html`<tr>
      <td>${text(describeStratum(stratum.key))}</td>
      <td>${bar(manifest, counts)}</td>
      ${parts}
      <td class="number">${formatCount(sum(counts))}</td>
    </tr>`;
  };
  const head = html`<tr>
    <th>Stratum</th>
    <th>Shares</th>
    ${columns.map((name) => html`<th class="number part">${text(name)}</th>`)}
    <th class="number">Records</th>
  </tr>`;
  return section(
    'Strata',
    html`<p class="soft">By ${text(stratify.join(', '))}, largest first.</p>`,
    legend(manifest),
    folding(
      sorted,
      (some) =>
        html`<table class="strata">
          <thead>
            ${head}
          </thead>
          <tbody>
            ${some.map(row)}
          </tbody>
        </table>`,
      Math.min(ROWS.folded, Math.floor(BAR_PARTS / names.length)),
    ),
  );
}

function chunks({ splits }: Manifest): Content {
  const placed = Object.entries(splits).flatMap(([name, { path, bytes = 0 }]) =>
    path === undefined ? [] : [[text(name), text(path), formatBytes(bytes)]],
  );
  if (placed.length > 0) return section('Files', dataTable(['Split', 'Place', 'Size'], placed, 2));
  const rows = Object.entries(splits).map(([name, split]) => {
    const bytes = split.chunks.map((chunk) => chunk.bytes).sort((a, b) => a - b);
    return [text(name), formatCount(bytes.length), ...[bytes[0] ?? 0, bytes.at(-1) ?? 0, sum(bytes)].map(formatBytes)];
  });
  return section('Chunks', dataTable(['Split', 'Chunks', 'Smallest', 'Largest', 'Total'], rows, 1));
}

function inputs(manifest: Manifest): Content {
  const row = ({ uri, records, bytes }: Manifest['inputs'][number]) => [
    text(uri),
    formatCount(records),
    formatBytes(bytes),
  ];
  const lookups = manifest.lookups?.map(({ uri, rows, matched, unmatched }) => [
    text(uri),
    ...[rows, matched, unmatched].map(formatCount),
  ]);
  return section(
    'Inputs',
    folding(manifest.inputs, (some) => dataTable(['File', 'Records', 'Size'], some.map(row), 1)),
    lookups && dataTable(['Lookup table', 'Rows', 'Matched', 'Unmatched'], lookups, 1),
  );
}

export function splitReport(manifest: Manifest, out: string, usage: Usage): string {
  const settings = manifest.settings as Settings;
  const counts = {
    Records: manifest.records,
    Strata: settings.stratify && manifest.strata.length,
    Groups: manifest.groups?.count,
    Rejected: manifest.rejected,
    Dropped: manifest.dropped,
  };
  const body = [
    html`<p class="soft">
      Job ${manifest.jobId} · ${plural(sum(manifest.inputs.map(({ files = 1 }) => files)), 'input')} ·
      ${manifest.format}
    </p>`,
    html`<p>
      ${[describeRecord(manifest), describeOrder(manifest), ...describeLeftOut(manifest), ...describeQuantiles(manifest)].map((note) => note && [text(note), ' '])}
    </p>`,
    warningList(manifest.warnings),
    jobFigures(counts, usage),
    sizes(manifest),
    strata(manifest, settings),
    balanceSection(manifest),
    groupSection(manifest),
    timeSection(manifest),
    chunks(manifest),
    inputs(manifest),
    section('To make this split again', html`<pre><code>${commandLine({ ...settings, out })}</code></pre>`),
  ];
  return page('Dataset split', body, STYLE);
}
