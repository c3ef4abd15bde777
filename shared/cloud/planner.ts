import { ShardsplitError, type Fault } from '../base/errors.js';
import { isChangedInput } from '../base/files.js';
import { absoluteUri, folderOf, nameOf } from '../base/uri.js';
import type { Delivery } from '../engine/deliver.js';
import { failJob } from '../engine/engine.js';
import { withLease } from '../engine/lease.js';
import { filesReadBy, type PreparedJob } from '../engine/prepare.js';
import { getStoredJob, requestedJobIn } from '../engine/table-sources.js';
import { jobIdOf } from '../job/identity.js';
import type { JobRecord, Origin, RetryMessage } from '../job/job-state.js';
import { isChunkName } from '../output/names.js';
import { Scratch } from '../stage/scratch.js';
import { jobStore, type Cloud } from './cloud.js';
import { clearErrorFile, jobEngine } from './error-file.js';
import { launch, recordRefusal, type Candidate } from './launch.js';
import { checkTrust, prepareUpload, settingsOfUpload } from './prepare-upload.js';
import { retryRequest, uploadRequest, type Upload } from './requests.js';
import { SUBMITTED_TAG, awaitSettings, jobNameOf } from './settings-lookup.js';
import { supervise, watchMemory } from './supervise.js';
import { settingsWarnings, warnOfLateUpload } from './warnings.js';

/**
 * A path that could not even be looked up may be a cell of a data file that was uploaded as a manifest. It becomes the
 * fault's value, which only error.json holds.
 */
function withoutCells(fault: Fault, { manifest, settings }: Origin): Fault {
  const { file = manifest } = fault;
  const isWritten = /^(gs|bq):\/\//.test(file) && !file.startsWith(`${folderOf(manifest)}/`);
  const isKnown = isWritten || file === manifest || file === settings?.uri;
  return isKnown ? { ...fault, file } : { ...fault, file: manifest, value: fault.value ?? file };
}

/** Reads the manifest and its settings, and starts their job. If they make none, `candidate` is the job that fails. */
async function plan(cloud: Cloud, candidate: Candidate): Promise<string> {
  const { manifest, request } = candidate.origin;
  const store = jobStore(cloud, candidate.id);
  const origin: Origin = { manifest, request };
  let { out } = candidate;
  let job: PreparedJob;
  let warnings: string[];
  try {
    const found = await awaitSettings(cloud, store, manifest, candidate.origin.settings);
    const { file } = found;
    if (file) origin.settings = { uri: file.uri, version: file.version };
    const settings = await settingsOfUpload(store, manifest, file);
    checkTrust(cloud.deployment, { out: settings.out });
    if (settings.out !== undefined) out ??= absoluteUri(settings.out);
    warnings = settingsWarnings(cloud.deployment, manifest, settings, found);
    job = await prepareUpload(cloud.store, cloud.deployment, { manifest, settings, settingsUri: file?.uri, warnings });
  } catch (error) {
    if (!(error instanceof ShardsplitError)) throw error;
    // A second upload is no fault. The next delivery reads the new settings, or finds its manifest replaced.
    if (isChangedInput(error.fault)) throw new Error(`${error.fault.file} was uploaded again`, { cause: error });
    return recordRefusal(cloud, { ...candidate, out, origin }, withoutCells(error.fault, origin));
  }
  return launch(cloud, job, origin, warnings);
}

async function actOnce(
  cloud: Cloud,
  candidate: Candidate,
  start: (cloud: Cloud) => Promise<string>,
): Promise<Delivery> {
  const { progress, clock, timing } = cloud;
  const step = { jobId: candidate.origin.request, step: 0 };
  const key = { ...step, shard: 0, attempt: 1 };
  const result = await withLease({ progress, now: () => clock.now() }, key, timing.leaseMs, async ({ renew }) => {
    const endWatch = watchMemory(cloud, { stage: 'start', file: candidate.origin.manifest });
    return { startedJob: await supervise(cloud, renew, start).finally(endWatch) };
  });
  if (result.outcome === 'exhausted') {
    const fault: Fault = {
      file: candidate.origin.manifest,
      problem: `starting the job ${result.reason}`,
      remedy: 'Retry the job. If the manifest has very many rows, name folders or patterns instead.',
    };
    const startedJob = await recordRefusal(cloud, candidate, fault);
    await progress.updateShard(step, key.shard, (record) => record && { ...record, state: 'done', startedJob });
  }
  return result.outcome === 'busy' ? 'later' : 'handled';
}

/** Why an upload of this name starts nothing, if it does not. */
export function whyNotManifest(uri: string): string | undefined {
  const name = nameOf(uri);
  if (!/\.csv$/i.test(name)) return 'its name does not end in .csv';
  if (/^[._]/.test(name)) return 'its name begins with . or _';
  return isChunkName(name) ? 'it is named like a chunk' : undefined;
}

async function whyIgnored({ store, deployment }: Cloud, { uri, version }: Upload): Promise<string | undefined> {
  if (!uri.startsWith(`gs://${deployment.manifestsBucket}/`)) return 'it is not in the manifests bucket';
  const byName = whyNotManifest(uri);
  if (byName) return byName;
  const file = await store.stat(uri);
  if (file?.version !== version) return 'it has since been replaced or removed';
  if (file.tag !== undefined && !file.tag.startsWith(SUBMITTED_TAG)) return 'a job wrote it';
  return file.bytes === 0 ? 'it is empty' : undefined;
}

export async function handleUpload(cloud: Cloud, upload: Upload): Promise<Delivery> {
  const reason = await whyIgnored(cloud, upload);
  if (reason) {
    cloud.log('upload_ignored', `${upload.uri} starts no job: ${reason}`, { file: upload.uri });
    if (/\.json$/i.test(upload.uri)) await warnOfLateUpload(cloud, upload.uri);
    return 'handled';
  }
  const request = uploadRequest(upload);
  const candidate = { id: jobIdOf(jobNameOf(upload.uri), [request]), origin: { manifest: upload.uri, request } };
  return actOnce(cloud, candidate, (supervised) => plan(supervised, candidate));
}

/** The job as it was stored, unless it never got that far, or the file that failed it has been replaced since. */
async function storedJob(cloud: Cloud, { id, scratch: folder, fault }: JobRecord): Promise<PreparedJob | undefined> {
  const store = jobStore(cloud, id);
  try {
    const scratch = await requestedJobIn(new Scratch(store, folder));
    const job = await getStoredJob(scratch);
    checkTrust(cloud.deployment, job.spec.settings);
    for (const { uri, version } of filesReadBy(job)) {
      // A fault in a table names one of its exported parts.
      const isBlamed = `${fault?.file}/`.startsWith(`${uri}/`);
      if (isBlamed && (await store.stat(uri))?.version !== version) return undefined;
    }
    return job;
  } catch (error) {
    if (error instanceof ShardsplitError) return undefined;
    throw error;
  }
}

/**
 * Resumes a job that failed or was cancelled, or starts afresh one that an older release left running. If what it was
 * asked to do is no longer stored or valid, it is planned again from its manifest.
 */
export async function handleRetry(cloud: Cloud, message: RetryMessage): Promise<Delivery> {
  const job = await cloud.progress.getJob(message.jobId);
  if (!job?.origin) return 'handled';
  const origin = { ...job.origin, request: retryRequest(message) };
  const candidate = { id: job.id, out: job.out, origin };
  return actOnce(cloud, candidate, async (supervised) => {
    await clearErrorFile(supervised, { ...job, attempt: message.attempt + 1, state: 'running' });
    if (job.attempt !== message.attempt) return job.id;
    const stored = await storedJob(supervised, job);
    if (stored) return launch(supervised, stored, origin, job.warnings);
    if (job.state === 'running') {
      const problem = 'the job could not be started again after an upgrade';
      await failJob(jobEngine(supervised, job.id), job, {
        problem,
        remedy: 'See "shardsplit status" for the job that replaces it.',
      });
    }
    return plan(supervised, candidate);
  });
}
