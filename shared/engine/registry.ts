import type { Settings } from '../job/settings.js';
import { predictJob } from '../predict/index.js';
import { splitJob } from '../split/index.js';
import type { JobKind, StageLoaders } from '../stage/stage.js';

/** Stage names are stored in running jobs, so they never change. */
export const STAGES: StageLoaders = { ...splitJob.stages, ...predictJob.stages };

export function jobKindOf(settings: Settings): JobKind {
  return settings.predict ? predictJob : splitJob;
}
