import { InputError } from '../base/errors.js';
import { folderOf, joinUri, nameOf } from '../base/uri.js';
import type { FileVersion, ObjectStore, StoredFile } from '../ports.js';
import type { Cloud } from './cloud.js';

// Which settings file applies to an uploaded manifest.

const POLL_MS = 1000;

/** `submit` tags a manifest with this and the key of its settings. So they apply to no other upload of that name. */
export const SUBMITTED_TAG = 'submitted:';
/** The first release's `submit` wrote NAME.json with this tag, and left it for later uploads to find. */
const LEFT_OVER_TAG = 'submit';

/** The NAME of `NAME.csv`. */
export function jobNameOf(manifest: string): string {
  return nameOf(manifest).replace(/\.csv$/i, '');
}

export function submittedSettingsUri(manifest: string, key: string): string {
  return joinUri(folderOf(manifest), '.submitted', `${key}.json`);
}

export const isSubmittedSettings = (uri: string): boolean => nameOf(folderOf(uri)) === '.submitted';

/** `NAME.json` beside the manifest, with its extension in any case. */
async function findJson(store: ObjectStore, manifest: string, name: string): Promise<StoredFile | undefined> {
  const stem = joinUri(folderOf(manifest), `${name}.`);
  const found: StoredFile[] = [];
  for await (const file of store.list(stem, { depth: 0 })) {
    if (file.uri.slice(stem.length).toLowerCase() === 'json') found.push(file);
  }
  return found.sort((a, b) => (a.uri < b.uri ? 1 : -1))[0];
}

export interface FoundSettings {
  file?: FileVersion;
  /** No upload that may yet arrive would be preferred to it. */
  isFinal: boolean;
  /** A file that was skipped, as `submit` wrote it for an earlier upload. */
  leftOver?: string;
}

/** `NAME.json` beside the manifest, else `config.json`. `used` is the file that a job which is being retried began with. */
export async function findSettingsBeside(
  store: ObjectStore,
  manifest: string,
  used?: Omit<FileVersion, 'bytes'>,
): Promise<FoundSettings> {
  const own = await findJson(store, manifest, jobNameOf(manifest));
  const isLeftOver = own?.tag === LEFT_OVER_TAG && own.version !== used?.version;
  if (own && !isLeftOver) return { file: own, isFinal: true };
  return { file: await findJson(store, manifest, 'config'), isFinal: false, leftOver: own?.uri };
}

/** The settings that `submit` stored for this very upload, if it did. */
export async function findSubmittedSettings(store: ObjectStore, manifest: string): Promise<FoundSettings | undefined> {
  const { tag } = (await store.stat(manifest)) ?? {};
  if (!tag?.startsWith(SUBMITTED_TAG)) return undefined;
  const uri = submittedSettingsUri(manifest, tag.slice(SUBMITTED_TAG.length));
  const file = await store.stat(uri);
  if (file) return { file, isFinal: true };
  throw new InputError({ file: uri, problem: "the job's submitted settings are gone", remedy: 'Submit it again.' });
}

/** People upload both files at once, and the manifest may arrive first. */
export async function awaitSettings(
  cloud: Cloud,
  store: ObjectStore,
  manifest: string,
  used?: Omit<FileVersion, 'bytes'>,
) {
  const { clock, deployment } = cloud;
  const untilMs = clock.now() + deployment.settingsWaitSeconds * 1000;
  const submitted = await findSubmittedSettings(store, manifest);
  for (;;) {
    const found = submitted ?? (await findSettingsBeside(store, manifest, used));
    if (found.isFinal || clock.now() >= untilMs) return found;
    await new Promise<void>((resolve) => clock.after(Math.min(POLL_MS, untilMs - clock.now()), resolve));
  }
}
