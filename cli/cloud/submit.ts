import { InputError, UsageError } from '../../shared/base/errors.js';
import { createFile } from '../../shared/base/files.js';
import { nameOf } from '../../shared/base/uri.js';
import { formatBytes, plural } from '../../shared/base/wording.js';
import { prepareUpload, settingsOfUpload } from '../../shared/cloud/prepare-upload.js';
import { SHARED_SETTINGS, findSettings, ownSettingsUri } from '../../shared/cloud/settings-lookup.js';
import type { Settings } from '../../shared/job/settings.js';
import { MemoryObjectStore } from '../../shared/adapters/memory/object-store.js';
import type { CreateOptions, ObjectStore } from '../../shared/ports.js';
import { note } from '../terminal.js';
import { connected, type Connection } from './connection.js';
import { followRequest, type FollowOptions } from './follow.js';
import { manifestUpload } from './manifest-upload.js';

/** Marks the settings files that `submit` wrote, which must not apply to a later `submit` that gives none. */
const SUBMIT_TAG = 'submit';

/** A file to replace, or without `content` to remove. */
interface Change extends CreateOptions {
  uri: string;
  content?: Uint8Array | string;
}

/** Gives the version of the last file. */
async function apply(store: ObjectStore, changes: readonly Change[]): Promise<string> {
  let last = '';
  for (const { uri, content, ...options } of changes) {
    await store.remove(uri);
    if (content === undefined) continue;
    const { version } = await createFile(store, uri, content, options);
    if (version === undefined) {
      const problem = 'someone else is uploading a file of this name';
      throw new InputError({ file: uri, problem, remedy: 'Give your manifest another name, or try again.' });
    }
    last = version;
  }
  return last;
}

/** The store as it would be after the changes. */
async function preview(store: ObjectStore, changes: readonly Change[]): Promise<ObjectStore> {
  const changed = new MemoryObjectStore();
  await apply(changed, changes);
  const storeOf = (uri: string) => (changes.some((change) => change.uri === uri) ? changed : store);
  return {
    stat: (uri) => storeOf(uri).stat(uri),
    open: (file) => storeOf(file.uri).open(file),
    list: (prefix, options) => store.list(prefix, options),
    create: (uri, options) => changed.create(uri, options),
    remove: (uri, version) => changed.remove(uri, version),
  };
}

async function settingsChanges({ store }: Connection, manifest: string, settings: Settings): Promise<Change[]> {
  const uri = ownSettingsUri(manifest);
  if (Object.keys(settings).length === 0) return (await store.stat(uri))?.tag === SUBMIT_TAG ? [{ uri }] : [];
  if (nameOf(uri) === SHARED_SETTINGS) {
    const problem = `its settings would replace ${SHARED_SETTINGS}, which all manifests share`;
    throw new UsageError({ file: manifest, problem, remedy: 'Rename it.' });
  }
  return [{ uri, content: `${JSON.stringify(settings, null, 2)}\n`, tag: SUBMIT_TAG, contentType: 'application/json' }];
}

/** Plans the job as the planner will. */
async function check({ deployment, ...connection }: Connection, manifest: string, changes: Change[]): Promise<void> {
  const store = await preview(connection.store, changes);
  const file = await findSettings(store, manifest);
  const settings = await settingsOfUpload(store, manifest, file);
  const { files } = await prepareUpload(store, deployment, { manifest, settings, settingsUri: file?.uri });
  const size = formatBytes(files.reduce((sum, { bytes }) => sum + bytes, 0));
  note(
    `${plural(files.length, 'input')}, ${size}, with ${file ? `the settings in ${file.uri}` : 'the default settings'}.`,
  );
}

/** A fault is shown in the user's own file, as nothing has been uploaded. */
function relocate(error: unknown, { deployment }: Connection, upload: string, own?: string): unknown {
  if (!(error instanceof InputError)) return error;
  const { file, problem, remedy } = error.fault;
  const isRelative = problem.includes(` matches gs://${deployment.manifestsBucket}/`);
  return new InputError({
    ...error.fault,
    file: file === upload ? own : file === ownSettingsUri(upload) ? undefined : file,
    remedy: isRelative
      ? 'A cloud job cannot read this machine: copy the files to a bucket, and give their gs:// paths.'
      : remedy,
  });
}

/**
 * Checks a job, uploads its settings and then its manifest, and follows it. `settings` are from `parseSettings`, with a
 * `manifest` or `inputs`. `name` is the start of the job's id, by default the manifest's name.
 */
export function submit(settings: Settings, options: FollowOptions & { name?: string } = {}): Promise<void> {
  return connected(async (connection) => {
    const { uri, content, rest } = await manifestUpload(connection, settings, options.name);
    const changes = [...(await settingsChanges(connection, uri, rest)), { uri, content, contentType: 'text/csv' }];
    await check(connection, uri, changes).catch((error: unknown) => {
      throw relocate(error, connection, uri, settings.manifest);
    });
    const version = await apply(connection.store, changes);
    await followRequest(connection, { uri, version }, options);
  });
}
