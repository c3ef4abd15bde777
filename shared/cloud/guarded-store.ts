import { InputError } from '../base/errors.js';
import { isTableUri } from '../base/uri.js';
import { listSome } from '../base/wording.js';
import { parseTableUri } from '../engine/table-sources.js';
import type { FileVersion, ObjectStore } from '../ports.js';
import type { Deployment } from './deployment.js';

export type Access = 'read' | 'write';

/** Uploads to the manifests bucket start jobs, and the scratch bucket holds other jobs' keys, so neither can be listed. */
function allowedBuckets(deployment: Deployment, access: Access): string[] {
  const { manifestsBucket, outputBucket, scratchBucket, readBuckets, writeBuckets } = deployment;
  const writable = [outputBucket, ...writeBuckets].filter((bucket) => bucket !== manifestsBucket);
  const listed = access === 'write' ? writable : [...readBuckets, ...writable, manifestsBucket];
  return [...new Set(listed)].filter((bucket) => bucket !== scratchBucket);
}

function checkTable({ readDatasets }: Deployment, uri: string): void {
  const { projectId, datasetId } = parseTableUri(uri);
  if (readDatasets.includes(`${projectId}.${datasetId}`)) return;
  const choice = readDatasets.length > 0 ? `Use a table in ${listSome(readDatasets)}, or have` : 'Have';
  const remedy = `${choice} ${projectId}.${datasetId} added to the deployment's read_datasets.`;
  throw new InputError({ file: uri, problem: 'a cloud job may not read this dataset', remedy });
}

/** Throws unless the deployment lets a job read or write `uri`, which may be a folder or a pattern. */
export function checkAccess(deployment: Deployment, access: Access, uri: string): void {
  if (access === 'read' && isTableUri(uri)) {
    checkTable(deployment, uri);
    return;
  }
  const [, bucket] = /^gs:\/\/([^/]*)/.exec(uri) ?? [];
  const allowed = allowedBuckets(deployment, access);
  if (bucket !== undefined && allowed.includes(bucket)) return;
  const places = listSome(allowed.map((name) => `gs://${name}`));
  const isOurs = bucket === deployment.scratchBucket || bucket === deployment.manifestsBucket;
  throw new InputError({
    file: uri,
    problem: `a cloud job may not ${access} ${bucket === undefined ? 'a local path' : 'this bucket'}`,
    remedy: `Use a place in ${places}${bucket === undefined || isOurs ? '' : `, or have the bucket added to those that the deployment may ${access}`}.`,
  });
}

/**
 * The store as a job sees it: the buckets that the deployment lists, and its own `scratch` folder. Whoever can upload
 * a manifest chooses the places, so they must not get the rest of the functions' rights.
 */
export function guardStore(store: ObjectStore, deployment: Deployment, scratch?: string): ObjectStore {
  const allow = (access: Access, uri: string) => {
    if (scratch === undefined || !uri.startsWith(`${scratch}/`)) checkAccess(deployment, access, uri);
    // An HTTP client would resolve these, and so address something else than the object.
    if (/\/\.\.?\/|^gs:\/\/[^/]*\/\.\.?$/.test(uri)) {
      throw new InputError({
        file: uri,
        problem: 'a cloud job may not use "." or ".." as part of a name',
        remedy: 'Write the place in full.',
      });
    }
    return uri;
  };
  const readable = (file: FileVersion) => ({ ...file, uri: allow('read', file.uri) });
  return {
    stat: async (uri) => store.stat(allow('read', uri)),
    async *list(prefix, options) {
      yield* store.list(allow('read', prefix), options);
    },
    open: (file) => store.open(readable(file)),
    create: (uri, options) => store.create(allow('write', uri), options),
    remove: async (uri, version) => store.remove(allow('write', uri), version),
    exportTable: async (table, request) =>
      store.exportTable?.(readable(table), { ...request, folder: allow('write', request.folder) }),
    copy: async (source, uri, options) => store.copy?.(readable(source), allow('write', uri), options),
    compose: async (parts, uri, options) => store.compose?.(parts.map(readable), allow('write', uri), options),
  };
}
