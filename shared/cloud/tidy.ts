import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import type { JobRecord } from '../job/job-state.js';
import { ERROR_FILE, INDICES_FILE, PREDICT_FOLDERS } from '../output/names.js';
import { OutputPlace } from '../output/folder.js';
import { jobStore, type Cloud } from './cloud.js';
import { clearErrorFile } from './error-file.js';

/** These stay when another job takes the folder, which may be to apply the indices. */
const KEPT = [ERROR_FILE, INDICES_FILE];

/** Of a rival's claim and this job's manifest, one landed late: that of the job that began first. */
async function hasFollowed({ progress }: Cloud, rivalId: string, job: JobRecord): Promise<boolean> {
  return ((await progress.getJob(rivalId))?.startedAtMs ?? 0) > job.startedAtMs;
}

/**
 * Takes back what a late handler of an ended job may have left in the output folder before it died. Its message comes
 * again and leads here, and so does the sweep, once no request of the job can still be on its way.
 */
export async function tidy(cloud: Cloud, jobId: string): Promise<void> {
  const job = await cloud.progress.getJob(jobId);
  if (!job || job.state === 'running') return;
  await clearErrorFile(cloud, job);
  const place = new OutputPlace(jobStore(cloud, jobId), job.out);
  try {
    // Listed before the holder is asked for, so that nothing is taken from this job if it gets the folder back.
    const own = [...(await place.list(PREDICT_FOLDERS))].filter(
      ([name, { tag }]) => tag === jobId && !KEPT.includes(name),
    );
    const holder = await place.holder();
    if (holder === undefined) return;
    const finished = (await place.finished())?.jobId;
    if (holder !== jobId && (finished !== jobId || (await hasFollowed(cloud, holder, job)))) {
      await mapAll(own, ([, file]) => place.store.remove(file.uri, file.version));
    }
    // A claim is taken only once the manifest is gone, so this job's claim beside any manifest is a late one.
    if (finished === holder || (finished !== undefined && holder === jobId)) await place.release(holder);
  } catch (error) {
    if (!(error instanceof InputError)) throw error; // A folder that the job may not touch holds nothing of its.
  }
}
