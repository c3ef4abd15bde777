import type { Range } from '../../base/bytes.js';
import { at, type Place } from '../../base/errors.js';
import type { MemberOrder } from '../../fields/member-orders.js';
import type { Stratum } from '../methods/strata.js';
import type { PieceSurvey, PieceWarning } from '../../formats/format.js';
import type { QuantileEdges } from '../../job/field-forms.js';
import type { Manifest } from '../../job/manifest.js';
import type { FormatName } from '../../job/format-names.js';
import type { InputFile } from '../../job/spec.js';
import type { FieldPlan } from './field-plan.js';
import type { Scratch, Stored, StoredList } from '../../stage/scratch.js';

// What the stages of a split hand to each other, in the order that it is written.

export interface Plan {
  format: FormatName;
  shardBytes: number;
  shards: number;
  fields: FieldPlan;
  /** The survey infers the type of each key column, for a lookup table that declares none. */
  seesTypes?: boolean;
  /** Of a lookup table, whose other columns are only carried along: the fields that are compared. */
  comparedFields?: string[];
  /** No chunks will be written, so the files need not agree on their columns. */
  ignoresSchemas?: boolean;
}
export const PLAN: Stored<Plan> = 'plan.json';

export interface Piece {
  /** The file's number among the inputs. */
  input: number;
  file: InputFile;
  range: Range;
}

/** Several whole files, or one piece of a file. */
export interface PlannedShard {
  inputs: number[];
  files: InputFile[];
  /** Of a file that was cut. */
  range?: Range;
}
export const PLANNED_SHARDS: StoredList<PlannedShard> = 'shards.list';

export async function getPieces(scratch: Scratch, shard: number): Promise<Piece[]> {
  const { inputs, files, range } = await scratch.getItem(PLANNED_SHARDS, shard);
  return files.map((file, index) => ({
    input: at(inputs, index),
    file,
    range: range ?? { start: 0, end: file.bytes },
  }));
}

/** One batch of a survey. The ranges are in the survey's block file. */
export interface Block {
  count: number;
  bytes: number;
  strata: Range;
  locator: Range;
  rejects: Range;
  /** One per key column, in the survey's `cellsFile`. */
  cells?: Range[];
}

export interface StoredReject {
  /** Within the shard. */
  index: number;
  /** Within the piece. */
  place: Place;
  reason: string;
  content: string;
}

export interface SurveyedPiece
  extends Piece, Pick<PieceSurvey, 'start' | 'end' | 'lines' | 'seekable' | 'dialect' | 'detected'> {
  records: number;
  blocks: Block[];
}

export interface ShardSurvey {
  /** Empty if the shard's start was a guess that led to an error. */
  pieces: SurveyedPiece[];
  inputSchema: unknown;
  /** By the numbers that the shard's blocks use. */
  strata: Stratum[];
  rejected: number;
  fieldNames: string[];
  /** The requested fields that some record has. */
  foundFields: string[];
  cellsFile: string;
  /** Per key column. */
  keyColumnBytes: number[];
  seenTypes: number[];
  seenTimes: number[];
  memberOrders: MemberOrder[];
  warnings: PieceWarning[];
}

/** A shard is surveyed again, under another id, if its start was guessed wrongly. */
export function surveyId(shard: number, knownStart?: number): string {
  return knownStart === undefined ? `${shard}` : `${shard}-from-${knownStart}`;
}
export const surveyFile = (id: string): Stored<ShardSurvey> => `surveys/${id}.json`;
export const blocksFile = (id: string): string => `surveys/${id}.blocks`;

/** A shard that holds records, and their positions in the whole input. */
export interface PlacedShard {
  surveyId: string;
  firstPosition: number;
  records: number;
  rejected: number;
  /** Its survey is stored as an outline. `getSurvey` reads either form. */
  hasOutline?: boolean;
  /** What the earlier pieces of its first file hold. */
  before: { records: number; lines: number };
}

/** A place within a piece, as a place within its file. */
export function placeInFile({ line, record, ...rest }: Place, before: PlacedShard['before']): Place {
  return { ...(line && { line: line + before.lines }), ...(record && { record: record + before.records }), ...rest };
}

export interface PlacedBlock {
  block: Block;
  piece: SurveyedPiece;
  position: number;
  /** Records of its piece before it. */
  recordsBefore: number;
}

export function* placeBlocks(shard: PlacedShard, survey: ShardSurvey): Generator<PlacedBlock> {
  let position = shard.firstPosition;
  for (const piece of survey.pieces) {
    let recordsBefore = 0;
    for (const block of piece.blocks) {
      yield { block, piece, position, recordsBefore };
      position += block.count;
      recordsBefore += block.count;
    }
  }
}

export interface Tally {
  shards: PlacedShard[];
  /** Rejected ones included. */
  records: number;
  rejected: number;
  /** In the order of their keys. */
  strata: Stratum[];
  lookups?: Manifest['lookups'];
  quantiles?: QuantileEdges[];
  warnings: string[];
}
export const TALLY: Stored<Tally> = 'tally.json';
/** Stored separately, since only the commit needs them and there may be a million. */
export const TALLIED_INPUTS: Stored<Manifest['inputs']> = 'tallied-inputs.json';

/** One byte per record of a shard: its split, or EXCLUDED. Every way of assigning ends in these. */
export const assignmentFile = ({ surveyId }: PlacedShard): string => `assignments/${surveyId}.bytes`;
