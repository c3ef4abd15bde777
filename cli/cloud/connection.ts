import { InputError, ShardsplitError, errorCode, errorMessage } from '../../shared/base/errors.js';
import { nearestNames } from '../../shared/base/wording.js';
import type { Cloud } from '../../shared/cloud/cloud.js';
import { readDeployment } from '../../shared/cloud/deployment.js';
import { googlePorts } from '../../shared/adapters/gcp/ports.js';
import type { JobRecord } from '../../shared/job/job-state.js';

export type Connection = Pick<Cloud, 'deployment' | 'store' | 'queue' | 'progress'>;

export const JOBS_LISTED = 20;

/** Runs a command against the deployment that the environment names. */
export async function connected(command: (connection: Connection) => Promise<void>): Promise<void> {
  const deployment = readDeployment();
  const ports = googlePorts(deployment);
  try {
    await command({ ...ports, deployment });
  } catch (error) {
    if (error instanceof ShardsplitError || errorCode(error) === undefined) throw error;
    const problem = `a request to the deployment in ${deployment.project} failed: ${errorMessage(error)}`;
    const remedy =
      'Check the network, your credentials and the SHARDSPLIT_* variables. A job that has started goes on.';
    throw new InputError({ problem, remedy }, { cause: error });
  } finally {
    await ports.close();
  }
}

export async function requireJob({ progress }: Connection, jobId: string): Promise<JobRecord> {
  const job = /^[^./][^/]*$/.test(jobId) ? await progress.getJob(jobId) : undefined;
  if (job) return job;
  const ids = (await progress.listJobs({ limit: JOBS_LISTED })).map(({ id }) => id);
  const nearest = ids.find((id) => id.startsWith(jobId)) ?? nearestNames(jobId, ids, 1)[0];
  const remedy = `${nearest === undefined ? '' : `Did you mean ${nearest}? `}"shardsplit status" lists the latest jobs.`;
  throw new InputError({ problem: `there is no job "${jobId}"`, remedy });
}
