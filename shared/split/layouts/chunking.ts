import { InputError, at } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import type { BlockCounts } from './count-splits.js';
import type { LocatedChunk } from './scratch-files.js';

/** About a shard's size of the input, by the positions of its first and last block. */
export interface Segment {
  firstBlock: number;
  lastBlock: number;
  bytes: number;
  /** Whether reading can start in its middle. */
  seekable: boolean;
}

export interface ChunkSpan extends Omit<LocatedChunk, 'file'> {
  /** Within its split. */
  number: number;
  lastBlock: number;
  /** An estimate. */
  bytes: number;
  /** The segment that it starts in. */
  segment: number;
}

export interface ChunkingState {
  /** In the order of their first blocks. */
  chunks: ChunkSpan[];
  segments: Segment[];
}

/** Cuts each split into chunks as the blocks pass: every `chunkRecords`, or without that at each new segment. */
export class Chunker {
  private readonly latest: (ChunkSpan | undefined)[] = [];

  constructor(
    private readonly chunkRecords: number | undefined,
    readonly state: ChunkingState = { chunks: [], segments: [] },
  ) {
    for (const chunk of state.chunks) this.latest[chunk.split] = chunk;
  }

  add(block: BlockCounts, position: number, seekable: boolean): void {
    const { segments } = this.state;
    if (block.startsSegment) segments.push({ firstBlock: position, lastBlock: position, bytes: 0, seekable });
    const segment = at(segments, segments.length - 1);
    segment.lastBlock = position;
    segment.bytes += block.bytes;
    for (const [split, records] of block.splits.entries()) {
      for (let done = 0; done < records;) {
        const latest = this.latest[split];
        const chunk = latest && this.roomIn(latest) > 0 ? latest : this.open(split, position, done);
        const taken = Math.min(records - done, this.roomIn(chunk));
        chunk.records += taken;
        chunk.bytes += Math.round((taken * block.bytes) / block.count);
        chunk.lastBlock = position;
        done += taken;
      }
    }
  }

  private roomIn(chunk: ChunkSpan): number {
    if (this.chunkRecords !== undefined) return this.chunkRecords - chunk.records;
    return chunk.segment === this.state.segments.length - 1 ? Infinity : 0;
  }

  /** The block's first `done` records of this split are in earlier chunks. */
  private open(split: number, firstBlock: number, done: number): ChunkSpan {
    const previous = this.latest[split];
    const [number, start] = previous ? [previous.number + 1, previous.start + previous.records] : [0, 0];
    const segment = this.state.segments.length - 1;
    const chunk = {
      split,
      number,
      start,
      records: 0,
      firstBlock,
      before: start - done,
      lastBlock: firstBlock,
      bytes: 0,
      segment,
    };
    if (this.state.chunks.push(chunk) > LIMITS.chunks) {
      const problem = `the job would write more than ${formatCount(LIMITS.chunks)} chunks`;
      throw new InputError({ problem, remedy: 'Give a larger --chunk-records or --shard-size.' });
    }
    return (this.latest[split] = chunk);
  }
}

/** Each open chunk holds a buffer, and in the cloud an upload. */
const SPLITS_PER_TASK = 8;

/** Bounds a task's time where each chunk costs a request. */
export const CHUNKS_PER_TASK = 250;

/** A stage lasts as long as its largest task, and a large chunk of every split may start in one segment. */
function hasRoom(task: readonly ChunkSpan[], chunk: ChunkSpan, usualBytes: number): boolean {
  return task.length < CHUNKS_PER_TASK && task.reduce((sum, { bytes }) => sum + bytes, chunk.bytes) <= 1.5 * usualBytes;
}

/**
 * Chunks that start in one segment share a task, and so one pass over it. Where reading can start anywhere, a chunk
 * that is far larger than a shard has a task of its own. These go first, so that no core is left waiting for one.
 */
export function groupIntoTasks({ chunks, segments }: ChunkingState, shardBytes: number): ChunkSpan[][] {
  const alone: ChunkSpan[] = [];
  const tasks: ChunkSpan[][] = [];
  const filling = new Map<string, ChunkSpan[]>();
  for (const chunk of chunks) {
    const { seekable, bytes } = at(segments, chunk.segment);
    // A shard of Parquet is larger once it is unpacked. Each further task would unpack all of it again.
    const usualBytes = Math.max(shardBytes, bytes);
    if (seekable && chunk.bytes > 2 * usualBytes) {
      alone.push(chunk);
      continue;
    }
    const key = `${chunk.segment} ${Math.floor(chunk.split / SPLITS_PER_TASK)}`;
    let task = filling.get(key);
    if (!task || (seekable && !hasRoom(task, chunk, usualBytes))) {
      filling.set(key, (task = []));
      tasks.push(task);
    }
    task.push(chunk);
  }
  return [...alone.sort((a, b) => b.bytes - a.bytes).map((chunk) => [chunk]), ...tasks];
}
