import { InputError } from '../../shared/base/errors.js';
import { reloadRows } from '../../shared/cloud/finalize.js';
import { cancelJob } from '../../shared/engine/engine.js';
import type { RetryMessage } from '../../shared/job/job-state.js';
import { note } from '../terminal.js';
import { connected, requireJob } from './connection.js';
import { followRequest, type FollowOptions } from './follow.js';

/** The finalizer does the work, so that the user needs no rights to the output or to scratch. */
export function retry(jobId: string, options: FollowOptions): Promise<void> {
  return connected(async (connection) => {
    const { state, attempt, loadFailure } = await requireJob(connection, jobId);
    // The output is whole, and only the loading of its rows into BigQuery failed.
    if (state === 'done' && loadFailure) {
      await reloadRows(connection, jobId);
      note(`The rows of ${jobId} are being loaded again. "shardsplit status ${jobId}" shows how that ends.`);
      return;
    }
    if (state === 'running' || state === 'done') {
      const remedy = `Only a failed or cancelled job can be retried. See "shardsplit status ${jobId}".`;
      throw new InputError({ problem: `job ${jobId} is ${state}`, remedy });
    }
    const message: RetryMessage = { formatVersion: 1, role: 'finalizer', kind: 'retry', jobId, attempt };
    await connection.queue.publish([message]);
    await followRequest(connection, message, options);
  });
}

export function cancel(jobId: string): Promise<void> {
  return connected(async (connection) => {
    await requireJob(connection, jobId);
    const job = await cancelJob({ ...connection, now: Date.now }, jobId);
    if (job?.state !== 'cancelled') {
      const problem = `job ${jobId} has already ended: it ${job?.state === 'failed' ? 'failed' : 'is done'}`;
      throw new InputError({ problem, remedy: `See "shardsplit status ${jobId}".` });
    }
    note(`Job ${jobId} is cancelled. "shardsplit retry ${jobId}" resumes it.`);
  });
}
