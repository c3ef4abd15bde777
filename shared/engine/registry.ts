import type { Stage } from '../job/job-state.js';
import type { Settings } from '../job/settings.js';
import { KEYED_STAGES } from '../split/index.js';
import { PREDICT_STAGES } from '../predict/index.js';
import { single, type StageLoaders } from '../stage/stage.js';

/** Names are stored in running jobs, so they stay. Each is loaded on first use, so that a thread holds only its own. */
export const STAGES: StageLoaders = {
  plan: async () => (await import('../split/stages/plan.js')).plan,
  survey: async () => (await import('../split/survey/survey.js')).survey,
  tally: async () => (await import('../split/stages/tally.js')).tally,
  allocate: async () => (await import('../split/assign/allocate.js')).allocate,
  'apply-indices': async () => (await import('../split/assign/indices/apply.js')).applyIndices,
  'save-indices': async () => (await import('../split/assign/indices/save.js')).saveIndices,
  arrange: async () => (await import('../split/layouts/arrange.js')).arrange,
  write: async () => (await import('../split/layouts/write.js')).write,
  commit: async () => (await import('../split/stages/commit.js')).commit,
  ...KEYED_STAGES,
  ...PREDICT_STAGES,
};

/** Lookup tables are read first, as their columns decide what the survey of the data must keep. */
export function firstStages({ predict, lookup = [] }: Settings): Stage[] {
  if (predict) return [single('predict-plan')];
  return [...lookup.map((_, table) => single('plan-table', { subject: 2 * table })), single('plan')];
}
