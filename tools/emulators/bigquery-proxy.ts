import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { dirname, join } from 'node:path';
import { buffer, json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createFile, readWhole } from '../../shared/base/files.js';
import type { ObjectStore } from '../../shared/ports.js';
import { answerError, answerJson, forward } from './loopback.js';

interface Job {
  jobReference: { jobId: string };
  configuration: {
    load?: { destinationTable: { tableId: string }; sourceUris?: string[] };
    extract?: { sourceTable: { tableId: string }; destinationUris: string[] };
  };
  status?: { errorResult?: object };
  statistics?: object;
}

/**
 * A proxy for bqemulator. That gives an uploaded load job an id of its own, whereas BigQuery keeps the caller's id and
 * refuses it a second time, which is what loads each row once. It also takes `gs://` for a local folder, so the files
 * of load and extract jobs are carried between that folder and the storage emulator.
 */
export class BigQueryProxy {
  /** While true, every request is answered with status 503. */
  isDown = false;
  /** While true, uploads are refused as for lack of rights. */
  refusesLoads = false;
  /** While set, extract jobs are refused as invalid, with this message. */
  extractRefusal: string | undefined;
  /** Every load and extract job that has been made. */
  readonly loadJobs: { jobId: string; table: string; sourceUris?: string[] }[] = [];
  readonly extractJobs: { jobId: string; table: string }[] = [];
  /** The id in every question about a job. */
  readonly jobsAskedFor: string[] = [];
  private readonly jobs = new Map<string, Promise<Job | undefined>>();

  constructor(
    private readonly server: URL,
    private readonly folder: string,
    private readonly store: ObjectStore,
  ) {}

  readonly handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const { method, url: path = '' } = request;
    const body = await buffer(request);
    if (this.isDown) {
      answerError(response, 503, 'backendError');
      return;
    }
    const { 'transfer-encoding': encoding, ...headers } = request.headers;
    const pass = (sent = body) =>
      forward(this.server, { method, path, headers: { ...headers, 'content-length': sent.length }, body: [sent] });

    const [, asked = ''] = /\/jobs\/([\w-]+)(?:\?|$)/.exec(path) ?? [];
    if (asked) this.jobsAskedFor.push(asked);
    const known = method === 'GET' && (await this.jobs.get(asked));
    if (known) {
      answerJson(response, 200, known);
      return;
    }

    const isUpload = path.includes('uploadType=multipart');
    if (isUpload && this.refusesLoads) {
      answerError(response, 403, 'accessDenied');
      return;
    }
    const asks =
      method === 'POST' && !isUpload && /\/jobs(\?|$)/.test(path) ? (JSON.parse(body.toString()) as Job) : undefined;
    if (asks?.configuration.extract && this.extractRefusal !== undefined) {
      answerError(response, 400, 'invalid', this.extractRefusal);
      return;
    }
    const movesFiles = asks?.configuration.load ?? asks?.configuration.extract;
    // In an upload the job comes before the rows.
    const [, jobId] = ((isUpload || movesFiles) && /"jobId":\s*"([\w-]+)"/.exec(body.toString())) || [];
    if (jobId === undefined) {
      const answer = await pass();
      return pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.headers));
    }
    if (this.jobs.has(jobId)) {
      answerError(response, 409, 'duplicate', `Already Exists: Job ${jobId}`);
      return;
    }

    const made = (async () => {
      const answer = await pass(asks && Buffer.from(JSON.stringify(await this.prepareFiles(asks))));
      const job = (await json(answer)) as Job;
      if (answer.statusCode === 200)
        await this.record(Object.assign(job, { jobReference: { ...job.jobReference, jobId } }));
      answerJson(response, answer.statusCode ?? 502, job);
      return answer.statusCode === 200 ? job : undefined;
    })();
    const ended = made.catch(() => undefined);
    this.jobs.set(jobId, ended);
    if (!(await ended)) this.jobs.delete(jobId);
    await made;
  };

  private pathOf(uri: string): string {
    const path = join(this.folder, uri.slice('gs://'.length));
    mkdirSync(dirname(path), { recursive: true });
    return path;
  }

  private async prepareFiles(job: Job): Promise<Job> {
    const { load, extract } = job.configuration;
    for (const uri of load?.sourceUris ?? []) {
      const file = await this.store.stat(uri);
      if (file) writeFileSync(this.pathOf(uri), await readWhole(this.store, file));
    }
    if (!extract) return job;
    this.extractJobs.push({ jobId: job.jobReference.jobId, table: extract.sourceTable.tableId });
    extract.destinationUris = extract.destinationUris.map((uri) => uri.replace('*', '000000000000'));
    for (const uri of extract.destinationUris) this.pathOf(uri);
    return job;
  }

  private async record(job: Job): Promise<void> {
    const { jobId } = job.jobReference;
    const { load, extract } = job.configuration;
    if (load) this.loadJobs.push({ jobId, table: load.destinationTable.tableId, sourceUris: load.sourceUris });
    if (!extract || job.status?.errorResult) return;
    for (const uri of extract.destinationUris) await createFile(this.store, uri, readFileSync(this.pathOf(uri)));
    job.statistics = { ...job.statistics, extract: { destinationUriFileCounts: ['1'] } };
  }
}
