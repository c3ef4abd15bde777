import { removeAllBelow } from '../engine/stores.js';
import type { JobRecord } from '../job/job-state.js';
import { defaultOut, jobStore, scratchRoot, type Cloud } from './cloud.js';
import type { Deployment } from './deployment.js';
import type { TableName } from './tables.js';

const SPLIT_TABLES: TableName[] = ['splits', 'strata', 'chunks', 'jobs'];

/** Where `shardsplit doctor` uploads its trial jobs. */
export const doctorFolder = ({ manifestsBucket }: Deployment) => `gs://${manifestsBucket}/.shardsplit-doctor`;

const isTrial = (deployment: Deployment, { origin }: JobRecord) =>
  origin?.manifest.startsWith(`${doctorFolder(deployment)}/`);

/** Removes all traces of a trial job but its log entries. Any other job is left alone. */
export async function eraseTrialJob(cloud: Omit<Cloud, 'clock' | 'timing' | 'log'>, jobId: string): Promise<void> {
  const { deployment, progress, warehouse } = cloud;
  const job = await progress.getJob(jobId);
  if (!job?.origin || !isTrial(deployment, job)) return;
  const store = jobStore(cloud, jobId);
  await removeAllBelow(store, defaultOut(deployment, jobId));
  await removeAllBelow(store, `${scratchRoot(deployment)}/${jobId}`);
  const removeRows = async () => {
    for (const table of SPLIT_TABLES) await warehouse.removeRows(table, jobId);
  };
  // If the loads failed, some tables may have rows and others may not even exist.
  if (job.logged) await (job.loadFailure ? removeRows().catch(() => undefined) : removeRows());
  await progress.removeJob(job.origin.request);
  await progress.removeJob(jobId);
}
