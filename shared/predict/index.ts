import type { StageLoaders } from '../stage/stage.js';

/** plan > tiles xN > tally > slides xM > commit. Being loaded on use, they cost a split no image library. */
export const PREDICT_STAGES: StageLoaders = {
  'predict-plan': async () => (await import('./stages/plan.js')).plan,
  'predict-tiles': async () => (await import('./stages/tiles.js')).tiles,
  'predict-tally': async () => (await import('./stages/tally.js')).tally,
  'predict-slides': async () => (await import('./stages/slides.js')).slides,
  'predict-commit': async () => (await import('./stages/commit.js')).commit,
};
