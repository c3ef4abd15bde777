import { describeFault, type Fault } from '../base/errors.js';
import { formatCount, formatPercent, plural, printable } from '../base/wording.js';
import { commandLine } from '../job/command-line.js';
import { formatMpp, rankCover, type PredictManifest, type SlideResult } from './manifest.js';
import type { Settings } from '../job/settings.js';
import { html, type Content } from '../output/html.js';
import { dataTable, jobFigures, page, section, swatch, warningList, type Usage } from '../output/report-page.js';

/** These maps are embedded, so that the report can be mailed. Later ones are read from beside it. */
export const PREVIEWS_IN_REPORT = 200;

const CLASSES_ON_A_CARD = 6;

export interface ReportedSlide extends SlideResult {
  /** A data URL. */
  preview?: string;
  files: { tiles: string; result: string; map: string };
}

interface Outcome {
  slides: readonly ReportedSlide[];
  rejections: readonly Fault[];
  /** Includes settings that the manifest leaves out, such as the batch size, since the model server may need them. */
  settings: Settings;
  usage: Usage;
}

const STYLE = `
.slides { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(17rem, 100%), 1fr)); gap: 1rem }
.slides article { padding: .8rem; border-radius: .5rem; background: var(--card) }
.slides img { display: block; width: 100%; height: 16rem; margin: .5rem 0; object-fit: contain }
.slides ul { margin: 0; padding: 0; list-style: none } .slides li span:last-child { float: right }
.slides p { margin: .3rem 0 0; font-size: .85rem }`;

function card(slide: ReportedSlide, colours: ReadonlyMap<string, string>): Content {
  const { files, label } = slide;
  const shares = rankCover(slide);
  const items = shares
    .slice(0, CLASSES_ON_A_CARD)
    .map(([name, share]) => html`<li>${className(name, colours.get(name))}<span>${formatPercent(share)}</span></li>`);
  const more = shares.length - items.length;
  const scale = slide.tileMpp === undefined ? '' : ` at ${formatMpp(slide.tileMpp)} µm a pixel`;
  return html`<article>
    <h3 title="${slide.uri}">${slide.slide}</h3>
    ${typeof label === 'string' ? html`Label: <strong>${printable(label)}</strong>` : 'No label'}
    <a href="${encodeURI(files.map)}"
      ><img src="${slide.preview ?? encodeURI(files.map)}" loading="lazy" alt="The map of ${slide.slide}"
    /></a>
    <ul>
      ${items}${more > 0 && html`<li class="soft">and ${more} more</li>`}
    </ul>
    <p class="soft">
      ${slide.width} × ${slide.height}, ${plural(slide.tiles, 'tile')}${scale} ·
      <a href="${encodeURI(files.tiles)}">CSV</a> · <a href="${encodeURI(files.result)}">JSON</a>
    </p>
  </article>`;
}

function className(name: string, colour = 'none'): Content {
  return html`${swatch(colour)}<bdi>${printable(name)}</bdi>`;
}

function predictions({ classes }: PredictManifest, slides: readonly ReportedSlide[]): Content {
  const labelled = new Map<unknown, number>();
  for (const { label } of slides) labelled.set(label, (labelled.get(label) ?? 0) + 1);
  const rows = classes.map(({ name, colour, tiles }) => [
    className(name, colour),
    formatCount(tiles),
    formatCount(labelled.get(name) ?? 0),
  ]);
  const colours = new Map(classes.map(({ name, colour }) => [name, colour]));
  return html`<h2>Classes</h2>
    ${dataTable(['Class', 'Tiles', 'Slides with this label'], rows, 1)}
    <h2>Slides</h2>
    <div class="slides">${slides.map((slide) => card(slide, colours))}</div>`;
}

function tileCounts(slides: readonly SlideResult[]): Content {
  const rows = slides.map(({ slide, width, height, tiles, blankTiles, mpp, tileMpp }) => [
    slide,
    ...[width, height, tiles, blankTiles].map(formatCount),
    ...[mpp, tileMpp].map(formatMpp),
  ]);
  return html`<h2>Slides</h2>
    ${dataTable(['Slide', 'Width', 'Height', 'Tiles', 'Blank tiles', 'Slide µm/px', 'Tile µm/px'], rows, 1)}`;
}

export function predictReport(manifest: PredictManifest, { slides, rejections, settings, usage }: Outcome): string {
  const hasModel = settings.predict?.endpoint !== undefined;
  const counts = {
    Slides: slides.length,
    Tiles: manifest.tiles,
    'Blank tiles': manifest.blankTiles,
    'Bad slides': manifest.rejected,
  };
  const faults = rejections.map((fault) => html`<li>${printable(describeFault(fault))}</li>`);
  const body = [
    html`<p class="soft">Job ${manifest.jobId}</p>`,
    warningList(manifest.warnings),
    jobFigures(counts, usage),
    hasModel ? predictions(manifest, slides) : tileCounts(slides),
    faults.length > 0 &&
      section(
        'Bad slides',
        html`<ul>
          ${faults}
        </ul>`,
      ),
    section('To run this job again', html`<pre><code>${commandLine(settings)}</code></pre>`),
  ];
  return page(hasModel ? 'Slide predictions' : 'Slide tiles', body, STYLE);
}
