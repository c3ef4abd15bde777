// The sections of a split's report about how its records were assigned: balance, groups, links and time.
import { sum } from '../../base/collections.js';
import { formatCount } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import { html, type Content } from '../../output/html.js';
import { dataTable, section } from '../../output/report-page.js';
import { assignerFor } from '../assign/index.js';
import { balanceLines, describeGrouping } from './notes.js';
import { bar, colourOf, folding, legend, text } from './parts.js';

export function balanceSection(manifest: Manifest): Content {
  if (!manifest.balance) return null;
  const names = Object.keys(manifest.splits);
  const tables = manifest.balance.fields.map(({ field, values }) => {
    const rows = values
      .map(({ value, counts }) => ({ value, counts: names.map((name) => counts[name] ?? 0) }))
      .map((row) => ({ ...row, records: sum(row.counts) }))
      .sort((a, b) => b.records - a.records);
    return folding(rows, (some) =>
      dataTable(
        [text(field), 'Shares', ...names.map(text)],
        some.map(({ value, counts }) => [
          text(value ?? '(missing)'),
          bar(manifest, counts),
          ...counts.map(formatCount),
        ]),
        2,
      ),
    );
  });
  return section(
    'Balance',
    html`<p class="soft">${balanceLines(manifest).map(text)}</p>`,
    legend(manifest),
    html`<div class="balance" style="--splits: ${names.length}">${tables}</div>`,
  );
}

export function groupSection(manifest: Manifest): Content {
  const { groups, splits } = manifest;
  if (!groups) return null;
  const rows = Object.entries(splits).map(([name, { records, groups: count = 0 }]) => [
    text(name),
    formatCount(count),
    count > 0 ? (records / count).toFixed(1) : '–',
  ]);
  const sizeRange = (power: number) =>
    power === 0 ? '1' : `${formatCount(2 ** power)} to ${formatCount(2 ** (power + 1) - 1)}`;
  const sizes = (groups.sizes ?? []).flatMap((count, power) =>
    count > 0 ? [[sizeRange(power), formatCount(count)]] : [],
  );
  const joinedBy = (groups.joinedBy ?? []).map(({ field, value, records }) => [
    text(value),
    text(field),
    formatCount(records),
  ]);
  return section(
    'Groups',
    html`<p class="soft">${text(describeGrouping(manifest) ?? '')}</p>`,
    dataTable(['Split', 'Groups', 'Records per group'], rows, 1),
    sizes.length > 1 && dataTable(['Records in a group', 'Groups'], sizes, 1),
    joinedBy.length > 0 && dataTable(['Commonest values of the largest group', 'Field', 'Records'], joinedBy, 2),
  );
}

export function timeSection(manifest: Manifest): Content {
  const { time, splits, settings } = manifest;
  if (!time) return null;
  const { first, last, counts } = time.histogram;
  const names = Object.keys(splits);
  const steps = (Object.values(counts)[0] ?? []).map((_, step) => names.map((name) => counts[name]?.[step] ?? 0));
  const tallest = Math.max(1, ...steps.map((step) => sum(step)));
  const column = (step: number[]) =>
    html`<div>
      ${step.map((count, split) => count > 0 && html`<i style="height: max(1px, ${((100 * count) / tallest).toFixed(1)}%); background: ${colourOf(split)}"></i>`)}
    </div>`;
  const { timeField = '' } = assignerFor(settings).guarantees;
  const { gap } = settings as Settings;
  return section(
    'Time',
    html`<p class="soft">Records by ${text(timeField)}${gap && `, with a gap of ${gap} before each later split`}.</p>`,
    legend(manifest),
    html`<div class="timeline" role="img" aria-label="Records from ${first} to ${last}">${steps.map(column)}</div>`,
    html`<p class="ends soft"><span>${first}</span><span>${last}</span></p>`,
    dataTable(
      ['Split', 'First', 'Last'],
      Object.entries(time.spans).map(([name, span]) => [text(name), span.first, span.last]),
    ),
  );
}
