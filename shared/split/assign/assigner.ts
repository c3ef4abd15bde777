import type { Stage } from '../../job/job-state.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { LEFT_OVER, sharesFor, type SplitShare } from '../methods/shares.js';
import type { KeyRequests } from '../survey/field-plan.js';
import { assignmentFile, type PlacedShard, type Plan } from '../survey/scratch-files.js';
import type { Statistics } from '../survey/statistics.js';

/** One way of giving each record its split. It ends in an `assignmentFile` per shard, and nothing after it asks how. */
export interface Assigner {
  /** The survey stores these fields of each record. Its stages find them in `plan.fields.keys`. */
  keys: KeyRequests;
  /** The stages from the final tally to the assignment. This or one of them stores SPLITS. */
  schedule(context: StageContext, plan: Plan, statistics: Statistics): Promise<Stage[]>;
  /** Adds what it found, warnings included, to a manifest that has the counts. */
  complete?(context: StageContext, manifest: Manifest): Promise<void>;
  /** It may leave records out of every split. */
  mayDrop?: boolean;
  /** Ends "3 records …", for those that it drops and that the manifest counts under no reason. */
  whyDropped?: string;
  /** The user has said which records belong together, so nothing need look for ids or unpaired labels. */
  keepsTogether?: boolean;
  /** The order of the records is likely to be meant, so `--shuffle` is not advised. */
  keepsOrder?: boolean;
  /** What to try if the splits' totals miss their targets. */
  adviceOnTotals?: string;
  /** It goes by the records' values and not by their positions, so it can split rows that have no order. */
  needsNoOrder?: boolean;
  /** It names the splits itself, instead of using the names in `--ratios`, `--sizes` or `--folds`. */
  namesSplits?: boolean;
  /** What `verify` holds the output to. */
  guarantees: Guarantees;
}

export interface Guarantees {
  /** Every count is its share, rounded up or down. */
  exactShares?: boolean;
  /** The exact shares are these numbers of records. */
  sizes?: Settings['sizes'];
  /** Records that agree on these fields are in one split. */
  group?: readonly string[];
  /** Records that share a value of any of these, each one `--link`, are in one split. */
  links?: readonly string[];
  /** The splits follow each other in this field, with the gap between them. */
  timeField?: string;
  /** This field names each record's split. */
  splitField?: string;
}

/** A record's assignment byte is an index into the job's list of these. */
export interface NamedSplit {
  name: string;
  /** The share that was asked for, if one was. */
  ratio?: number;
}
export const SPLITS: Stored<NamedSplit[]> = 'splits.json';

/** What is left over by `--sizes` is no split, and the ratios are of the other records. */
export function namedSplits(shares: readonly SplitShare[]): NamedSplit[] {
  const kept = shares.filter(({ name }) => name !== LEFT_OVER);
  const whole = kept.reduce((sum, { weight }) => sum + weight, 0);
  return kept.map(({ name, weight }) => ({ name, ratio: weight / whole }));
}

/** The shares that the settings ask for, of the records that are to be assigned. */
export function askedShares({ job }: StageContext, { strata }: Pick<Statistics, 'strata'>): SplitShare[] {
  return sharesFor(
    job.settings,
    strata.reduce((sum, { count }) => sum + count, 0),
  );
}

export function storeAskedSplits(context: StageContext, statistics: Statistics): Promise<void> {
  return context.scratch.put(SPLITS, namedSplits(askedShares(context, statistics)));
}

export const keepsOneSide = ({ leaks = 'stop' }: Settings): boolean => leaks !== 'stop';

/** Where an assigner that may cut groups stores its result. That is final unless `--leaks` is to drop records. */
export function draftFile(settings: Settings, shard: PlacedShard): string {
  return assignmentFile(shard) + (keepsOneSide(settings) ? '.draft' : '');
}
