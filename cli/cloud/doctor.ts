// Runs a tiny job the way a user's upload does, and watches each link of the deployment do its part.

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { instanceCaps } from '../../shared/adapters/gcp/cloud-run.js';
import { verify } from '../../shared/audit/verify/verify.js';
import { InputError, OutageError, ShardsplitError, at, describeFault, errorMessage } from '../../shared/base/errors.js';
import { createFile } from '../../shared/base/files.js';
import { formatDuration, listSome } from '../../shared/base/wording.js';
import { doctorFolder, eraseTrialJob } from '../../shared/cloud/erase.js';
import { uploadRequest } from '../../shared/cloud/requests.js';
import { FUNCTIONS } from '../../shared/cloud/wiring.js';
import { removeAllBelow } from '../../shared/engine/stores.js';
import { MESSAGE_VERSION, type JobRecord } from '../../shared/job/job-state.js';
import { note, printLines, printWarnings } from '../terminal.js';
import { connected, type Connection } from './connection.js';

const POLL_MS = 500;
const NOTICE_AFTER_MS = 4000;
const RECORDS = 20;

/** Each method checks one link, and throws if it is broken. What it gives is shown beside the link's name. */
class Trial {
  private readonly folder: string;
  private readonly manifest: string;
  private job: JobRecord | undefined;
  private doMessagesArrive = false;

  constructor(
    private readonly connection: Connection,
    private readonly waitMs: number,
  ) {
    this.folder = `${doctorFolder(connection.deployment)}/${randomBytes(6).toString('hex')}`;
    this.manifest = `${this.folder}/doctor.csv`;
  }

  async upload(): Promise<string> {
    const { store, deployment } = this.connection;
    const records = Array.from({ length: RECORDS }, (_, id) => `${JSON.stringify({ id })}\n`);
    await store.stat(this.manifest); // Unlike an upload, this soon says so if nothing answers.
    await createFile(store, `${this.folder}/records.jsonl`, records.join(''));
    await createFile(store, `${this.folder}/doctor.json`, JSON.stringify({ ratios: '50/50' }));
    return `wrote to gs://${deployment.manifestsBucket}`;
  }

  async firestore(): Promise<string> {
    await this.connection.progress.listJobs({ limit: 1 });
    return `read the database ${this.connection.deployment.database}`;
  }

  async planner(): Promise<string> {
    // Only now, as a job that Firestore does not show could not be removed.
    const { version = '' } = await createFile(this.connection.store, this.manifest, 'path\nrecords.jsonl\n');
    const request = uploadRequest({ uri: this.manifest, version });
    const job = await this.waitFor('the planner', () => true);
    if (job) return `started the job ${job.id}`;
    const [record] = await this.connection.progress.listShards({ jobId: request, step: 0 });
    if (record) {
      const problem = `it got the upload, but started no job: ${record.lastError ?? 'it died or is still at it'}`;
      throw new InputError({ problem, remedy: record.lastRemedy ?? "Read the planner's log." });
    }
    throw new InputError({
      problem: `it has not acted on the upload in ${formatDuration(this.waitMs)}`,
      remedy: `A new trigger takes a few minutes to work. Otherwise, if the planner's log has no request, check its trigger in Eventarc, and that Cloud Storage's service agent has roles/pubsub.publisher. If it has "request_failed", check that the planner may use Firestore.`,
    });
  }

  /** The first stage runs in the finalizer and the second in a worker, so each topic has then delivered. */
  async messages(): Promise<string> {
    const { progress } = this.connection;
    const isReached = async ({ id, step, state, stages, finishedStages = [] }: JobRecord) => {
      if (state !== 'running' || finishedStages.length > 1) return true;
      const records = await progress.listShards({ jobId: id, step });
      return records.some(({ lastError }) => at(stages, 0).role === 'worker' || lastError !== undefined);
    };
    const job = await this.waitFor('Pub/Sub to deliver', isReached);
    this.doMessagesArrive = job !== undefined;
    if (job) return job.fault ? 'none was lost before the job failed' : 'Pub/Sub reached the functions';
    const { stages, released } = this.job!;
    const { name } = FUNCTIONS[at(stages, 0).role];
    throw new InputError(
      released
        ? {
            problem: `no message has reached the ${name} function in ${formatDuration(this.waitMs)}`,
            remedy: `Read its log. 403 there means that the invoker account lacks roles/run.invoker, 429 that other jobs keep it busy, and "request_failed" that it may not use Firestore. With no request at all, check its push subscription.`,
          }
        : {
            problem: `the message for the ${name} function could not be published`,
            remedy:
              "Check that the topics exist, and that the functions' accounts have roles/pubsub.publisher on them.",
          },
    );
  }

  async chunks(): Promise<string> {
    const { progress, store } = this.connection;
    const job = await this.waitFor('the chunks', ({ state }) => state !== 'running');
    if (!job) {
      const { id, step, stages } = this.job!;
      const [record] = await progress.listShards({ jobId: id, step });
      const problem = `the job is stuck in its ${at(stages, 0).name} stage: ${record?.lastError ?? 'no shard has ended'}`;
      throw new InputError({ problem, remedy: record?.lastRemedy ?? "Read the functions' logs." });
    }
    if (job.state !== 'done')
      throw new InputError(job.fault ?? { problem: 'the job was cancelled', remedy: 'Try again.' });
    const { problems } = await verify(store, job.out);
    if (problems.length === 0) return `verified ${job.out}`;
    const problem = `the output is not what its manifest says: ${listSome(problems)}`;
    throw new InputError({
      file: job.out,
      problem,
      remedy: 'Make sure that nothing else writes to the output bucket.',
    });
  }

  async bigquery(): Promise<string> {
    const job = await this.waitFor('BigQuery', ({ settled, loadFailure }) => settled || loadFailure !== undefined);
    if (job && !job.loadFailure) return `loaded rows into ${this.connection.deployment.dataset}`;
    throw new InputError({
      problem: `the job's rows were not loaded: ${job?.loadFailure?.reason.replace(/\.$/, '') ?? `no load has ended in ${formatDuration(this.waitMs)}`}`,
      remedy: 'Apply the Terraform again: it makes the tables, and lets the finalizer run jobs and write to them.',
    });
  }

  async instanceCap(): Promise<string> {
    const { project, workerService, runEndpoint, maxWorkers } = this.connection.deployment;
    if (workerService === undefined) {
      const remedy = "Apply the Terraform again, and load the deployment's environment anew.";
      throw new InputError({ problem: 'SHARDSPLIT_WORKER_SERVICE is not set', remedy });
    }
    const { service, revision } = await instanceCaps(project, workerService, runEndpoint);
    if (Math.min(service, revision) >= maxWorkers) return `Cloud Run allows all ${maxWorkers} workers`;
    const [, , , region, , name] = workerService.split('/');
    throw new InputError({
      problem: `Cloud Run allows ${Math.min(service, revision)} workers of the deployment's ${maxWorkers}, so jobs finish, but slowly`,
      remedy:
        service < maxWorkers
          ? `Run: gcloud run services update ${name} --max ${maxWorkers} --region ${region} --project ${project}`
          : 'Apply the Terraform again.',
    });
  }

  /** Removes what the trial made, and gives warnings of what it could not. */
  async cleanUp(): Promise<string[]> {
    const { store, progress, queue } = this.connection;
    const left: string[] = [];
    const attempt = (what: string, remove: () => Promise<unknown>) =>
      remove().catch((error: unknown) => left.push(`${what} could not be removed: ${errorMessage(error)}`));
    await attempt(this.folder, () => removeAllBelow(store, this.folder));
    const jobId = this.job?.id;
    if (jobId === undefined) return left;
    await attempt(`The job ${jobId} and its output`, async () => {
      // Marked as finalized, the job is neither swept nor given further rows.
      await progress.updateJob(
        jobId,
        (job) => job && { ...job, settled: true, state: job.state === 'running' ? 'cancelled' : job.state },
      );
      // The finalizer has the rights to do this, which an operator may lack.
      if (!this.doMessagesArrive) return eraseTrialJob(this.connection, jobId);
      await queue.publish([{ formatVersion: MESSAGE_VERSION, role: 'finalizer', kind: 'erase', jobId }]);
      for (const untilMs = Date.now() + this.waitMs; await progress.getJob(jobId);) {
        if (Date.now() > untilMs) throw new Error('the finalizer has not done it yet');
        await sleep(POLL_MS);
      }
    });
    return left;
  }

  /** Gives the trial's job once it meets the condition, or undefined if that takes too long. */
  private async waitFor(what: string, condition: (job: JobRecord) => boolean | Promise<boolean>) {
    const { progress } = this.connection;
    const notice = setTimeout(() => note(`Waiting for ${what}…`), NOTICE_AFTER_MS);
    try {
      for (const untilMs = Date.now() + this.waitMs; Date.now() < untilMs;) {
        const latest = this.job ? [await progress.getJob(this.job.id)] : await progress.listJobs({ limit: 20 });
        this.job = latest.find((job) => job?.origin?.manifest === this.manifest) ?? this.job;
        if (this.job && (await condition(this.job))) return this.job;
        await sleep(POLL_MS);
      }
      return undefined;
    } finally {
      clearTimeout(notice);
    }
  }
}

/** Firestore comes early, since that is where the work of the later links shows. */
const LINKS = {
  upload: 'upload',
  Firestore: 'firestore',
  planner: 'planner',
  messages: 'messages',
  chunks: 'chunks',
  BigQuery: 'bigquery',
  'instance cap': 'instanceCap',
} as const;

function brokenLink(link: string, error: unknown): unknown {
  if (!(error instanceof ShardsplitError || error instanceof OutageError)) return error;
  const fault =
    error instanceof OutageError
      ? { problem: error.message, remedy: 'Check the network and the SHARDSPLIT_* variables.' }
      : error.fault;
  const problem = `the ${link} link is broken: ${describeFault({ ...fault, remedy: '' }).replace(/\. $/, '')}`;
  return new InputError({ problem, remedy: fault.remedy });
}

export function doctor(waitMs: number): Promise<void> {
  return connected(async (connection) => {
    const trial = new Trial(connection, waitMs);
    try {
      for (const [link, check] of Object.entries(LINKS)) {
        const found = await trial[check]().catch((error: unknown) => {
          printLines([`FAILED  ${link}`]);
          throw brokenLink(link, error);
        });
        printLines([`ok      ${link.padEnd(14)}${found}`]);
      }
    } finally {
      printWarnings(await trial.cleanUp());
    }
    note('The deployment works.');
  });
}
