import { createHash } from 'node:crypto';
import type { RetryMessage } from '../job/job-state.js';
import type { FileVersion, ProgressStore } from '../ports.js';

// An upload or a retry asks for a start. Each such request is leased and recorded as if it were the only shard of a job
// of its own, so that it is acted on once, and one that keeps killing the planner is noticed.

export type Upload = Pick<FileVersion, 'uri' | 'version'>;

function requestId(...parts: unknown[]): string {
  return `request-${createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32)}`;
}

export const uploadRequest = ({ uri, version }: Upload) => requestId('upload', uri, version);
export const retryRequest = ({ jobId, attempt }: RetryMessage) => requestId('retry', jobId, attempt);

/** The id of the job that the request led to, once it has been acted on. */
export async function answerTo(progress: ProgressStore, request: string): Promise<string | undefined> {
  const [record] = await progress.listShards({ jobId: request, step: 0 });
  return record?.startedJob;
}
