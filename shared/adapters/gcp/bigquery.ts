import { Readable } from 'node:stream';
import type { BigQuery, JobMetadata } from '@google-cloud/bigquery';
import { KiB } from '../../base/bytes.js';
import { InputError, OutageError, errorCode, errorMessage } from '../../base/errors.js';
import type { Deployment } from '../../cloud/deployment.js';
import type { Warehouse, WarehouseRow } from '../../ports.js';
import { backOff } from './backoff.js';
import { credentialsFor } from './credentials.js';
import { lazy } from './lazy.js';

type Settings = Pick<Deployment, 'project' | 'dataset' | 'datasetLocation' | 'bigqueryEndpoint'>;
type Rows = Iterable<WarehouseRow> | AsyncIterable<WarehouseRow>;

/** An upload that moves no byte, or a job that does not end, for this long is left to the next call. */
const PATIENCE_MS = 120_000;
const PIECE_CHARS = 64 * KiB;
/** The reasons for a failure that BigQuery does not advise trying again. */
const LASTING_REASONS: unknown[] = ['accessDenied', 'billingNotEnabled', 'invalid', 'notFound'];

export async function bigqueryClient({ project, datasetLocation, bigqueryEndpoint }: Settings): Promise<BigQuery> {
  const { BigQuery } = await import('@google-cloud/bigquery');
  const authClient = await credentialsFor(project, bigqueryEndpoint);
  return new BigQuery({ projectId: project, location: datasetLocation, apiEndpoint: bigqueryEndpoint, authClient });
}

async function* jsonLines(rows: Rows): AsyncGenerator<string, void> {
  let piece = '';
  for await (const row of rows) {
    piece += `${JSON.stringify(row)}\n`;
    if (piece.length < PIECE_CHARS) continue;
    yield piece;
    piece = '';
  }
  if (piece) yield piece;
}

function loadFailure(table: string, { reason, message = '' }: { reason?: string; message?: string }): Error {
  const problem = `BigQuery did not load the table ${table} (${reason ?? message})`;
  if (!LASTING_REASONS.includes(reason)) return new OutageError(problem);
  const remedy = "Check that the table exists, has the deployment's columns, and may be written by the finalizer.";
  // The message of a bad row can quote it.
  return new InputError(
    reason === 'invalid' ? { problem, value: message, remedy } : { problem: `${problem}: ${message}`, remedy },
  );
}

function requestFailure(table: string, error: unknown): Error {
  const [first] = (error as { errors?: { reason?: string }[] }).errors ?? [];
  return loadFailure(table, { reason: first?.reason, message: errorMessage(error) });
}

class BigQueryWarehouse implements Warehouse {
  private readonly client = lazy(() => bigqueryClient(this.settings));

  constructor(private readonly settings: Settings) {}

  /** A job's id can be used only once, so a load that failed goes on under the next of a fixed series of ids. */
  async load(table: string, loadId: string, rows: Rows): Promise<void> {
    const { jobId, isLoaded } = await this.firstUnfailed(table, loadId);
    if (isLoaded) return;
    const lines = jsonLines(rows);
    const first = await lines.next();
    if (first.done) return;
    await this.upload(table, jobId, first.value, lines);
    const status = await this.outcome(table, jobId);
    if (!status || status.errorResult) throw loadFailure(table, status?.errorResult ?? { message: 'the job is gone' });
  }

  /** Each sweep adds a failed job for as long as a table is wrong, so the series is bisected and not walked. */
  private async firstUnfailed(table: string, loadId: string): Promise<{ jobId: string; isLoaded: boolean }> {
    let [failed, unfailed] = [-1, Infinity];
    let isLoaded = false;
    while (unfailed - failed > 1) {
      const number = unfailed === Infinity ? 2 * (failed + 1) : Math.floor((failed + unfailed) / 2);
      const status = await this.outcome(table, `${loadId}_${number}`);
      if (status?.errorResult) failed = number;
      else [unfailed, isLoaded] = [number, status !== undefined];
    }
    return { jobId: `${loadId}_${unfailed}`, isLoaded };
  }

  /** Waits for a job's end. Undefined if there is no such job. */
  private async outcome(table: string, jobId: string): Promise<JobMetadata['status']> {
    const job = (await this.client()).job(jobId);
    const deadline = Date.now() + PATIENCE_MS;
    for (let polls = 0; Date.now() < deadline; polls++) {
      if (polls > 0) await backOff(Math.min(polls, 5));
      try {
        const [{ status }] = (await job.getMetadata()) as [JobMetadata, unknown];
        if (status?.state === 'DONE') return status;
      } catch (error) {
        if (errorCode(error) === 404) return undefined;
        throw requestFailure(table, error);
      }
    }
    throw new OutageError(`The BigQuery job ${jobId} has not ended yet`);
  }

  private async upload(table: string, jobId: string, first: string, rest: AsyncIterable<string>): Promise<void> {
    const [tableId = table, datasetId = this.settings.dataset, ...project] = table.split('.').reverse();
    const projectId = project.reverse().join('.') || this.settings.project;
    const request = (await this.client()).dataset(datasetId).table(tableId).createWriteStream({
      jobId,
      destinationTable: { projectId, datasetId, tableId },
      sourceFormat: 'NEWLINE_DELIMITED_JSON',
      createDisposition: 'CREATE_NEVER',
      writeDisposition: 'WRITE_APPEND',
    });
    const body = Readable.from(rest, { objectMode: false });
    let idle: NodeJS.Timeout | undefined;
    try {
      await new Promise((resolve, reject) => {
        idle = setTimeout(reject, PATIENCE_MS, new OutageError(`BigQuery has not finished loading ${table}`));
        request.on('complete', resolve).on('error', (error) => {
          // Another finalizer has just made this job.
          if (errorCode(error) === 409) resolve(undefined);
          else reject(requestFailure(table, error));
        });
        request.write(first);
        // If the rows fail, the request is never ended, and so makes no job.
        body.on('error', reject).pipe(request);
        body.on('data', () => idle?.refresh());
      });
    } finally {
      clearTimeout(idle);
      body.destroy();
      request.destroy();
    }
  }
}

export function connectBigQuery(settings: Settings): Warehouse {
  return new BigQueryWarehouse(settings);
}
