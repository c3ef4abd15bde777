import { InputError, at, type Fault } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import type { JobSpec } from '../../job/spec.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import { BadSlideError } from '../slides/slide.js';

/** The fault of a bad slide that the job goes on without. Any other error is thrown again. */
export function toRejection({ settings }: JobSpec, error: unknown): Fault {
  if (error instanceof BadSlideError && settings.badRecords === 'skip') return error.fault;
  throw error;
}

export function noGoodSlide(rejections: readonly Fault[]): InputError {
  const first = at(rejections, 0);
  return new InputError({ ...first, problem: `${first.problem}, and no other slide can be read` });
}

export function checkStoredTiles({ settings }: JobSpec, tiles: number): void {
  if (!settings.predict?.storeTiles || tiles <= SLIDE_LIMITS.storedTiles) return;
  throw new InputError({
    problem: `the job would store ${formatCount(tiles)} tiles, and the limit is ${formatCount(SLIDE_LIMITS.storedTiles)}`,
    remedy: 'Share the slides between several jobs, or use a larger --tile-size.',
  });
}
