import { compareBytes } from '../../base/bytes.js';
import { sum } from '../../base/collections.js';
import { InputError, at } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { UNCERTAIN } from '../manifest.js';
import { withPredictDefaults } from '../../job/predict/settings.js';
import { UNCERTAIN_COLOUR, classColours } from '../slides/colours.js';
import { SLIDE_LIMITS } from '../../job/limits.js';
import type { Scratch } from '../../stage/scratch.js';
import type { StageHandler } from '../../stage/stage.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { checkStoredTiles } from './faults.js';
import { CLASSES, PLAN, SLIDES, resultsOf } from './scratch-files.js';

/** Tiles by class. In a job without a model they are counted under the empty name, which no class has. */
type Counts = Map<string, number>;

function add(counts: Counts, name: string, tiles: number): void {
  if (counts.set(name, (counts.get(name) ?? 0) + tiles).size <= SLIDE_LIMITS.classes) return;
  const problem = `the model has named more than ${formatCount(SLIDE_LIMITS.classes)} classes`;
  throw new InputError({ problem, remedy: 'Check that its labels are the names of classes.' });
}

async function countSlide(scratch: Scratch, index: number): Promise<Counts> {
  const counts: Counts = new Map();
  for await (const { tiles, rejection } of resultsOf(scratch, await scratch.getItem(SLIDES, index))) {
    if (rejection) return new Map();
    for (const { prediction } of tiles) add(counts, prediction?.class ?? '', 1);
  }
  return counts;
}

/** Finds the job's classes, so that each has one colour on every map. */
export const tally: StageHandler = async (context) => {
  const { job, scratch } = context;
  const counts: Counts = new Map(await resume<[string, number][]>(context));
  const continuation = await walk(context, {
    count: (await scratch.get(PLAN)).slides,
    load: (index) => countSlide(scratch, index),
    visit: (found) => found.forEach((tiles, name) => add(counts, name, tiles)),
    save: () => [...counts],
  });
  if (continuation) return continuation;

  checkStoredTiles(job, sum(counts.values()));
  const names = [...counts.keys()].filter((name) => name !== '' && name !== UNCERTAIN).sort(compareBytes);
  const colours = classColours(withPredictDefaults(job.settings.predict).palette, names.length);
  const classes = names.map((name, index) => ({ name, colour: at(colours, index) }));
  if (counts.has(UNCERTAIN)) classes.push({ name: UNCERTAIN, colour: UNCERTAIN_COLOUR });
  await scratch.put(
    CLASSES,
    classes.map((entry) => ({ ...entry, tiles: counts.get(entry.name) ?? 0 })),
  );
  return undefined;
};
