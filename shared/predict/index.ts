import { PREDICT_FOLDERS, REJECTED_FILE, REPORT_FILE, TILES_FILE } from '../output/names.js';
import { single, type JobKind } from '../stage/stage.js';

/** Labels whole-slide images: plan, tiles (fan-out), tally, slides (fan-out), commit. */
export const predictJob: JobKind = {
  stages: {
    'predict-plan': async () => (await import('./stages/plan.js')).plan,
    'predict-tiles': async () => (await import('./stages/tiles.js')).tiles,
    'predict-tally': async () => (await import('./stages/tally.js')).tally,
    'predict-slides': async () => (await import('./stages/slides.js')).slides,
    'predict-commit': async () => (await import('./stages/commit.js')).commit,
  },
  firstStages: () => [single('predict-plan')],
  changeableSettings: ({ predict }) => predict,
  outputNames: ({ badRecords, predict }) => {
    const files = [REPORT_FILE, badRecords === 'skip' && REJECTED_FILE, predict?.storeTiles && TILES_FILE];
    return { subfolders: PREDICT_FOLDERS, owns: (name) => files.includes(name) || name.includes('/') };
  },
};
