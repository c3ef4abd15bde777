import { KiB, asBuffer } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { readWhole } from '../../base/files.js';
import { formatCount, formatPercent, printable } from '../../base/wording.js';
import { CONTENT_FIELD } from '../../formats/format.js';
import { html, type Content } from '../../output/html.js';
import { dataTable, figures, page, section, warningList } from '../../output/report-page.js';
import type { ObjectStore } from '../../ports.js';
import { LEAKED_FILE, type Audit, type Leak, type LeakExample, type ShownRecord } from './result.js';
import {
  describeChecks,
  describeLabels,
  describeLeak,
  describePlace,
  describeRepair,
  describeUncompared,
  describeVerdict,
} from './wording.js';

const THUMBNAIL_BYTES = 512 * KiB;
const THUMBNAILS = 40;
const LABELS_SHOWN = 30;

const STYLE = `
.verdict { margin: 1rem 0; padding: .8rem 1rem; border-radius: .5rem; font-size: 1.15rem; font-weight: 600; color: #fff; background: #1d7a54 }
.verdict.leaks { background: #b3362c }
.twins { display: grid; grid-template-columns: 1fr 1fr; gap: 2px; margin: .8rem 0; border-radius: .5rem; overflow: hidden }
.twins > div { min-width: 0; padding: .6rem .9rem; background: var(--card) }
.twins p { margin: .2rem 0 } .twins .soft { font-size: .8rem } .twins img { max-width: 100%; height: 8rem; object-fit: contain }
.tag { padding: 0 .5em; border: 1px solid var(--line); border-radius: 1em; font-size: .8rem }
.conflict .tag { border-color: var(--warn-line); background: var(--warn) }
.share { display: inline-block; height: .6em; margin-right: .4em; border-radius: 2px; background: #3b7dd8 }
@media (max-width: 34rem) { .twins { grid-template-columns: 1fr } }`;

const text = (value: string): Content => html`<bdi>${printable(value.replace(/\s+/g, ' '))}</bdi>`;

/** The examples that are small images, as data URLs by file, so that the report can be sent on its own. */
export async function readThumbnails(store: ObjectStore, { leaks }: Audit): Promise<Map<string, string>> {
  const shown = leaks.flatMap(({ examples }) => examples.flatMap(({ earlier, later }) => [earlier, later]));
  const files = new Set(shown.filter(({ record }) => record === undefined).map(({ file }) => file));
  const found = await mapAll([...files].slice(0, THUMBNAILS), async (uri) => {
    const type = /\.(png|jpe?g|gif|webp|bmp)$/i.exec(uri)?.[1]?.toLowerCase().replace('jpg', 'jpeg');
    const file = type && (await store.stat(uri));
    if (!file || file.bytes > THUMBNAIL_BYTES) return [];
    return [[uri, `data:image/${type};base64,${asBuffer(await readWhole(store, file)).toString('base64')}`] as const];
  });
  return new Map(found.flat());
}

function leakSection(leak: Leak, thumbnails: ReadonlyMap<string, string>): Content {
  const side = (split: string, field: string, shown: ShownRecord) => {
    const image = thumbnails.get(shown.file);
    return html`<div>
      <p>
        <b>${text(split)}</b>
        ${shown.label !== undefined && html`<span class="tag">${text(shown.label ?? '(missing)')}</span>`}
      </p>
      ${image && html`<img src="${image}" alt="" />`} ${shown.value && html`<p>${text(shown.value)}</p>`}
      <p class="soft">${text(describePlace(shown))}${field !== CONTENT_FIELD && text(`, field "${field}"`)}</p>
    </div>`;
  };
  const example = ({ field, earlier, later }: LeakExample) =>
    html`<div class="twins${earlier.label !== later.label && ' conflict'}">
      ${side(leak.from, field, earlier)}${side(leak.to, field, later)}
    </div>`;
  return section(
    printable(`From ${leak.from} to ${leak.to}`),
    html`<p>${text(describeLeak(leak).join(' '))}</p>`,
    leak.examples.map(example),
  );
}

function labelSection(audit: Audit): Content {
  const { labels, splits } = audit;
  if (!labels) return null;
  const sharesOf = ({ counts }: (typeof labels)[number]) =>
    Object.entries(splits).map(([name, { records }]) => (counts[name] ?? 0) / (records || 1));
  const shown = labels.slice(0, LABELS_SHOWN);
  const widest = Math.max(...shown.flatMap(sharesOf));
  const rows = shown.map((label) => [
    text(label.label ?? '(missing)'),
    ...sharesOf(label).map(
      (share) =>
        html`<span class="share" style="width: ${((5 * share) / widest).toFixed(2)}rem"></span>${formatPercent(share)}`,
    ),
  ]);
  return section(
    'Labels',
    html`<p>${text(describeLabels(audit).join(' '))}</p>`,
    dataTable(['Label', ...Object.keys(splits).map(text)], rows, 1),
    labels.length > shown.length &&
      html`<p class="soft">The other ${formatCount(labels.length - shown.length)} are in manifest.json.</p>`,
  );
}

export function auditReport(audit: Audit, thumbnails: ReadonlyMap<string, string>): string {
  const { splits, leaks, repair } = audit;
  const spans = Object.entries(splits).flatMap(([name, { span }]) =>
    span ? [[text(name), span.first, span.last]] : [],
  );
  const body = [
    html`<p class="soft">Compared by ${text(describeChecks(audit))}</p>`,
    html`<p class="verdict${leaks.length > 0 && ' leaks'}">${text(describeVerdict(audit))}</p>`,
    warningList([...describeUncompared(audit), ...audit.warnings]),
    figures(Object.entries(splits).map(([name, { records }]) => [printable(name), formatCount(records)] as const)),
    leaks.map((leak) => leakSection(leak, thumbnails)),
    leaks.length > 0 && html`<p class="soft">${LEAKED_FILE}, beside this page, lists every leaked record.</p>`,
    repair !== undefined &&
      section(
        'The repair',
        html`<p>${text(describeRepair(audit))}</p>`,
        html`<pre><code>${printable(repair)}</code></pre>`,
      ),
    spans.length > 0 && section('Times', dataTable(['Split', 'First', 'Last'], spans)),
    labelSection(audit),
  ];
  return page('Leak audit', body, STYLE);
}
