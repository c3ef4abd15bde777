import { InputError, at } from '../../base/errors.js';
import { formatCount } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { EXCLUDED } from '../methods/shares.js';

/** All the records of a split from one position to another, both included. */
export interface ChunkSpan {
  split: number;
  number: number;
  records: number;
  first: number;
  last: number;
  /** An estimate. */
  bytes: number;
  /** The segment of input that it starts in. */
  segment: number;
}

export interface ChunkingState {
  /** In the order of their first records. */
  chunks: ChunkSpan[];
  /** Per segment: whether reading can start in its middle. A segment is about a shard's size of the input. */
  seekable: boolean[];
}

/** Cuts each split into chunks as the records pass: every `chunkRecords`, or without that at each new segment. */
export class Chunker {
  private readonly latest: (ChunkSpan | undefined)[] = [];

  /** Per split, within one call of `add`. */
  private readonly room = new Float64Array(EXCLUDED + 1);
  private readonly taken = new Int32Array(EXCLUDED + 1);
  private readonly last = new Int32Array(EXCLUDED + 1);

  constructor(
    private readonly chunkRecords: number | undefined,
    readonly state: ChunkingState = { chunks: [], seekable: [] },
  ) {
    for (const chunk of state.chunks) this.latest[chunk.split] = chunk;
  }

  startSegment(seekable: boolean): void {
    this.state.seekable.push(seekable);
  }

  add(splits: Uint8Array, firstPosition: number, bytes: number): void {
    const recordBytes = bytes / splits.length;
    const { room, taken, last } = this;
    room.fill(0);
    taken.fill(0);
    const addTaken = (split: number) => {
      const chunk = this.latest[split];
      if (!chunk || taken[split] === 0) return;
      chunk.records += taken[split]!;
      chunk.bytes += Math.round(taken[split]! * recordBytes);
      chunk.last = firstPosition + last[split]!;
      taken[split] = 0;
    };
    this.latest.forEach((chunk, split) => (room[split] = chunk ? this.roomIn(chunk) : 0));
    room[EXCLUDED] = Infinity;

    for (let index = this.takeAll(splits) ? splits.length : 0; index < splits.length; index++) {
      const split = splits[index]!;
      if (taken[split] === room[split]) {
        addTaken(split);
        room[split] = this.roomIn(this.open(split, firstPosition + index));
      }
      taken[split]!++;
      last[split] = index;
    }
    this.latest.forEach((_, split) => addTaken(split));
  }

  /** As a rule the open chunks have room for all of a block, whose records then need only be counted. */
  private takeAll(splits: Uint8Array): boolean {
    const { room, taken, last } = this;
    for (let index = 0; index < splits.length; index++) taken[splits[index]!]!++;
    if (taken.some((count, split) => count > room[split]!)) {
      taken.fill(0);
      return false;
    }
    taken.forEach((count, split) => count > 0 && (last[split] = splits.lastIndexOf(split)));
    return true;
  }

  private roomIn(chunk: ChunkSpan): number {
    if (this.chunkRecords !== undefined) return this.chunkRecords - chunk.records;
    return chunk.segment === this.state.seekable.length - 1 ? Infinity : 0;
  }

  private open(split: number, first: number): ChunkSpan {
    const number = (this.latest[split]?.number ?? -1) + 1;
    const chunk = { split, number, records: 0, first, last: first, bytes: 0, segment: this.state.seekable.length - 1 };
    if (this.state.chunks.push(chunk) > LIMITS.chunks) {
      const problem = `the job would write more than ${formatCount(LIMITS.chunks)} chunks`;
      throw new InputError({ problem, remedy: 'Give a larger --chunk-records or --shard-size.' });
    }
    return (this.latest[split] = chunk);
  }
}

/** Each open chunk holds a buffer, and in the cloud an upload. */
export const SPLITS_PER_TASK = 8;

/** Bounds a task's time where each chunk costs a request. */
const CHUNKS_PER_TASK = 250;

/**
 * Chunks that start in one segment share a task, and so one pass over it. Where reading can start anywhere, a chunk
 * that is far larger than a shard has a task of its own. These go first, so that no core is left waiting for one.
 */
export function groupIntoTasks({ chunks, seekable }: ChunkingState, shardBytes: number): ChunkSpan[][] {
  const alone: ChunkSpan[] = [];
  const tasks: ChunkSpan[][] = [];
  const filling = new Map<string, ChunkSpan[]>();
  for (const chunk of chunks) {
    const canSeek = at(seekable, chunk.segment);
    if (canSeek && chunk.bytes > 2 * shardBytes) {
      alone.push(chunk);
      continue;
    }
    const key = `${chunk.segment} ${Math.floor(chunk.split / SPLITS_PER_TASK)}`;
    let task = filling.get(key);
    if (!task || (canSeek && task.length >= CHUNKS_PER_TASK)) {
      filling.set(key, (task = []));
      tasks.push(task);
    }
    task.push(chunk);
  }
  return [...alone.sort((a, b) => b.bytes - a.bytes).map((chunk) => [chunk]), ...tasks];
}
