import type { BigQuery, JobMetadata } from '@google-cloud/bigquery';
import { errorCode, errorMessage } from '../../../base/errors.js';
import type { Deployment } from '../../../cloud/deployment.js';
import { backOff } from '../backoff.js';
import { credentialsFor } from '../credentials.js';

/** A job that has not ended after this long is left for the next call to wait for. */
export const WAIT_MS = 120_000;

export async function bigqueryClient(
  settings: Pick<Deployment, 'project' | 'datasetLocation' | 'bigqueryEndpoint'>,
): Promise<BigQuery> {
  const { project, datasetLocation, bigqueryEndpoint } = settings;
  const { BigQuery } = await import('@google-cloud/bigquery');
  const authClient = await credentialsFor(project, bigqueryEndpoint);
  return new BigQuery({ projectId: project, location: datasetLocation, apiEndpoint: bigqueryEndpoint, authClient });
}

export interface Failure {
  reason?: string;
  message?: string;
}

/** Whether BigQuery advises against trying again. */
export function isPermanent({ reason = '' }: Failure): boolean {
  return ['accessDenied', 'billingNotEnabled', 'invalid', 'invalidQuery', 'notFound'].includes(reason);
}

export function failureOf(error: unknown): Failure {
  const [first] = (error as { errors?: Failure[] }).errors ?? [];
  return { reason: first?.reason, message: errorMessage(error) };
}

/** Work that BigQuery is to do once, however often it is asked for. */
export interface Work {
  /** Letters, digits, `_` and `-`. */
  id: string;
  location?: string;
  /** Makes the job of this id. Gives false if there is nothing to do. */
  start(jobId: string): Promise<boolean>;
  explain(failure: Failure): Error;
}

/** Waits for a job's end, but no longer than WAIT_MS. Undefined if there is no such job. */
async function awaitJob(client: BigQuery, { location }: Work, jobId: string): Promise<JobMetadata | undefined> {
  const job = client.job(jobId, { location });
  for (let polls = 1, deadline = Date.now() + WAIT_MS; ; polls++) {
    try {
      const [metadata] = (await job.getMetadata()) as [JobMetadata, unknown];
      if (metadata.status?.state === 'DONE' || Date.now() > deadline) return metadata;
    } catch (error) {
      if (errorCode(error) === 404) return undefined;
      throw error;
    }
    await backOff(Math.min(polls, 5));
  }
}

/** Each retry adds a failed job for as long as a table is wrong, so the series is bisected and not walked. */
async function firstUnfailed(client: BigQuery, work: Work): Promise<{ jobId: string; job?: JobMetadata }> {
  let [failed, unfailed] = [-1, Infinity];
  let job: JobMetadata | undefined;
  while (unfailed - failed > 1) {
    const number = unfailed === Infinity ? 2 * (failed + 1) : Math.floor((failed + unfailed) / 2);
    const found = await awaitJob(client, work, `${work.id}_${number}`);
    if (found?.status?.errorResult) failed = number;
    else [unfailed, job] = [number, found];
  }
  return { jobId: `${work.id}_${unfailed}`, job };
}

/**
 * A job's id can be used only once, so work that failed goes on under the next of a fixed series of ids. Gives the job
 * that did the work, or undefined if it is still running.
 */
export async function runOnce(client: BigQuery, work: Work): Promise<{ jobId: string; job?: JobMetadata } | undefined> {
  const explained = (error: unknown) => {
    throw errorCode(error) === undefined ? error : work.explain(failureOf(error));
  };
  const { jobId, job: earlier } = await firstUnfailed(client, work).catch(explained);
  // A conflict means that another caller has just made this job.
  const start = () => work.start(jobId).catch((error: unknown) => errorCode(error) === 409 || explained(error));
  if (!earlier && !(await start())) return { jobId };
  const job = earlier ?? (await awaitJob(client, work, jobId).catch(explained));
  if (!job || job.status?.errorResult) throw work.explain(job?.status?.errorResult ?? { message: 'the job is gone' });
  return job.status?.state === 'DONE' ? { jobId, job } : undefined;
}
