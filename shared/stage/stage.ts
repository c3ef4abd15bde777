import type { Stage } from '../job/job-state.js';
import type { JobSpec } from '../job/spec.js';
import type { ObjectStore } from '../ports.js';
import type { Scratch } from './scratch.js';

/** All that one shard of one stage is given. It may run twice, at once or late, so what it stores is fixed by the job. */
export interface StageContext {
  job: JobSpec;
  stage: Stage;
  shard: number;
  store: ObjectStore;
  scratch: Scratch;
  /** A long stage asks this between its parts, and then stores a checkpoint and hands over. */
  timeIsUp(): boolean;
  /** Reports bytes as they are done, out of the stage's `bytes`. */
  advance(bytes: number): void;
  /** Of the job so far, for the report. */
  usage: { elapsedMs: number; peakMemoryBytes: number };
}

/** A finalizer's stage gives the stages to run next, before those already known. A worker's gives none. */
export type StageHandler = (context: StageContext) => Promise<Stage[] | undefined>;

export function fanOut(name: string, shards: number, details: Pick<Stage, 'bytes' | 'subject'> = {}): Stage {
  return { name, role: 'worker', shards, ...details };
}

export function single(name: string, details: Pick<Stage, 'bytes' | 'subject' | 'from'> = {}): Stage {
  return { name, role: 'finalizer', shards: 1, ...details };
}

export type StageLoaders = Partial<Record<string, () => Promise<StageHandler>>>;

/** Reports a part of a shard whose size is known but whose steps are only estimates. */
export function meter(context: StageContext, bytes: number): { add: (bytes: number) => void; finish: () => void } {
  let left = bytes;
  const add = (more: number) => {
    const counted = Math.min(left, Math.round(more));
    left -= counted;
    if (counted > 0) context.advance(counted);
  };
  return { add, finish: () => add(left) };
}
