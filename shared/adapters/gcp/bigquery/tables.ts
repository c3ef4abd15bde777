import type { TableMetadata } from '@google-cloud/bigquery';
import { compareBytes } from '../../../base/bytes.js';
import { InputError, OutageError, errorCode } from '../../../base/errors.js';
import { isTableUri, joinUri } from '../../../base/uri.js';
import { parseTableUri } from '../../../engine/table-sources.js';
import type { ExportRequest, FileVersion, ObjectStore } from '../../../ports.js';
import { isSignInFailure, signInError } from '../credentials.js';
import { bigqueryClient, failureOf, isPermanent, runOnce, type Failure } from './jobs.js';

export interface TableSettings {
  /** Runs the export jobs. By default the table's own project does. */
  project?: string;
  /** A deployment's functions may run jobs only in its own project, whoever pays for reading buckets. */
  isProjectFixed?: boolean;
  bigqueryEndpoint?: string;
}

const COPY_IT = 'Copy its rows to a table with CREATE TABLE … AS SELECT, and name that table.';

function tableError(uri: string, failure: Failure): Error {
  const problem = `BigQuery did not let us read the table (${failure.message?.replace(/\.$/, '')})`;
  if (!isPermanent(failure)) return new OutageError(`${uri}: ${problem}`);
  // Google does not list the types that it cannot export, which include JSON and INTERVAL, so only its answer tells.
  const remedy = /supported for parquet export/i.test(problem)
    ? `${COPY_IT} Leave out the columns of that type, or turn them into text with TO_JSON_STRING.`
    : 'The account needs roles/bigquery.dataViewer on the dataset and roles/bigquery.jobUser in the project that pays, and must be able to write to the staging bucket.';
  return new InputError({ file: uri, problem, remedy });
}

/** One BigQuery table, seen as a file whose version is the time of its last change. */
class Table {
  private readonly reference;
  private readonly client;

  constructor(
    private readonly uri: string,
    { project, bigqueryEndpoint }: TableSettings,
    private readonly storage: ObjectStore,
  ) {
    this.reference = parseTableUri(uri);
    this.client = bigqueryClient({ project: project ?? this.reference.projectId, bigqueryEndpoint });
  }

  async stat(): Promise<FileVersion | undefined> {
    const table = await this.metadata();
    if (!table) return undefined;
    const refuse = (problem: string, remedy: string) => new InputError({ file: this.uri, problem, remedy });
    if (table.type !== 'TABLE' && table.type !== 'SNAPSHOT') {
      throw refuse(`only a stored table can be exported, and this is of the type ${table.type}`, COPY_IT);
    }
    if (table.streamingBuffer) {
      const problem = 'rows have just been streamed into the table, and an export would miss them';
      throw refuse(problem, `${COPY_IT} Or wait until its streaming buffer is empty.`);
    }
    return { uri: this.uri, bytes: Number(table.numBytes ?? 0), version: String(table.lastModifiedTime) };
  }

  /** Time travel reaches back only a few days, so it is used only if the table has changed since the job began. */
  async export(version: string, request: ExportRequest): Promise<FileVersion[] | undefined> {
    const now = await this.metadata();
    const location = now?.location;
    if (now?.lastModifiedTime === version) {
      const files = await this.extract(this.reference.tableId, request, location);
      if (!files || (await this.metadata())?.lastModifiedTime === version) return files;
    }
    const past = { ...request, id: `${request.id}_past` };
    return this.extract(`${this.reference.tableId}@${request.snapshotMs}`, past, location);
  }

  private async metadata(): Promise<TableMetadata | undefined> {
    const { projectId, datasetId, tableId } = this.reference;
    const table = (await this.client).dataset(datasetId, { projectId }).table(tableId);
    try {
      return ((await table.getMetadata()) as [TableMetadata, unknown])[0];
    } catch (error) {
      if (errorCode(error) === 404) return undefined;
      throw isSignInFailure(error) ? signInError(error) : tableError(this.uri, failureOf(error));
    }
  }

  private async extract(tableId: string, { id, folder }: ExportRequest, location?: string) {
    const client = await this.client;
    const start = async (jobId: string) => {
      const extract = {
        sourceTable: { ...this.reference, tableId },
        // A job that fails may leave files, so each has a folder of its own.
        destinationUris: [joinUri(folder, jobId, '*.parquet')],
        destinationFormat: 'PARQUET',
        compression: 'SNAPPY',
      };
      await client.createJob({ jobId, location, configuration: { extract } });
      return true;
    };
    const done = await runOnce(client, { id, location, start, explain: (failure) => tableError(this.uri, failure) });
    if (!done) return undefined;

    const files: FileVersion[] = [];
    for await (const file of this.storage.list(`${joinUri(folder, done.jobId)}/`)) files.push(file);
    const [written] = done.job?.statistics?.extract?.destinationUriFileCounts ?? [];
    if (files.length === 0 || files.length !== Number(written ?? files.length)) {
      throw new InputError({
        code: 'lost-scratch',
        file: folder,
        problem: `files that BigQuery exported from ${this.uri} are gone`,
        remedy: 'Start the job again. It will export the table anew.',
      });
    }
    return files.sort((a, b) => compareBytes(a.uri, b.uri));
  }
}

/** Cloud Storage with `bq://` tables beside its objects. */
export function withTables(storage: ObjectStore, settings: TableSettings): ObjectStore {
  return {
    ...storage,
    stat: async (uri) => (isTableUri(uri) ? new Table(uri, settings, storage).stat() : storage.stat(uri)),
    exportTable: async ({ uri, version }, request) => new Table(uri, settings, storage).export(version, request),
    billedTo: (project) =>
      withTables(storage.billedTo?.(project) ?? storage, {
        ...settings,
        project: settings.isProjectFixed ? settings.project : project,
      }),
  };
}
