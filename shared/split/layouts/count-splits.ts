import { ByteReader } from '../../base/byte-reader.js';
import { at } from '../../base/errors.js';
import type { Scratch, Stored, StoredList } from '../../stage/scratch.js';
import type { StageHandler } from '../../stage/stage.js';
import { EXCLUDED } from '../methods/shares.js';
import { outlineFile } from '../survey/outline.js';
import { assignmentFile, surveyFile, type Block, type PlacedShard, type ShardSurvey } from '../survey/scratch-files.js';
import { StrataTable } from '../survey/strata-blocks.js';

export interface CountTask {
  shard: PlacedShard;
  splitCount: number;
  shardBytes: number;
}
export const COUNT_TASKS: StoredList<CountTask> = 'count-tasks.list';

export interface BlockCounts {
  count: number;
  bytes: number;
  /** The records of each split. */
  splits: number[];
  /** A segment is about a shard's size of the input. */
  startsSegment?: true;
}

/** All that the arrangement needs of a shard. Its size does not depend on the number of records in a block. */
export interface ShardCounts {
  /** Each of the shard's strata, as the JSON of its key, with its records in each split. */
  strata: [key: string, splits: number[]][];
  blocks: BlockCounts[];
  seekable: boolean;
}
export const shardCountsFile = (shard: number): Stored<ShardCounts> => `split-counts/${shard}.json`;

/** A shard's first block, and more in a large file that was surveyed whole. */
function segmentStarts({ pieces }: ShardSurvey, shardBytes: number): Set<Block | undefined> {
  const blocks = pieces.flatMap((piece) => piece.blocks);
  const starts = new Set([blocks[0]]);
  const { seekable, range, file } = at(pieces, 0);
  if (!seekable || file.bytes <= shardBytes || range.end - range.start < file.bytes) return starts;
  let bytes = 0;
  for (const block of blocks) {
    if (bytes >= shardBytes) {
      starts.add(block);
      bytes = 0;
    }
    bytes += block.bytes;
  }
  return starts;
}

function countBlock(cells: Float64Array, totals: Int32Array, strata: Int32Array, splits: Uint8Array): void {
  for (let index = 0; index < splits.length; index++) {
    const split = splits[index]!;
    if (split === EXCLUDED) continue;
    cells[strata[index]! * totals.length + split]!++;
    totals[split]!++;
  }
}

/** Each loose file is a block, and the shard is one segment. */
async function countOutlined(scratch: Scratch, shard: PlacedShard, splitCount: number): Promise<ShardCounts> {
  const [outline, assignment] = await Promise.all([
    scratch.get(outlineFile(shard.surveyId)),
    scratch.open(assignmentFile(shard)),
  ]);
  const none = () => new Array<number>(splitCount).fill(0);
  const strata: ShardCounts['strata'] = outline.strata.map(({ key }) => [JSON.stringify(key), none()]);
  const blocks = outline.bytes.map((bytes): BlockCounts => ({ count: 1, bytes, splits: none() }));
  at(blocks, 0).startsSegment = true;
  for (const [record, split] of (await assignment.read(0, shard.records)).entries()) {
    if (split === EXCLUDED) continue;
    at(strata, at(outline.numbers, record))[1][split]!++;
    at(blocks, record).splits[split] = 1;
  }
  return { strata, blocks, seekable: true };
}

export async function countShard(scratch: Scratch, { shard, splitCount, shardBytes }: CountTask): Promise<ShardCounts> {
  if (shard.hasOutline) return countOutlined(scratch, shard, splitCount);
  const [survey, assignment] = await Promise.all([
    scratch.get(surveyFile(shard.surveyId)),
    scratch.open(assignmentFile(shard)),
  ]);
  const starts = segmentStarts(survey, shardBytes);
  const cells = new Float64Array(survey.strata.length * splitCount);
  const totals = new Int32Array(splitCount);
  const blocks: BlockCounts[] = [];
  const reader = new ByteReader(assignment.scan([{ start: 0, end: shard.records }]));
  try {
    for await (const [block, strata] of new StrataTable(survey.strata).read(scratch, shard, survey)) {
      const { count, bytes } = block;
      countBlock(cells, totals.fill(0), strata, await reader.read(count));
      blocks.push({ count, bytes, splits: Array.from(totals), ...(starts.has(block) && { startsSegment: true }) });
    }
  } finally {
    await reader.close();
  }
  const row = (stratum: number) => Array.from(cells.subarray(stratum * splitCount, (stratum + 1) * splitCount));
  return {
    strata: survey.strata.map(({ key }, stratum) => [JSON.stringify(key), row(stratum)]),
    blocks,
    seekable: survey.pieces.every(({ seekable }) => seekable),
  };
}

/** Counts a shard's records by stratum, block and split. */
export const countSplits: StageHandler = async ({ scratch, shard }) => {
  await scratch.put(shardCountsFile(shard), await countShard(scratch, await scratch.getItem(COUNT_TASKS, shard)));
};
