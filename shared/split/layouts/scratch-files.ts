// What the stages that write the output hand to each other.
import type { Range } from '../../base/bytes.js';
import type { CodecName } from '../../formats/codecs/index.js';
import type { AddedField, OutputPlan } from '../../formats/format.js';
import type { FormatName } from '../../job/format-names.js';
import type { Manifest } from '../../job/manifest.js';
import type { JobSpec } from '../../job/spec.js';
import type { Receipt } from '../../output/job-output.js';
import type { Round } from '../../stage/commit.js';
import type { Stored, StoredList } from '../../stage/scratch.js';
import type { StageName } from '../../stage/stage.js';
import type { NamedSplit } from '../assign/assigner.js';
import type { WrittenField } from '../derive/derived-reader.js';
import type { PlacedShard } from '../survey/scratch-files.js';

export const COMMIT: StageName<Round> = 'commit';

/** What `folders` and `lists` must know of all the inputs together. */
export interface FilesPlan {
  /** The file fields that go into each split's metadata file, before the added fields. */
  columns: string[];
  /** The companions that it names too. */
  roles: string[];
  /** Undefined if there is nothing to put in one. */
  metadata?: 'csv' | 'jsonl';
  /** The folder that all the records' paths are in, with its `/`. It may be empty. */
  commonFolder: string;
  /** Some path has a folder with a name such as `train`. */
  namesSplits: boolean;
  /** What the readers of class folders would get wrong. */
  warnings?: string[];
}

/** How the output is written, in any layout. */
export interface ChunkPlan extends OutputPlan {
  format: FormatName;
  codec?: CodecName;
  /** Absent for the default, `chunks`. */
  layout?: Manifest['layout'];
  files?: FilesPlan;
  /** The fields of a whole input file that are written into each of its records, such as Hive-style folders. */
  fileColumns: AddedField[];
  added: WrittenField[];
}
export const CHUNK_PLAN: Stored<ChunkPlan> = 'chunk-plan.json';

/**
 * Whether each split's one file is written in parts, which the storage service then joins. That is done in the cloud,
 * for the formats that state `headerBytes`: their parts can be joined end to end.
 */
export function isInParts({ timeLimited }: JobSpec, { layout, headerBytes }: ChunkPlan): boolean {
  return timeLimited && layout === 'single' && headerBytes !== undefined;
}

/** Consecutive blocks, and the shards that hold them. A block is named by the position of its first record. */
export interface BlockSpan {
  firstBlock: number;
  lastBlock: number;
  shards: PlacedShard[];
}

/** Consecutive records of a split. */
export interface PlannedChunk {
  file: string;
  split: number;
  /** How many of the split's records come before it. */
  start: number;
  records: number;
}

/** A chunk in the order of the input, with the position of its first block and the split's records before that block. */
export interface LocatedChunk extends PlannedChunk {
  firstBlock: number;
  before: number;
}

export interface WriteTask extends BlockSpan {
  /** Each split's are in order. */
  chunks: LocatedChunk[];
  bytes: number;
}
export const WRITE_TASKS: StoredList<WriteTask> = 'write-tasks.list';

export interface Counts {
  splits: NamedSplit[];
  /** Records per stratum and split, a row per stratum. */
  cells: number[];
}
export const COUNTS: Stored<Counts> = 'counts.json';

/** The fan-out that writes the output, for the commit to check and, if need be, to run again. */
export interface Writing {
  stage: StageName<Round>;
  tasks: number;
}
export const WRITING: Stored<Writing> = 'writing.json';

export interface WrittenChunk extends Receipt, Omit<PlannedChunk, 'file'> {}

/** One task's share of a split of loose files. The ranges are its lines for the side files, in `linesFile`. */
export interface PlacedFiles {
  task: number;
  split: number;
  records: number;
  bytes: number;
  /** The first levels of the records' paths, which `ImageFolder` takes for classes. */
  classFolders: string[];
  /** How many class ids the labels call for, in a YOLO dataset that does not name its classes. */
  classIds: number;
  /** `contents` lists a split's files for `verify`. `masked` is the part of a VOC list that has segmentation masks. */
  lines: Record<'contents' | 'metadata' | 'list' | 'masked', Range>;
}
export const linesFile = (task: number): string => `side-file-lines/${task}`;

/** What one or more tasks wrote. */
export interface Written {
  chunks: WrittenChunk[];
  files: Receipt[];
  placed: PlacedFiles[];
}

/** Round 0 is the first. A later one follows if the commit finds files damaged. */
export const receiptsFile = (round: number, task: number): Stored<Written> => `receipts/${round}-${task}.json`;
