import { createHash } from 'node:crypto';
import { MemoryObjectStore } from '../../shared/adapters/memory/object-store.js';
import { InputError } from '../../shared/base/errors.js';
import { createFile } from '../../shared/base/files.js';
import { formatBytes, plural } from '../../shared/base/wording.js';
import { prepareUpload, settingsOfUpload } from '../../shared/cloud/prepare-upload.js';
import {
  SUBMITTED_TAG,
  findSettingsBeside,
  findSubmittedSettings,
  submittedSettingsUri,
} from '../../shared/cloud/settings-lookup.js';
import type { Settings } from '../../shared/job/settings.js';
import type { ObjectStore } from '../../shared/ports.js';
import { note } from '../terminal.js';
import { connected, type Connection } from './connection.js';
import { followRequest, type FollowOptions } from './follow.js';
import { manifestUpload, type ManifestUpload } from './manifest-upload.js';

/** The settings' file is named by their hash, so it is never replaced, and equal settings share it. */
function settingsFileOf({ uri, rest }: ManifestUpload) {
  if (Object.keys(rest).length === 0) return undefined;
  const content = `${JSON.stringify(rest, null, 2)}\n`;
  const key = createHash('sha256').update(content).digest('hex').slice(0, 32);
  return { uri: submittedSettingsUri(uri, key), content, tag: SUBMITTED_TAG + key };
}

/** Uploads the settings and then the manifest, and gives the manifest's version. */
export async function uploadJob(store: ObjectStore, upload: ManifestUpload): Promise<string> {
  const { uri, content } = upload;
  const settings = settingsFileOf(upload);
  if (settings) await createFile(store, settings.uri, settings.content, { contentType: 'application/json' });
  await store.remove(uri);
  const { version } = await createFile(store, uri, content, { tag: settings?.tag, contentType: 'text/csv' });
  if (version !== undefined) return version;
  const problem = 'someone else is uploading a file of this name';
  throw new InputError({ file: uri, problem, remedy: 'Give your manifest another name, or try again.' });
}

/** The store as it would be after the upload. */
async function preview(store: ObjectStore, upload: ManifestUpload): Promise<ObjectStore> {
  const uploaded = new MemoryObjectStore();
  await uploadJob(uploaded, upload);
  const uris = [upload.uri, settingsFileOf(upload)?.uri];
  const storeOf = (uri: string) => (uris.includes(uri) ? uploaded : store);
  return { ...store, stat: (uri) => storeOf(uri).stat(uri), open: (file) => storeOf(file.uri).open(file) };
}

/** Plans the job as the planner will. */
async function check({ deployment, ...connection }: Connection, upload: ManifestUpload): Promise<void> {
  const { uri: manifest } = upload;
  const store = await preview(connection.store, upload);
  const submitted = (await findSubmittedSettings(store, manifest))?.file;
  const beside = (await findSettingsBeside(store, manifest)).file;
  const file = submitted ?? beside;
  const settings = await settingsOfUpload(store, manifest, file);
  const { files } = await prepareUpload(store, deployment, { manifest, settings, settingsUri: file?.uri });
  const size = formatBytes(files.reduce((sum, { bytes }) => sum + bytes, 0));
  note(
    `${plural(files.length, 'input')}, ${size}, with ${file ? `the settings in ${file.uri}` : 'the default settings'}.`,
  );
  if (submitted && beside) {
    note(
      `warning: ${beside.uri} is ignored, since this command has settings of its own. To add them to that file's, give --config ${beside.uri}.`,
    );
  }
}

/** A fault is shown in the user's own file, as nothing has been uploaded. */
function relocate(error: unknown, { deployment }: Connection, upload: ManifestUpload, own?: string): unknown {
  if (!(error instanceof InputError)) return error;
  const { file, problem, value = '', remedy } = error.fault;
  const isRelative =
    /no input file matches/.test(problem) && (problem + value).includes(`gs://${deployment.manifestsBucket}/`);
  return new InputError({
    ...error.fault,
    file: file === upload.uri ? own : file === settingsFileOf(upload)?.uri ? undefined : file,
    remedy: isRelative
      ? 'A cloud job cannot read this machine: copy the files to a bucket, and give their gs:// paths.'
      : remedy,
  });
}

/**
 * Checks a job, uploads it, and follows it. `settings` are from `parseSettings`, with a `manifest` or `inputs`. `name`
 * is the start of the job's id, by default the manifest's name.
 */
export function submit(settings: Settings, options: FollowOptions & { name?: string } = {}): Promise<void> {
  return connected(async (connection) => {
    const upload = await manifestUpload(connection, settings, options.name);
    await check(connection, upload).catch((error: unknown) => {
      throw relocate(error, connection, upload, settings.manifest);
    });
    const version = await uploadJob(connection.store, upload);
    await followRequest(connection, { uri: upload.uri, version }, options);
  });
}
