// What the stages that write the output hand to each other.
import type { CodecName } from '../../formats/codecs/index.js';
import type { AddedField, OutputPlan } from '../../formats/format.js';
import type { FormatName } from '../../job/format-names.js';
import type { Receipt } from '../../output/job-output.js';
import type { Round } from '../../stage/commit.js';
import type { Stored, StoredList } from '../../stage/scratch.js';
import type { StageName } from '../../stage/stage.js';
import type { NamedSplit } from '../assign/assigner.js';
import type { WrittenField } from '../derive/derived-reader.js';
import type { PlacedShard } from '../survey/scratch-files.js';

export const WRITE: StageName<Round> = 'write';
export const COMMIT: StageName<Round> = 'commit';

export interface ChunkPlan extends OutputPlan {
  format: FormatName;
  codec?: CodecName;
  /** The Hive-style folders' columns. */
  partitions: AddedField[];
  added: WrittenField[];
}
export const CHUNK_PLAN: Stored<ChunkPlan> = 'chunk-plan.json';

/** All the records of a split from one position to another, both included. */
export interface PlannedChunk {
  file: string;
  split: number;
  records: number;
  first: number;
  last: number;
}

export interface WriteTask {
  /** In the order of their first records. */
  chunks: PlannedChunk[];
  shards: PlacedShard[];
  bytes: number;
}
export const WRITE_TASKS: StoredList<WriteTask> = 'write-tasks.list';

export interface Arrangement {
  splits: NamedSplit[];
  /** Records per stratum and split, a row per stratum. */
  cells: number[];
  tasks: number;
}
export const ARRANGEMENT: Stored<Arrangement> = 'arrangement.json';

export interface WrittenChunk extends Receipt, Pick<PlannedChunk, 'split' | 'records' | 'first'> {}

/** Round 0 is the first. A later one follows if the commit finds chunks damaged. */
export const receiptsFile = (round: number, task: number): Stored<WrittenChunk[]> => `receipts/${round}-${task}.json`;
