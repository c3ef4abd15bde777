import type { Stage } from '../../job/job-state.js';
import type { Manifest } from '../../job/manifest.js';
import type { Settings } from '../../job/settings.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import { sharesOf } from '../methods/shares.js';
import type { KeyRequests } from '../survey/field-plan.js';
import type { Plan } from '../survey/scratch-files.js';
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
  /** What `verify` holds the output to. */
  guarantees: Guarantees;
}

export interface Guarantees {
  /** Every count is its share, rounded up or down. */
  exactShares?: boolean;
  /** Records that agree on these fields are in one split. */
  group?: readonly string[];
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

/** The splits that the settings ask for. */
export function askedSplits(settings: Settings): NamedSplit[] {
  const shares = sharesOf(settings);
  const whole = shares.reduce((sum, { weight }) => sum + weight, 0);
  return shares.map(({ name, weight }) => ({ name, ratio: weight / whole }));
}
