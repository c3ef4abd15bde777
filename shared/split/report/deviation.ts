import { plural } from '../../base/wording.js';
import type { Manifest } from '../../job/manifest.js';

/** Rounded up, since it is a bound. */
const records = (count: number) => plural(Math.ceil(Number((10 * count).toFixed(5))) / 10, 'record');

/** Undefined if no shares were asked for. */
export function describeDeviation({ deviation, strata }: Manifest): string | undefined {
  if (!deviation) return undefined;
  const ofStrata = strata.length > 1 ? `, and each stratum's part of it within ${records(deviation.cell)}` : '';
  const ofSplits = deviation.total === 0 ? 'on' : `within ${records(deviation.total)} of`;
  return `Each split is ${ofSplits} its target${ofStrata}.`;
}
