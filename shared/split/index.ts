import { REJECTED_FILE, REPORT_FILE } from '../output/names.js';
import { joinStages, single, type JobKind } from '../stage/stage.js';
import { ASSIGN_STAGES } from './assign/index.js';
import { DERIVE_STAGES } from './derive/index.js';
import { LAYOUT_STAGES, layoutFor } from './layouts/layout.js';

/** Splits a dataset. docs/architecture.md draws its stages. */
export const splitJob: JobKind = {
  stages: joinStages(DERIVE_STAGES, ASSIGN_STAGES, LAYOUT_STAGES, {
    'plan-table': async () => (await import('./stages/read-table.js')).planTable,
    'survey-table': async () => (await import('./stages/read-table.js')).surveyTable,
    'tally-table': async () => (await import('./stages/read-table.js')).tallyTable,
    plan: async () => (await import('./stages/plan.js')).plan,
    survey: async () => (await import('./survey/survey.js')).survey,
    tally: async () => (await import('./stages/tally.js')).tally,
    'merge-transfer': async () => (await import('./exchange/transfer.js')).mergeRuns,
    retally: async () => (await import('./stages/retally.js')).retally,
    commit: async () => (await import('./stages/commit.js')).commit,
  }),
  // Lookup tables are read first, as their columns decide what the survey of the data must keep.
  firstStages: ({ lookup = [] }) => [
    ...lookup.map((_, table) => single('plan-table', { table, pass: 0 })),
    single('plan'),
  ],
  outputNames(settings) {
    const { names } = layoutFor(settings);
    const files = [!settings.indicesOnly && REPORT_FILE, settings.badRecords === 'skip' && REJECTED_FILE];
    return { ...names, owns: (name) => files.includes(name) || names.owns(name) };
  },
};
