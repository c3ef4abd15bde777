import { auditJob } from '../audit/leaks/index.js';
import type { Settings } from '../job/settings.js';
import { predictJob } from '../predict/index.js';
import { splitJob } from '../split/index.js';
import { joinStages, type JobKind } from '../stage/stage.js';
import { EXPORT_STAGE, exportTables } from './table-sources.js';

/** Stage names are stored in running jobs, so they never change. */
export const STAGES = joinStages(splitJob.stages, predictJob.stages, auditJob.stages, {
  [EXPORT_STAGE]: async () => exportTables,
});

export function jobKindOf(settings: Settings): JobKind {
  return settings.predict ? predictJob : settings.audit ? auditJob : splitJob;
}
