import { OutageError, ShardsplitError, describeFault, errorMessage, shorten } from '../base/errors.js';
import { LIMITS } from '../job/limits.js';
import type { ShardRecord, StepKey } from '../job/job-state.js';
import type { ProgressStore } from '../ports.js';

/** A piece of work that is to be done once, by whichever delivery of its message gets to it. */
export interface LeaseKey extends StepKey {
  shard: number;
  attempt: number;
}

export interface Lease {
  /** Extends the lease. False if another try has taken it over. */
  renew: () => Promise<boolean>;
  /** The previous try died: it neither finished nor reported an error. */
  followsDeath: boolean;
}

/** `ran`: done by this call. `done`: done earlier. `busy`: running elsewhere. `exhausted`: no tries are left. */
export type LeaseResult =
  { outcome: 'ran' | 'done' | 'busy' } | { outcome: 'exhausted'; reason: string; remedy?: string };

export const WORKER_DIED = 'its worker died, perhaps for lack of memory';

export function isLeased(record: ShardRecord | undefined, attempt: number, nowMs: number): boolean {
  return record?.state === 'running' && record.attempt === attempt && nowMs < record.leaseEndsAtMs;
}

function decide(record: ShardRecord | undefined, attempt: number, nowMs: number): LeaseResult['outcome'] {
  if (record?.state === 'done') return 'done';
  if (!record || record.attempt < attempt) return 'ran';
  if (record.attempt > attempt || isLeased(record, attempt, nowMs)) return 'busy';
  return record.tries < LIMITS.shardTries ? 'ran' : 'exhausted';
}

/** For logs and job records, so without a fault's value. A parser's message may quote a record too. */
export function describeError(error: unknown): string {
  if (error instanceof ShardsplitError) return describeFault({ ...error.fault, value: undefined });
  return error instanceof SyntaxError ? 'SyntaxError' : shorten(errorMessage(error), 500);
}

/** A stage makes a fault retryable by throwing it as the `cause` of a plain error. */
function remedyFor(error: unknown): string | undefined {
  if (error instanceof Error && error.cause instanceof ShardsplitError) return error.cause.fault.remedy;
  return error instanceof OutageError ? 'Retry the job once the service answers.' : undefined;
}

/** Why the last try failed, given that its lease is over. If it is still marked as running, its worker died. */
function lastFailureOf({ state, lastError, lastRemedy }: ShardRecord): Pick<ShardRecord, 'lastError' | 'lastRemedy'> {
  if (state !== 'running') return { lastError, lastRemedy };
  return { lastError: WORKER_DIED, lastRemedy: "Raise the deployment's memory_mib, and retry the job." };
}

/** Runs `work` unless it is done, running or out of tries, and stores what it gives. What it throws counts as a try. */
export async function withLease(
  engine: { progress: ProgressStore; now(): number },
  { shard, attempt, ...step }: LeaseKey,
  leaseMs: number,
  work: (lease: Lease) => Promise<Partial<ShardRecord>>,
): Promise<LeaseResult> {
  const update = (change: (record?: ShardRecord) => ShardRecord | undefined) =>
    engine.progress.updateShard(step, shard, change);
  const startedAtMs = engine.now();
  let outcome = 'busy' as LeaseResult['outcome'];
  let followsDeath = false;
  const claimed = await update((record) => {
    outcome = decide(record, attempt, startedAtMs);
    if (outcome !== 'ran') return undefined;
    const previous = record?.attempt === attempt ? record : undefined;
    followsDeath = previous?.state === 'running';
    const times = { startedAtMs, leaseEndsAtMs: startedAtMs + leaseMs };
    const usage = { bytes: 0, workerMs: 0, peakMemoryBytes: 0 };
    const tries = (previous?.tries ?? 0) + 1;
    return { shard, state: 'running', attempt, tries, ...times, ...usage, ...(previous && lastFailureOf(previous)) };
  });
  if (outcome === 'exhausted') {
    const { lastError, lastRemedy } = lastFailureOf(claimed!);
    return { outcome, reason: `failed ${LIMITS.shardTries} times: ${lastError}`, remedy: lastRemedy };
  }
  if (outcome !== 'ran' || !claimed) return { outcome };

  const isMine = (record?: ShardRecord) =>
    record?.state === 'running' && record.attempt === attempt && record.tries === claimed.tries;
  const amend = (change: Partial<ShardRecord>) =>
    update((record) => (isMine(record) ? { ...claimed, ...change } : undefined));
  const renew = async () => isMine(await amend({ leaseEndsAtMs: engine.now() + leaseMs }));
  let result: Partial<ShardRecord>;
  try {
    result = await work({ renew, followsDeath });
  } catch (error) {
    await amend({ state: 'waiting', lastError: describeError(error), lastRemedy: remedyFor(error) });
    throw error;
  }
  const done: ShardRecord = { ...claimed, ...result, state: 'done', workerMs: engine.now() - startedAtMs };
  await update((record) => (record?.state === 'done' ? undefined : done));
  return { outcome };
}
