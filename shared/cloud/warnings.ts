import { folderOf, nameOf } from '../base/uri.js';
import type { JobRecord } from '../job/job-state.js';
import type { Settings } from '../job/settings.js';
import type { ObjectStore } from '../ports.js';
import type { Cloud } from './cloud.js';
import type { Deployment } from './deployment.js';
import { findSettingsBeside, isSubmittedSettings, jobNameOf, type FoundSettings } from './settings-lookup.js';

// Warnings about a cloud job's settings. They quote no record, so they also go to its Firestore record and the log.

/** A settings file that is uploaded this soon after a job began was probably meant for it. */
const LATE_SETTINGS_MS = 600_000;
const RECENT_JOBS = 50;
const MOST_WARNINGS = 20;

export function settingsWarnings(
  { maxWorkers }: Deployment,
  manifest: string,
  settings: Settings,
  found: FoundSettings,
): string[] {
  const { workers = 0, stagingBucket } = settings;
  const own = `${jobNameOf(manifest)}.json`;
  const warnings = [
    found.leftOver !== undefined &&
      `${found.leftOver} was not used, since "shardsplit submit" wrote it for an earlier upload. To use it, upload it yourself.`,
    !found.file &&
      `This job ran on the default settings: neither ${own} nor config.json was beside ${manifest}. Upload the settings first.`,
    workers > maxWorkers && `--workers ${workers} is above the deployment's max_workers, so the job has ${maxWorkers}.`,
    stagingBucket !== undefined && '--staging-bucket has no effect: a cloud job exports tables to its scratch bucket.',
  ];
  return warnings.filter((warning) => warning !== false);
}

/** A warning if the bucket now holds other settings than the job started with. */
export async function lateSettingsWarnings(store: ObjectStore, { origin }: JobRecord): Promise<string[]> {
  const used = origin?.settings;
  if (!origin || (used && isSubmittedSettings(used.uri))) return [];
  const { file } = await findSettingsBeside(store, origin.manifest, used);
  if (!file || (file.uri === used?.uri && file.version === used.version)) return [];
  const source = used?.uri === file.uri ? 'an earlier version of it' : (used?.uri ?? 'the defaults');
  return [
    `The settings in ${file.uri} arrived after this job began, so it ran on ${source}. Upload ${nameOf(origin.manifest)} again to use them.`,
  ];
}

export function logWarnings(
  { log }: Cloud,
  { id, attempt }: Pick<JobRecord, 'id' | 'attempt'>,
  warnings: readonly string[],
): void {
  for (const warning of warnings) log('job_warning', `Job ${id}: ${warning}`, { job: id, attempt });
}

/** Records and logs those that the job does not have yet. */
export async function addWarnings(cloud: Cloud, job: JobRecord, warnings: readonly string[]): Promise<void> {
  const added = warnings.filter((warning) => !job.warnings?.includes(warning));
  if (added.length === 0) return;
  logWarnings(cloud, job, added);
  await cloud.progress.updateJob(job.id, (current) => {
    if (current?.attempt !== job.attempt) return undefined;
    return { ...current, warnings: [...new Set([...(current.warnings ?? []), ...added])].slice(0, MOST_WARNINGS) };
  });
}

/** Warns the jobs that have just begun, or even ended, without the settings file that has now been uploaded. */
export async function warnOfLateUpload(cloud: Cloud, uri: string): Promise<void> {
  for (const job of await cloud.progress.listJobs({ limit: RECENT_JOBS })) {
    const { manifest = '', settings } = job.origin ?? {};
    const isRecent = cloud.clock.now() - job.startedAtMs < LATE_SETTINGS_MS;
    // A file that replaces the job's own is more likely meant for the next job.
    if (!isRecent || folderOf(manifest) !== folderOf(uri) || settings?.uri === uri) continue;
    await addWarnings(cloud, job, await lateSettingsWarnings(cloud.store, job));
  }
}
