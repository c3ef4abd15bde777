import type { Fault } from '../../base/errors.js';
import { listSome, plural } from '../../base/wording.js';
import type { JobSpec } from '../../job/spec.js';
import { REJECTED_FILE } from '../../output/names.js';
import { formatMpp, type SlideResult } from '../manifest.js';
import type { FinishedSlide, Plan } from './scratch-files.js';

/** Scanners at one magnification differ by up to this factor: 40x is from 0.22 to 0.26 micrometres a pixel. */
const SAME_MAGNIFICATION = 1.2;
/** Enlarging by less than this is not worth a warning, as when a slide of 0.504 micrometres is cut at 0.5. */
const SLIGHT_ENLARGEMENT = 1.05;

const names = (slides: readonly SlideResult[]) => listSome(slides.map(({ slide }) => slide));

function mixedScales(slides: readonly SlideResult[], hasLevel: boolean): string | false {
  const stated = slides.flatMap(({ slide, tileMpp }) => (tileMpp === undefined ? [] : [{ slide, tileMpp }]));
  stated.sort((a, b) => a.tileMpp - b.tileMpp);
  const [finest, coarsest] = [stated[0], stated.at(-1)];
  if (!finest || !coarsest || coarsest.tileMpp <= SAME_MAGNIFICATION * finest.tileMpp) return false;
  const unstated = names(slides.filter(({ mpp }) => mpp === undefined));
  return (
    `The tiles are at different scales, from ${formatMpp(finest.tileMpp)} µm a pixel in ${finest.slide} to ` +
    `${formatMpp(coarsest.tileMpp)} in ${coarsest.slide}. To cut them alike, ${hasLevel ? 'leave out --level and ' : ''}give --mpp ${formatMpp(coarsest.tileMpp)}` +
    (unstated ? ` --bad-records skip, which leaves out the slides that state no scale: ${unstated}.` : '.')
  );
}

function bitDepths(finished: readonly FinishedSlide[], givenBits: number | undefined): (string | false)[] {
  const deep = finished.flatMap(({ result: { slide, bits } }) => (bits ? [`${slide} (${bits} bits)`] : []));
  const clipped = names(finished.flatMap(({ result, hasClipped }) => (hasClipped ? [result] : [])));
  return [
    givenBits === undefined &&
      deep.length > 0 &&
      `16-bit samples were reduced to the top 8 of the bits that each slide seems to use: ${listSome(deep)}. ` +
        'To scale all slides alike, give the bits of the camera, as in --bits 12.',
    givenBits !== undefined && deep.length === 0 && '--bits had no effect, since no slide has 16-bit samples.',
    clipped && `Some samples of ${clipped} were too bright for those bits, and were clipped. Give a higher --bits.`,
  ];
}

export function warningsOf(job: JobSpec, plan: Plan, finished: FinishedSlide[], rejections: Fault[]): string[] {
  const slides = finished.map(({ result }) => result);
  const skipped = listSome(rejections.map(({ file = '' }) => file));
  const partlyRead = listSome(plan.withOtherImages);
  const enlarged = names(slides.filter(({ mpp = 0, tileMpp = 0 }) => mpp > SLIGHT_ENLARGEMENT * tileMpp));
  const blank = names(slides.filter(({ tiles }) => tiles === 0));
  const uncertain = names(slides.filter(({ tiles, label }) => tiles > 0 && label === null));
  const lowQuality = finished.reduce((sum, { lowQualityTiles }) => sum + lowQualityTiles, 0);
  const warnings = [
    skipped && `${plural(rejections.length, 'bad slide')} skipped, and listed in ${REJECTED_FILE}: ${skipped}.`,
    partlyRead && `Only one image is read of ${partlyRead}: further regions, focal planes or channels are left out.`,
    mixedScales(slides, job.settings.predict?.level !== undefined),
    enlarged && `The tiles of ${enlarged} were enlarged, and lack detail: the scan is coarser than --mpp.`,
    ...bitDepths(finished, job.settings.predict?.bits),
    blank && `Every tile is blank in ${blank}.`,
    uncertain && `Every tile is uncertain in ${uncertain}, so there is no label.`,
    lowQuality > 0 && `${plural(lowQuality, 'tile')} had to be sent at a lower JPEG quality, to fit in a request.`,
  ];
  return [...job.warnings, ...warnings.filter((warning): warning is string => !!warning)];
}
