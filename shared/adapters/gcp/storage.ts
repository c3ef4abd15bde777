import { UsageError } from '../../base/errors.js';
import type { ObjectStore } from '../../ports.js';
import { withTables } from './bigquery/tables.js';
import { StorageApi, type ApiSettings } from './storage/api.js';
import { composeObject, copyObject } from './storage/copy.js';
import { listObjects, removeObject, statObject } from './storage/objects.js';
import { ObjectReader } from './storage/reader.js';
import { Upload } from './storage/upload.js';
import { ObjectWriter } from './storage/writer.js';

export const STORAGE_IDLE_MS = 30_000;

export function connectStorage(settings: ApiSettings): ObjectStore {
  const api = new StorageApi(settings);
  const store: ObjectStore = {
    stat: (uri) => api.call({ uri, verb: 'read' }, (attempt) => statObject(attempt, uri)),
    list: (prefix, { depth = Infinity } = {}) => listObjects(api, prefix, depth),
    open: (file) => new ObjectReader(api, file),
    create: (uri, options = {}) => new ObjectWriter(new Upload(api, uri, options)),
    remove: (uri, version) => removeObject(api, uri, version),
    copy: (source, uri, options = {}) => copyObject(api, source, uri, options),
    compose: (parts, uri, options = {}) => composeObject(api, parts, uri, options),
    billedTo: (billingProject) =>
      billingProject === settings.billingProject ? store : connectStorage({ ...settings, billingProject }),
  };
  return store;
}

/** Cloud Storage and BigQuery's tables without a deployment, as on a laptop. */
export function createCloudStorage(): ObjectStore {
  const read = (name: string) => process.env[name]?.trim() || undefined;
  const emulator = read('STORAGE_EMULATOR_HOST')
    ?.replace(/^(?!https?:)/, 'https://')
    .replace(/\/storage\/v1\/?$/, '');
  const endpoint = read('SHARDSPLIT_STORAGE_ENDPOINT') ?? emulator;
  if (endpoint !== undefined && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    throw new UsageError({
      problem: 'SHARDSPLIT_STORAGE_ENDPOINT must be an http or https URL',
      remedy: "Set it to an emulator's address, or unset it to use Cloud Storage.",
    });
  }
  const billingProject = read('SHARDSPLIT_BILLING_PROJECT');
  return withTables(connectStorage({ endpoint, idleMs: STORAGE_IDLE_MS, billingProject }), {
    project: billingProject ?? read('SHARDSPLIT_PROJECT'),
    bigqueryEndpoint: read('SHARDSPLIT_BIGQUERY_ENDPOINT'),
  });
}
