import { ShardsplitError, describeFault, errorMessage, shorten } from '../base/errors.js';
import { LIMITS } from '../job/limits.js';
import type { ShardRecord, StepKey } from '../job/job-state.js';
import type { ProgressStore } from '../ports.js';

/** A piece of work that is to be done once, by whichever delivery of its message gets to it. */
export interface LeaseKey extends StepKey {
  shard: number;
  attempt: number;
}

/** Extends the lease. False if it has passed to another try. */
export type Renew = () => Promise<boolean>;

/** `ran`: done by this call. `done`: by an earlier one. `busy`: in other hands. `spent`: tried too often. */
export type LeaseResult = { outcome: 'ran' | 'done' | 'busy' } | { outcome: 'spent'; reason: string };

export function isHeld(record: ShardRecord | undefined, attempt: number, nowMs: number): boolean {
  return record?.state === 'running' && record.attempt === attempt && nowMs < record.leaseEndsAtMs;
}

function decide(record: ShardRecord | undefined, attempt: number, nowMs: number): LeaseResult['outcome'] {
  if (record?.state === 'done') return 'done';
  if (!record || record.attempt < attempt) return 'ran';
  if (record.attempt > attempt || isHeld(record, attempt, nowMs)) return 'busy';
  return record.tries < LIMITS.shardTries ? 'ran' : 'spent';
}

/** For logs and job records, so without a fault's value. A parser's message may quote a record too. */
export function describeError(error: unknown): string {
  if (error instanceof ShardsplitError) return describeFault({ ...error.fault, value: undefined });
  return error instanceof SyntaxError ? 'SyntaxError' : shorten(errorMessage(error), 500);
}

/** Runs `work` unless it is done, in hand or hopeless, and stores what it gives. What it throws counts as a try. */
export async function withLease(
  engine: { progress: ProgressStore; now(): number },
  { shard, attempt, ...step }: LeaseKey,
  leaseMs: number,
  work: (renew: Renew) => Promise<Partial<ShardRecord>>,
): Promise<LeaseResult> {
  const update = (change: (record?: ShardRecord) => ShardRecord | undefined) =>
    engine.progress.updateShard(step, shard, change);
  const startedAtMs = engine.now();
  let outcome = 'busy' as LeaseResult['outcome'];
  const claimed = await update((record) => {
    outcome = decide(record, attempt, startedAtMs);
    if (outcome !== 'ran') return undefined;
    const tries = record?.attempt === attempt ? record.tries + 1 : 1;
    const leaseEndsAtMs = startedAtMs + leaseMs;
    return { shard, state: 'running', attempt, tries, leaseEndsAtMs, bytes: 0, workerMs: 0, peakMemoryBytes: 0 };
  });
  if (outcome === 'spent') {
    const last = claimed?.lastError ?? 'its worker died, perhaps for lack of memory';
    return { outcome, reason: `failed ${LIMITS.shardTries} times: ${last}` };
  }
  if (outcome !== 'ran' || !claimed) return { outcome };

  const isMine = (record?: ShardRecord) =>
    record?.state === 'running' && record.attempt === attempt && record.tries === claimed.tries;
  const amend = (change: Partial<ShardRecord>) =>
    update((record) => (isMine(record) ? { ...claimed, ...change } : undefined));
  let result: Partial<ShardRecord>;
  try {
    result = await work(async () => isMine(await amend({ leaseEndsAtMs: engine.now() + leaseMs })));
  } catch (error) {
    await amend({ state: 'waiting', lastError: describeError(error) });
    throw error;
  }
  const done: ShardRecord = { ...claimed, ...result, state: 'done', workerMs: engine.now() - startedAtMs };
  await update((record) => (record?.state === 'done' ? undefined : done));
  return { outcome };
}
