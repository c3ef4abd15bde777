import type { OutputFile } from '../../job/manifest.js';

export const LEAKED_FILE = 'leaked.jsonl';

/** A record in an example. */
export interface ShownRecord {
  file: string;
  /** Its number in the file, from 1. Absent where the file is the record. */
  record?: number;
  /** The value that it shares, as the record spells it. For `_content`, its first fields. */
  value: string;
  label?: string | null;
}

export interface LeakExample {
  /** The link or group that the two share a value in. */
  field: string;
  earlier: ShownRecord;
  later: ShownRecord;
}

/** What leaks from one split to a later one. */
export interface Leak {
  from: string;
  to: string;
  /** The records of `to` that leak in either of the next two ways. */
  records: number;
  /** Those that directly share a value with a record of `from`. */
  shared: number;
  /** With `time`: those that are no later than the last record of `from`. */
  tooEarly?: number;
  /** With `label`: the shared ones whose label is that of none of their twins in `from`. */
  conflictingLabels?: number;
  examples: LeakExample[];
}

/** The records that have no value in one link or in the group, and so were not compared by it. */
export interface Uncompared {
  field: string;
  records: number;
  /** By split. */
  counts: Record<string, number>;
}

/** What `shardsplit audit --json` prints, and the manifest.json of its `--out`. */
export interface Audit {
  formatVersion: 1;
  kind: 'audit';
  jobId: string;
  settings: Record<string, unknown>;
  /** In their order. `leaked` counts each record once, whichever earlier splits it leaks from. */
  splits: Record<string, { records: number; leaked: number; span?: { first: string; last: string } }>;
  /** Only the pairs of splits that leak. It is empty if the split is clean. */
  leaks: Leak[];
  /** It is empty if every record has a value in every link and group. */
  uncompared: Uncompared[];
  /** With `label`: each label's records in each split, commonest first. */
  labels?: { label: string | null; counts: Record<string, number> }[];
  /** With `label`: for each later split, the share of its records that would need another label to have the first split's mix. */
  labelShift?: Record<string, number>;
  /** If there is a leak: the command that makes a split without it. */
  repair?: string;
  files: OutputFile[];
  warnings: string[];
}
