import { UsageError } from '../../shared/base/errors.js';
import { formatBytes, formatCount, formatDuration, plural } from '../../shared/base/wording.js';
import type { JobRecord } from '../../shared/job/job-state.js';
import { note, printJson, printLines, table } from '../terminal.js';
import { JOBS_LISTED, connected, requireJob, type Connection } from './connection.js';
import { follow, progressOf, throwFault } from './follow.js';

const startOf = (job: JobRecord) => `${new Date(job.startedAtMs).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
const timeOf = (job: JobRecord) => formatDuration(Math.max(0, (job.endedAtMs ?? Date.now()) - job.startedAtMs));

async function stageOf(connection: Connection, job: JobRecord): Promise<string> {
  if (job.stages.length === 0) return '';
  const { stage, shards, shardsDone } = await progressOf(connection, job);
  return shards > 1 ? `${stage}, ${formatCount(shardsDone)}/${plural(shards, 'shard')}` : stage;
}

async function listJobs(connection: Connection, asJson?: boolean): Promise<void> {
  const jobs = await connection.progress.listJobs({ limit: JOBS_LISTED });
  if (asJson) {
    printJson(jobs);
    return;
  }
  if (jobs.length === 0) {
    note('There are no jobs. "shardsplit submit" starts one.');
    return;
  }
  const toRow = async (job: JobRecord) => [
    job.id,
    job.state,
    await stageOf(connection, job),
    startOf(job),
    timeOf(job),
  ];
  printLines(table([['job', 'state', 'stage', 'started', 'time'], ...(await Promise.all(jobs.map(toRow)))], 4));
}

async function describeJob(connection: Connection, job: JobRecord): Promise<string[]> {
  const rows = [
    ['job', job.id],
    ['state', job.state],
    ['stage', await stageOf(connection, job)],
    ['attempt', String(job.attempt)],
    ['manifest', job.origin?.manifest ?? ''],
    ['settings', job.origin?.settings?.uri ?? ''],
    ['output', job.out],
    ['started', startOf(job)],
    ['time', timeOf(job)],
    ['worker time', job.workerMs > 0 ? formatDuration(job.workerMs) : ''],
    ['peak memory', job.peakMemoryBytes > 0 ? formatBytes(job.peakMemoryBytes) : ''],
    ['BigQuery', job.state === 'running' ? '' : job.settled ? 'has its rows' : 'rows to come'],
  ];
  return table(
    rows.filter(([, value]) => value),
    2,
  );
}

export async function status(jobId: string | undefined, options: { follow?: boolean; json?: boolean }): Promise<void> {
  if (jobId === undefined && options.follow) {
    throw new UsageError({ problem: '--follow needs a job', remedy: 'Name one that "shardsplit status" lists.' });
  }
  return connected(async (connection) => {
    if (jobId === undefined) return listJobs(connection, options.json);
    if (options.follow) return follow(connection, jobId, options);
    const job = await requireJob(connection, jobId);
    if (options.json) printJson(job);
    else printLines(await describeJob(connection, job));
    await throwFault(connection, job);
  });
}
