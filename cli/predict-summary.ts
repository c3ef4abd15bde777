import { shorten } from '../shared/base/errors.js';
import { formatCount, formatPercent, plural } from '../shared/base/wording.js';
import { formatMpp, rankCover, type PredictManifest, type SlideResult } from '../shared/predict/manifest.js';
import { table } from './terminal.js';

const SLIDES_SHOWN = 50;
const CLASSES_SHOWN = 3;
const NAME_CHARACTERS = 30;

function labelCells(slide: SlideResult): string[] {
  const shares = rankCover(slide).map(([name, share]) => `${shorten(name, NAME_CHARACTERS)} ${formatPercent(share)}`);
  const more = shares.length > CLASSES_SHOWN ? ', …' : '';
  return [shorten(slide.label ?? '-', NAME_CHARACTERS), shares.slice(0, CLASSES_SHOWN).join(', ') + more];
}

export function summaryLines({ slides, tiles, blankTiles, rejected }: PredictManifest): string[] {
  const labelColumns = slides.some(({ cover }) => cover) ? ['label', 'cover'] : [];
  const scaleColumns = slides.some(({ mpp }) => mpp) ? ['slide µm/px', 'tile µm/px'] : [];
  const rowOf = (slide: SlideResult) => [
    slide.slide,
    ...(slide.cover ? labelCells(slide) : []),
    ...(scaleColumns.length > 0 ? [slide.mpp, slide.tileMpp].map(formatMpp) : []),
    formatCount(slide.tiles),
  ];
  const rows = [['slide', ...labelColumns, ...scaleColumns, 'tiles'], ...slides.slice(0, SLIDES_SHOWN).map(rowOf)];
  const totals = [
    plural(slides.length, 'slide'),
    plural(tiles, 'tile'),
    ...(blankTiles > 0 ? [`${plural(blankTiles, 'blank tile')} left out`] : []),
    ...(rejected > 0 ? [`${plural(rejected, 'bad slide')} skipped`] : []),
  ];
  return [
    ...table(rows, 1 + labelColumns.length),
    ...(slides.length > SLIDES_SHOWN ? [`(${formatCount(slides.length - SLIDES_SHOWN)} more in manifest.json)`] : []),
    '',
    `${totals.join(', ')}.`,
  ];
}
