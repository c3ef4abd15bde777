import { folderOf, joinUri, nameOf } from '../base/uri.js';
import type { JobRecord } from '../job/job-state.js';
import type { FileVersion, ObjectStore } from '../ports.js';
import type { Cloud } from './cloud.js';

export const SHARED_SETTINGS = 'config.json';
const POLL_MS = 1000;

/** The NAME of `NAME.csv`. */
export function jobNameOf(manifest: string): string {
  return nameOf(manifest).replace(/\.csv$/i, '');
}

export function ownSettingsUri(manifest: string): string {
  return joinUri(folderOf(manifest), `${jobNameOf(manifest)}.json`);
}

/** `NAME.json` beside the manifest, else `config.json` beside it. */
export async function findSettings(store: ObjectStore, manifest: string): Promise<FileVersion | undefined> {
  return (await store.stat(ownSettingsUri(manifest))) ?? store.stat(joinUri(folderOf(manifest), SHARED_SETTINGS));
}

/** People upload both files at once, and the manifest may land first. */
export async function awaitSettings({ store, clock, deployment }: Cloud, manifest: string) {
  const untilMs = clock.now() + deployment.settingsWaitSeconds * 1000;
  while (clock.now() < untilMs && !(await store.stat(ownSettingsUri(manifest)))) {
    await new Promise<void>((resolve) => clock.after(Math.min(POLL_MS, untilMs - clock.now()), resolve));
  }
  return findSettings(store, manifest);
}

export function defaultsWarning(manifest: string): string {
  const own = nameOf(ownSettingsUri(manifest));
  return `This job ran on the default settings: neither ${own} nor ${SHARED_SETTINGS} was beside ${manifest}. Upload the settings first.`;
}

/** A warning if the bucket now holds other settings than the job started with. */
export async function lateSettingsWarnings(store: ObjectStore, { origin }: JobRecord): Promise<string[]> {
  const found = origin && (await findSettings(store, origin.manifest));
  if (!found || (found.uri === origin.settings?.uri && found.version === origin.settings.version)) return [];
  const used =
    origin.settings?.uri === found.uri ? 'an earlier version of it' : (origin.settings?.uri ?? 'the defaults');
  return [
    `The settings in ${found.uri} arrived after this job began, so it ran on ${used}. Upload ${nameOf(origin.manifest)} again to use them.`,
  ];
}
