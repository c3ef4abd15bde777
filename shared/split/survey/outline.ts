// Each loose file is a piece and a block of its own, and to describe a million so takes longer than to survey them.
// A shard of them stores an outline instead: a few numbers for each file, from which its pieces are made on demand.
import type { Range } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import type { Scratch, Stored } from '../../stage/scratch.js';
import { getPieces, surveyFile, type PlacedShard, type ShardSurvey, type SurveyedPiece } from './scratch-files.js';

export interface Outline extends Omit<ShardSurvey, 'pieces'> {
  /** Its number in the plan. */
  shard: number;
  /** Each record's stratum, by its number in `strata`, or NO_STRATUM. */
  numbers: number[];
  /** Each record's size. */
  bytes: number[];
  /** The block file has each record's rejects and then its key columns, of these lengths. `numbers` follow as int32. */
  lengths: number[];
}

export const outlineFile = (surveyId: string): Stored<Outline> => `surveys/${surveyId}.outline.json`;

const STRATUM_BYTES = Int32Array.BYTES_PER_ELEMENT;

/** A shard's survey without its pieces, in whichever form it is stored. */
export function getSummary(scratch: Scratch, shard: PlacedShard): Promise<Omit<ShardSurvey, 'pieces'>> {
  return shard.hasOutline ? scratch.get(outlineFile(shard.surveyId)) : scratch.get(surveyFile(shard.surveyId));
}

/** A shard's whole survey, in whichever form it is stored. */
export async function getSurvey(scratch: Scratch, { surveyId, hasOutline }: PlacedShard): Promise<ShardSurvey> {
  if (!hasOutline) return scratch.get(surveyFile(surveyId));
  const { shard, numbers, bytes, lengths, ...summary } = await scratch.get(outlineFile(surveyId));
  const strataStart = lengths.reduce((sum, length) => sum + length, 0);
  let [next, offset] = [0, 0];
  const nextRange = (): Range => ({ start: offset, end: (offset += at(lengths, next++)) });
  const pieces = (await getPieces(scratch, shard)).map(({ input, file, range }, record): SurveyedPiece => {
    const start = strataStart + record * STRATUM_BYTES;
    const block = {
      count: 1,
      bytes: at(bytes, record),
      strata: { start, end: start + STRATUM_BYTES },
      locator: { start: offset, end: offset },
      rejects: nextRange(),
      cells: summary.keyColumnBytes.map(nextRange),
    };
    return { input, file, range, start: 0, end: range.end, seekable: true, dialect: null, records: 1, blocks: [block] };
  });
  return { ...summary, pieces };
}
