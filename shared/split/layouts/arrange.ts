import { ByteReader } from '../../base/byte-reader.js';
import { InputError, at } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { JobOutput } from '../../output/job-output.js';
import { chunkName } from '../../output/names.js';
import { EXCLUDED } from '../methods/shares.js';
import { Chunker, groupIntoTasks, type ChunkSpan, type ChunkingState } from './chunking.js';
import { ARRANGEMENT, CHUNK_PLAN, COMMIT, WRITE, WRITE_TASKS, type WriteTask } from './scratch-files.js';
import { PLAN, TALLY, assignmentFile, surveyFile } from '../survey/scratch-files.js';
import type { Block, PlacedShard, ShardSurvey } from '../survey/scratch-files.js';
import { SPLITS } from '../assign/assigner.js';
import { fanOut, single, type StageHandler } from '../../stage/stage.js';
import { StrataTable } from '../survey/strata-blocks.js';
import { resume, walk } from '../../stage/checkpoints.js';

/** The blocks at which a new segment starts: a shard's first, and more in a large file that was surveyed whole. */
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

function countCells(cells: Float64Array, splitCount: number, strata: Int32Array, splits: Uint8Array): void {
  for (let index = 0; index < splits.length; index++) {
    if (splits[index] !== EXCLUDED) cells[strata[index]! * splitCount + splits[index]!]!++;
  }
}

/** The index of the shard that holds a position. */
function shardAt(shards: readonly PlacedShard[], position: number): number {
  let [low, high] = [0, shards.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (at(shards, middle).firstPosition <= position) low = middle;
    else high = middle - 1;
  }
  return low;
}

function checkFitsTimeLimit(chunks: readonly ChunkSpan[]): void {
  const large = chunks.find(({ bytes }) => bytes > LIMITS.cloudChunkBytes);
  if (!large) return;
  throw new InputError({
    problem: `a chunk would have ${formatBytes(large.bytes)}, and one function can write ${formatBytes(LIMITS.cloudChunkBytes)}`,
    remedy: 'Give a smaller --chunk-records, or use "shardsplit run".',
  });
}

/** Counts what the assignment gives, however it was made, and cuts it into chunks and write tasks. */
export const arrange: StageHandler = async (context) => {
  const { job, scratch, store } = context;
  const [{ shardBytes }, { shards, strata }, plan] = await Promise.all([
    scratch.get(PLAN),
    scratch.get(TALLY),
    scratch.get(CHUNK_PLAN),
  ]);
  const splits = await scratch.get(SPLITS);
  const saved = await resume<{ cells: number[]; chunking: ChunkingState }>(context);
  const cells = saved ? Float64Array.from(saved.cells) : new Float64Array(strata.length * splits.length);
  const chunker = new Chunker(job.settings.chunkRecords ?? plan.chunkRecords, saved?.chunking);
  const table = new StrataTable(strata);

  const continuation = await walk(context, {
    count: shards.length,
    load: (index) => {
      const shard = at(shards, index);
      return Promise.all([scratch.get(surveyFile(shard.surveyId)), scratch.open(assignmentFile(shard))]);
    },
    async visit([survey, assignment], index) {
      const shard = at(shards, index);
      const starts = segmentStarts(survey, shardBytes);
      const reader = new ByteReader(assignment.scan([{ start: 0, end: shard.records }]));
      try {
        for await (const [block, numbers] of table.read(scratch, shard, survey)) {
          if (starts.has(block)) chunker.startSegment(survey.pieces.every(({ seekable }) => seekable));
          const position = shard.firstPosition + reader.position;
          const assigned = await reader.read(block.count);
          countCells(cells, splits.length, numbers, assigned);
          if (!job.settings.indicesOnly) chunker.add(assigned, position, block.bytes);
        }
      } finally {
        await reader.close();
      }
    },
    save: () => ({ cells: Array.from(cells), chunking: chunker.state }),
  });
  if (continuation) return continuation;

  if (job.timeLimited) checkFitsTimeLimit(chunker.state.chunks);
  const tasks = groupIntoTasks(chunker.state, shardBytes).map((spans): WriteTask => {
    const end = spans.reduce((most, { last }) => Math.max(most, last), 0);
    return {
      chunks: spans.map(({ split, number, records, first, last }) => {
        return { file: chunkName(at(splits, split).name, number, plan.extension), split, records, first, last };
      }),
      shards: shards.slice(shardAt(shards, at(spans, 0).first), shardAt(shards, end) + 1),
      bytes: spans.reduce((sum, { bytes }) => sum + bytes, 0),
    };
  });
  await new JobOutput(store, job).declare(tasks.flatMap(({ chunks }) => chunks.map(({ file }) => file)));
  await scratch.putList(WRITE_TASKS, tasks);
  await scratch.put(ARRANGEMENT, { splits, cells: Array.from(cells), tasks: tasks.length });
  const [bytes, params] = [tasks.reduce((sum, task) => sum + task.bytes, 0), { round: 0 }];
  return [fanOut(WRITE, tasks.length, { bytes, params }), single(COMMIT, params)];
};
