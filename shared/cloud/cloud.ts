import { joinUri } from '../base/uri.js';
import type { ObjectStore, ProgressStore, Queue, Warehouse } from '../ports.js';
import type { Deployment } from './deployment.js';
import { guardStore } from './guarded-store.js';
import type { Log } from './log.js';

export interface Clock {
  now(): number;
  /** Gives a function that cancels the timer. */
  after(ms: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, ms);
    return () => clearTimeout(timer);
  },
};

export function timingOf({ timeLimitSeconds }: Deployment) {
  const limitMs = timeLimitSeconds * 1000;
  const leaseMs = Math.min(60_000, limitMs);
  return {
    /** Short, so that a dead worker's shard is soon taken over. A live one renews it. */
    leaseMs,
    renewMs: leaseMs / 4,
    /** A long stage stores a checkpoint, and continues in another call. */
    checkpointMs: limitMs * 0.6,
    /** Work is stopped while there is still time to record why. */
    deadlineMs: limitMs * 0.95,
    /** With no shard ending for this long, the sweep publishes the job's idle shards again. */
    stallMs: 2 * leaseMs,
    /** An abandoned write may still reach the bucket, but not this long after its job has ended. */
    lateMs: 3_600_000,
    /** With no shard ending for this long, the sweep fails the job. */
    giveUpMs: 3 * 3_600_000,
    /** Rows that BigQuery has refused for this long are given up. A new right takes effect well within it. */
    refusedLoadMs: 3_600_000,
    /** Rows that could not be loaded for any reason are given up after this long. */
    failedLoadMs: 24 * 3_600_000,
  };
}

/** All that a function is given. */
export interface Cloud {
  deployment: Deployment;
  /** With all of the function's rights. Use `jobStore` for any place that a user chose. */
  store: ObjectStore;
  queue: Queue;
  progress: ProgressStore;
  warehouse: Warehouse;
  clock: Clock;
  timing: ReturnType<typeof timingOf>;
  log: Log;
}

export function scratchRoot({ scratchBucket }: Deployment): string {
  return `gs://${scratchBucket}/jobs`;
}

export function defaultOut({ outputBucket }: Deployment, jobId: string): string {
  return `gs://${outputBucket}/${jobId}`;
}

export function jobStore({ store, deployment }: Pick<Cloud, 'store' | 'deployment'>, jobId: string): ObjectStore {
  return guardStore(store, deployment, joinUri(scratchRoot(deployment), jobId));
}
