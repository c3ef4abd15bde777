import { listSome } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { isLabel, type LabelCounts } from './labels.js';

/** The kinds of member that samples have. */
export interface TarInputSchema extends LabelCounts {
  samples: number;
  suffixes: string[];
  /** Those that every sample has. */
  common: string[];
}

/** Few datasets have more kinds of member than this, unless their names have dots of their own. */
const USUAL_SUFFIXES = 32;

export function noSamples(): TarInputSchema {
  return { samples: 0, labels: 0, unlabelled: 0, suffixes: [], common: [] };
}

/** Leaves `suffixes` to the caller. */
export function countSample(inputSchema: TarInputSchema, suffixes: readonly string[]): void {
  inputSchema.common =
    inputSchema.samples++ === 0 ? [...suffixes] : inputSchema.common.filter((suffix) => suffixes.includes(suffix));
  const labels = suffixes.filter(isLabel).length;
  if (labels === suffixes.length) inputSchema.labels++;
  else if (labels === 0) inputSchema.unlabelled++;
}

export function mergeSchemas(earlier: TarInputSchema, later: TarInputSchema): TarInputSchema {
  if (earlier.samples === 0 || later.samples === 0) return later.samples === 0 ? earlier : later;
  return {
    samples: earlier.samples + later.samples,
    labels: earlier.labels + later.labels,
    unlabelled: earlier.unlabelled + later.unlabelled,
    suffixes: [...new Set([...earlier.suffixes, ...later.suffixes])].slice(0, LIMITS.tarMembers),
    common: earlier.common.filter((suffix) => later.common.includes(suffix)),
  };
}

/** Signs that the tars were not made as WebDataset, so that a sample is not what the user takes for a record. */
export function schemaWarnings({ suffixes, common }: TarInputSchema): string[] {
  const kinds = listSome(suffixes.map((suffix) => `.${suffix}`));
  const rule = 'Members are one record only if their paths agree up to the first dot of the name.';
  if (suffixes.length > USUAL_SUFFIXES) return [`The samples have many kinds of member: ${kinds}. ${rule}`];
  return suffixes.length > 1 && common.length === 0 ? [`No kind of member is in every sample: ${kinds}. ${rule}`] : [];
}
