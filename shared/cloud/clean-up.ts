import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { nameOf } from '../base/uri.js';
import type { JobRecord } from '../job/job-state.js';
import { ERROR_FILE, INDICES_FILE } from '../output/names.js';
import { OutputFolder } from '../output/folder.js';
import type { StoredFile } from '../ports.js';
import { jobStore, type Cloud } from './cloud.js';
import { clearErrorFile } from './error-file.js';

/** These stay when another job takes the folder, since that job may be applying the indices. */
const KEPT = [ERROR_FILE, INDICES_FILE];

/** If a folder has one job's manifest and another's claim, the job that started later is its true owner. */
async function startedLater({ progress }: Cloud, otherId: string, job: JobRecord): Promise<boolean> {
  return ((await progress.getJob(otherId))?.startedAtMs ?? 0) > job.startedAtMs;
}

/**
 * Removes what a slow worker wrote to the output folder after its job had ended. This runs when such a worker's message
 * is delivered again, and once more from the sweep, when no request of the job can still be on its way.
 */
export async function cleanUpOutput(cloud: Cloud, jobId: string): Promise<void> {
  const job = await cloud.progress.getJob(jobId);
  if (!job || job.state === 'running') return;
  await clearErrorFile(cloud, job);
  const output = new OutputFolder(jobStore(cloud, jobId), job.out);
  try {
    const holder = await output.holder();
    if (holder === undefined) return;
    const finished = (await output.finished())?.jobId;
    if (holder !== jobId && (finished !== jobId || (await startedLater(cloud, holder, job)))) {
      const own: StoredFile[] = [];
      for await (const file of output.store.list(`${job.out}/`)) {
        if (file.tag === jobId && !KEPT.includes(nameOf(file.uri))) own.push(file);
      }
      // Asked again after the listing: if this job has been retried and got the folder back, the files may be new.
      if ((await output.holder()) !== holder || (await cloud.progress.getJob(jobId))?.attempt !== job.attempt) return;
      await mapAll(own, (file) => output.store.remove(file.uri, file.version));
    }
    // A job claims a folder only after removing the manifest, so this job's claim beside a manifest is left over.
    if (finished === holder || (finished !== undefined && holder === jobId)) await output.release(holder);
  } catch (error) {
    if (!(error instanceof InputError)) throw error; // The job cannot have written where it has no rights.
  }
}
