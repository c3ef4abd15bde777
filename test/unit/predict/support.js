import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseSettings } from '#dist/shared/job/parse-settings.js';
import { runJob } from '#dist/shared/local/run-job.js';
import { GLASS, PINK, paint, tiledTiff } from '../../support/slides.js';

/** 160x100, with tissue in its left 64 columns. In tiles of 64 that is 3x2, of which the first column is tissue. */
export const sampleImage = () => paint(160, 100, (x) => (x < 64 ? PINK : GLASS));
export const sampleSlide = () => tiledTiff(sampleImage());

/** Runs a job on the folder's `slides`, into its `out`. Gives the manifest. */
export async function predict(folder, predict, settings = {}) {
  const inputs = settings.manifest ? {} : { inputs: [join(folder, 'slides')] };
  const job = { ...inputs, out: join(folder, 'out'), ...settings, predict: { tileSize: 64, ...predict } };
  return (await runJob(parseSettings(job))).manifest;
}

export const readOutput = (folder, name) => readFileSync(join(folder, 'out', name), 'utf8');

/** For `mockModel`. `predictionOf(tile)` gives the class and score of the slide's nth tile. */
export function answering(predictionOf) {
  return ({ instances }) => ({
    predictions: instances.map(({ key }) => {
      const [label, score] = predictionOf(Number(key.split('-')[1]));
      return { key, labels: [label], scores: [score] };
    }),
  });
}
