import { sharesOf } from '../../job/ratios.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';

/** A record's assignment byte is an index into the job's list of these. */
export interface NamedSplit {
  name: string;
  /** The share that was asked for, if one was. */
  ratio?: number;
}

/** The splits' names, where they come from the data or a saved file and not from the settings. */
export const FOUND_SPLITS: Stored<string[]> = 'splits.json';

export async function splitsOf({ job: { settings }, scratch }: StageContext): Promise<NamedSplit[]> {
  const shares = sharesOf(settings);
  const whole = shares.reduce((sum, { weight }) => sum + weight, 0);
  const asked = shares.map(({ name, weight }) => ({ name, ratio: weight / whole }));
  if (settings.indices === undefined && settings.splitFrom === undefined) return asked;
  const hasRatios = settings.ratios !== undefined || settings.folds !== undefined;
  return (await scratch.get(FOUND_SPLITS)).map((name) =>
    hasRatios ? (asked.find((split) => split.name === name) ?? { name, ratio: 0 }) : { name },
  );
}
