import { Readable } from 'node:stream';
import type { BigQuery } from '@google-cloud/bigquery';
import { InputError, OutageError, errorCode } from '../../base/errors.js';
import type { Deployment } from '../../cloud/deployment.js';
import { jsonLines } from '../../cloud/rows.js';
import type { Warehouse, WarehouseRows } from '../../ports.js';
import { WAIT_MS, bigqueryClient, failureOf, isPermanent, runOnce, type Failure, type Work } from './bigquery/jobs.js';
import { lazy } from './lazy.js';

export { bigqueryClient };

type Settings = Pick<Deployment, 'project' | 'dataset' | 'datasetLocation' | 'bigqueryEndpoint'>;

function loadError(table: string, failure: Failure): Error {
  const { reason, message = '' } = failure;
  const problem = `BigQuery did not load the table ${table} (${reason ?? message})`;
  if (!isPermanent(failure)) return new OutageError(problem);
  const remedy = "Check that the table exists, has the deployment's columns, and may be written by the finalizer.";
  // The message of a bad row can quote it.
  return new InputError(
    reason === 'invalid' ? { problem, value: message, remedy } : { problem: `${problem}: ${message}`, remedy },
  );
}

export class BigQueryWarehouse implements Warehouse {
  private readonly client = lazy((): Promise<BigQuery> => bigqueryClient(this.settings));

  constructor(private readonly settings: Settings) {}

  load(table: string, loadId: string, rows: WarehouseRows): Promise<void> {
    return this.loadOnce(table, loadId, async (jobId) => {
      const lines = jsonLines(rows);
      const first = await lines.next();
      if (!first.done) await this.upload(table, jobId, first.value, lines);
      return !first.done;
    });
  }

  loadFiles(table: string, loadId: string, uris: readonly string[]): Promise<void> {
    return this.loadOnce(table, loadId, async (jobId) => {
      const load = { ...this.configurationFor(table), sourceUris: [...uris] };
      if (uris.length > 0) await (await this.client()).createJob({ jobId, configuration: { load } });
      return uris.length > 0;
    });
  }

  async removeRows(table: string, jobId: string): Promise<void> {
    const { projectId, datasetId, tableId } = this.configurationFor(table).destinationTable;
    const query = `DELETE FROM \`${projectId}.${datasetId}.${tableId}\` WHERE job_id = @jobId`;
    await (await this.client()).query({ query, params: { jobId } }).catch((error: unknown) => {
      throw new OutageError(`BigQuery did not remove rows from ${table} (${failureOf(error).message})`);
    });
  }

  private async loadOnce(table: string, id: string, start: Work['start']): Promise<void> {
    const done = await runOnce(await this.client(), { id, start, explain: (failure) => loadError(table, failure) });
    if (!done) throw new OutageError(`BigQuery has not finished loading ${table}`);
  }

  private configurationFor(table: string) {
    const [tableId = table, datasetId = this.settings.dataset, ...project] = table.split('.').reverse();
    return {
      destinationTable: { projectId: project.reverse().join('.') || this.settings.project, datasetId, tableId },
      sourceFormat: 'NEWLINE_DELIMITED_JSON',
      createDisposition: 'CREATE_NEVER',
      writeDisposition: 'WRITE_APPEND',
    };
  }

  private async upload(table: string, jobId: string, first: string, rest: AsyncIterable<string>): Promise<void> {
    const configuration = this.configurationFor(table);
    const { datasetId, tableId } = configuration.destinationTable;
    const request = (await this.client())
      .dataset(datasetId)
      .table(tableId)
      .createWriteStream({ jobId, ...configuration });
    const body = Readable.from(rest, { objectMode: false });
    let idle: NodeJS.Timeout | undefined;
    try {
      await new Promise((resolve, reject) => {
        idle = setTimeout(reject, WAIT_MS, new OutageError(`BigQuery has not finished loading ${table}`));
        request
          .on('complete', resolve)
          .on('error', (error) => reject(Object.assign(error, { code: errorCode(error) ?? 'upload' })));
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
