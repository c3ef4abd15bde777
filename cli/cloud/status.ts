import { ShardsplitError, UsageError } from '../../shared/base/errors.js';
import { formatBytes, formatCount, formatDuration, plural } from '../../shared/base/wording.js';
import { summarizeStage } from '../../shared/engine/deliver.js';
import type { JobRecord, ShardRecord, StageSummary } from '../../shared/job/job-state.js';
import { manifestBaseSchema } from '../../shared/job/manifest.js';
import { note, printJson, printLines, printWarnings, table } from '../terminal.js';
import { connected, requireJob, type Connection } from './connection.js';
import { follow, manifestOf, progressOf, throwFault } from './follow.js';
import { findTroubles, logsUrl } from './trouble.js';

export interface StatusOptions {
  follow?: boolean;
  json?: boolean;
  limit?: number;
  state?: JobRecord['state'];
}

const JOBS_LISTED = 20;

const startOf = (job: JobRecord) => `${new Date(job.startedAtMs).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
const timeOf = (job: JobRecord) => formatDuration(Math.max(0, (job.endedAtMs ?? Date.now()) - job.startedAtMs));

async function stageOf(connection: Connection, job: JobRecord): Promise<string> {
  if (job.stages.length === 0) return '';
  const { stage, shards, shardsDone } = await progressOf(connection, job);
  return shards > 1 ? `${stage}, ${formatCount(shardsDone)}/${plural(shards, 'shard')}` : stage;
}

async function listJobs(connection: Connection, { json, state, limit = JOBS_LISTED }: StatusOptions): Promise<void> {
  const found = await connection.progress.listJobs({ state, limit: limit + 1 });
  const jobs = found.slice(0, limit);
  const toRow = async (job: JobRecord) => {
    const warnings = (job.warnings?.length ?? 0) + Number(job.loadFailure !== undefined);
    const row = [job.id, job.state, await stageOf(connection, job), startOf(job), timeOf(job)];
    return [...row, warnings > 0 ? plural(warnings, 'warning') : ''];
  };
  if (json) printJson(jobs);
  else if (jobs.length === 0)
    note(state ? `No job is ${state}.` : 'There are no jobs. "shardsplit submit" starts one.');
  else
    printLines(table([['job', 'state', 'stage', 'started', 'time', ''], ...(await Promise.all(jobs.map(toRow)))], 4));
  if (found.length > limit)
    note(`These are the latest ${formatCount(limit)}. For more, raise --limit, or filter with --state.`);
}

function rowsStateOf({ id, state, settled, loadFailure }: JobRecord): string {
  if (state === 'running') return '';
  if (!loadFailure) return settled ? 'has its rows' : 'rows to come';
  const outlook = settled ? `its rows were given up, and "shardsplit retry ${id}" loads them again` : 'rows to come';
  return `${outlook}: ${loadFailure.reason}`;
}

function stageTable(job: JobRecord, records: readonly ShardRecord[]): string[] {
  const current = job.stages.length > 0 ? [summarizeStage(job, records, Date.now())] : [];
  const toRow = ({ name, shards, durationMs, tries, lastError = '' }: StageSummary, isCurrent: boolean) => {
    const done = isCurrent ? records.filter(({ state }) => state === 'done').length : shards;
    // When a job ends, the time at which its last stage began is no longer known.
    const time = isCurrent && job.state !== 'running' ? job.state : formatDuration(Math.max(0, durationMs));
    return [name, `${formatCount(done)}/${formatCount(shards)}`, time, formatCount(tries), lastError];
  };
  const rows = [...(job.finishedStages ?? []), ...current].map((stage) => toRow(stage, stage === current[0]));
  return rows.length > 0 ? ['', ...table([['stage', 'shards', 'time', 'tries', 'last error'], ...rows], 5)] : [];
}

async function describeJob(connection: Connection, job: JobRecord): Promise<string[]> {
  const { progress, deployment } = connection;
  const records = await progress.listShards({ jobId: job.id, step: job.step });
  const troubles = job.state === 'running' ? findTroubles(deployment, job, records, Date.now()) : [];
  const rows = [
    ['job', job.id],
    ['state', job.state],
    ['stage', await stageOf(connection, job)],
    ...troubles.map(({ text }) => ['stuck', text]),
    ['attempt', String(job.attempt)],
    ['manifest', job.origin?.manifest ?? ''],
    ['settings', job.origin ? (job.origin.settings?.uri ?? 'the defaults') : ''],
    ['output', job.out],
    ['started', startOf(job)],
    ['time', timeOf(job)],
    ['worker time', job.workerMs > 0 ? formatDuration(job.workerMs) : ''],
    ['peak memory', job.peakMemoryBytes > 0 ? formatBytes(job.peakMemoryBytes) : ''],
    ['BigQuery', rowsStateOf(job)],
    ['logs', logsUrl(deployment, job)],
  ];
  return [
    ...table(
      rows.filter(([, value]) => value),
      2,
    ),
    ...stageTable(job, records),
  ];
}

/** Those about the data are in manifest.json, which this user may have no right to read. */
async function warningsOf(connection: Connection, job: JobRecord): Promise<string[]> {
  const manifest = await manifestOf(connection, job).catch((error: unknown) => {
    if (!(error instanceof ShardsplitError)) throw error;
  });
  return [...new Set([...(job.warnings ?? []), ...(manifestBaseSchema.safeParse(manifest).data?.warnings ?? [])])];
}

export async function status(jobId: string | undefined, options: StatusOptions): Promise<void> {
  if (jobId === undefined && options.follow) {
    throw new UsageError({ problem: '--follow needs a job', remedy: 'Name one that "shardsplit status" lists.' });
  }
  if (jobId !== undefined && (options.limit ?? options.state) !== undefined) {
    throw new UsageError({
      problem: '--limit and --state choose among jobs',
      remedy: 'Leave them out to see one job.',
    });
  }
  return connected(async (connection) => {
    if (jobId === undefined) return listJobs(connection, options);
    if (options.follow) return follow(connection, jobId, options);
    const job = await requireJob(connection, jobId);
    if (options.json) printJson(job);
    else printLines(await describeJob(connection, job));
    printWarnings(await warningsOf(connection, job));
    await throwFault(connection, job);
  });
}
