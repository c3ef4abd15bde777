import { sum } from '../shared/base/collections.js';
import { shorten } from '../shared/base/errors.js';
import { describeStratum, formatBytes, formatCount } from '../shared/base/wording.js';
import type { Manifest } from '../shared/job/manifest.js';
import type { PredictManifest } from '../shared/predict/manifest.js';
import { sizeOfStratum } from '../shared/split/report/assess.js';
import type { Settings } from '../shared/job/settings.js';
import * as notes from '../shared/split/report/notes.js';
import { printJson, printLines, printWarnings, table } from './terminal.js';

const STRATA_SHOWN = 20;
const BARS = '·▁▂▃▄▅▆▇█';

function row(label: string, values: readonly number[], format = formatCount): string[] {
  return [label, ...[...values, sum(values)].map(format)];
}

function strataRows({ strata, splits }: Manifest): string[][] {
  const sorted = strata.filter(({ key }) => key.length > 0).sort((a, b) => sizeOfStratum(b) - sizeOfStratum(a));
  const countsOf = (members: Manifest['strata']) =>
    Object.keys(splits).map((name) => sum(members.map(({ counts }) => counts[name] ?? 0)));
  const shown = sorted.length > STRATA_SHOWN + 1 ? STRATA_SHOWN : sorted.length;
  const rows = sorted
    .slice(0, shown)
    .map((stratum) => row(shorten(describeStratum(stratum.key), 40), countsOf([stratum])));
  if (shown < sorted.length)
    rows.push(row(`(${formatCount(sorted.length - shown)} more)`, countsOf(sorted.slice(shown))));
  return rows;
}

/** Each split's span, and its records over the whole time as a row of bars. */
function timelineLines({ time }: Manifest): string[] {
  if (!time) return [];
  // Each character stands for two of the histogram's bars, so that a line fits a terminal.
  const paired = Object.entries(time.histogram.counts).map(([name, counts]) => {
    return { name, counts: counts.flatMap((count, step) => (step % 2 === 0 ? [count + (counts[step + 1] ?? 0)] : [])) };
  });
  const tallest = Math.max(1, ...paired.flatMap(({ counts }) => counts));
  const rows = paired.map(({ name, counts }) => {
    const span = time.spans[name];
    const bars = counts.map((count) => BARS[Math.ceil(((BARS.length - 1) * count) / tallest)]).join('');
    return [name, bars, span ? `${span.first} to ${span.last}` : '-'];
  });
  return ['', ...table(rows, 3)];
}

function summaryLines(manifest: Manifest): string[] {
  const { records, groups, time, lookups = [] } = manifest;
  const each = (measure: (split: Manifest['splits'][string]) => number) => Object.values(manifest.splits).map(measure);
  const sizes = each((split) => split.records);
  const groupCounts = each((split) => split.groups ?? 0);
  const chunkCounts = each(({ chunks }) => chunks.length);
  const chunkBytes = each(({ chunks, bytes }) => bytes ?? sum(chunks.map((chunk) => chunk.bytes)));
  const strata = strataRows(manifest);
  const rows = [
    [((manifest.settings as Settings).stratify ?? []).join(' | '), ...Object.keys(manifest.splits), 'total'],
    ...(strata.length > 0 ? [...strata, []] : []),
    row('records', sizes),
    row('share', sizes, (size) => `${((100 * size) / records).toFixed(1)}%`),
    ...(groups ? [row('groups', groupCounts)] : []),
    ...(sum(chunkCounts) > 0 ? [row('chunks', chunkCounts)] : []),
    ...(sum(chunkBytes) > 0 ? [row('size', chunkBytes, formatBytes)] : []),
  ];
  const lines = [
    notes.describeRecord(manifest),
    notes.describeGrouping(manifest),
    (groups ?? time) && notes.describeDeviation(manifest),
    ...notes.balanceLines(manifest),
    ...notes.describeQuantiles(manifest),
    notes.describeOrder(manifest),
    ...lookups.map(
      ({ uri, matched, unmatched }) => `${uri}: ${formatCount(matched)} matched, ${formatCount(unmatched)} unmatched.`,
    ),
    ...notes.describeLeftOut(manifest),
  ].filter((line) => typeof line === 'string');
  return [...table(rows), ...timelineLines(manifest), ...(lines.length > 0 ? ['', ...lines] : [])];
}

/** Prints the warnings to stderr, and the summary or the whole manifest to stdout. */
export async function printManifest(contents: unknown, asJson = false): Promise<void> {
  const manifest = contents as Manifest | PredictManifest;
  printWarnings(manifest.warnings);
  if (asJson) printJson(manifest);
  else if ('kind' in manifest) printLines((await import('./predict-summary.js')).summaryLines(manifest));
  else printLines(summaryLines(manifest));
}
