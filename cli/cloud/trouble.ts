import { formatDuration } from '../../shared/base/wording.js';
import { timingOf } from '../../shared/cloud/cloud.js';
import type { Deployment } from '../../shared/cloud/deployment.js';
import type { JobRecord, ShardRecord } from '../../shared/job/job-state.js';
import { LIMITS } from '../../shared/job/limits.js';

/** Nothing that has lasted less than this is reported. */
export const STUCK_AFTER_MS = 10_000;
/** A shard is slow if it has run this many times as long as the stage's median. */
const SLOW_FACTOR = 3;
const SHARDS_NAMED = 5;

export interface Trouble {
  /** The same for as long as it is the same trouble. */
  key: string;
  text: string;
}

/** What holds up a running job, from the records of its current stage's shards. */
export function findTroubles(
  deployment: Deployment,
  job: JobRecord,
  records: readonly ShardRecord[],
  nowMs: number,
): Trouble[] {
  const { leaseMs, renewMs } = timingOf(deployment);
  const stage = job.stages[0]?.name;
  const done = records.filter(({ state }) => state === 'done');
  const medianMs = done.map(({ workerMs }) => workerMs).sort((a, b) => a - b)[done.length >> 1];
  const begun = records.filter(({ state, attempt }) => state !== 'done' && attempt === job.attempt);

  const troubleOf = ({
    shard,
    state,
    tries,
    lastError,
    leaseEndsAtMs,
    startedAtMs = nowMs,
  }: ShardRecord): Trouble[] => {
    const trouble = (kind: string, text: string) => [
      {
        key: `${job.step} ${shard} ${tries} ${kind}`,
        text: `shard ${shard} of ${stage}, try ${tries} of ${LIMITS.shardTries}, ${text}`,
      },
    ];
    if (state === 'waiting') return trouble('failed', `failed and will be tried again: ${lastError}`);
    const [silentMs, runMs] = [nowMs - (leaseEndsAtMs - leaseMs), nowMs - startedAtMs];
    if (silentMs > 2 * renewMs)
      return trouble('silent', `has not been heard from for ${formatDuration(silentMs)}: its worker may have died`);
    if (medianMs === undefined || runMs < Math.max(STUCK_AFTER_MS, SLOW_FACTOR * medianMs)) return [];
    return trouble('slow', `has run for ${formatDuration(runMs)}, where others took ${formatDuration(medianMs)}`);
  };
  if (begun.length > 0)
    return begun
      .sort((a, b) => a.shard - b.shard)
      .flatMap(troubleOf)
      .slice(0, SHARDS_NAMED);

  const lastEndMs = done.reduce(
    (last, { startedAtMs = 0, workerMs }) => Math.max(last, startedAtMs + workerMs),
    job.updatedAtMs,
  );
  if (nowMs - lastEndMs < STUCK_AFTER_MS) return [];
  const text = `no shard of ${stage} has run for ${formatDuration(nowMs - lastEndMs)}: the functions are starting, busy with other jobs, or not being reached`;
  return [{ key: `${job.step} idle`, text }];
}

/** Opens the job's log entries in the Cloud Console. */
export function logsUrl({ project }: Deployment, { id, startedAtMs }: JobRecord): string {
  const query = encodeURIComponent(`jsonPayload.job="${id}"`);
  const startTime = new Date(startedAtMs - 60_000).toISOString();
  return `https://console.cloud.google.com/logs/query;query=${query};startTime=${startTime}?project=${project}`;
}
