import { InputError } from '../../../base/errors.js';
import type { CreateOptions, StoredFile } from '../../../ports.js';
import type { Attempt, StorageApi } from './api.js';

/** The key of an object's custom metadata that holds its tag. Stored outputs have it, so it never changes. */
const TAG_KEY = 'shardsplit-job';

const OBJECT_FIELDS = 'name,size,generation,crc32c,metadata';

export interface ObjectResource {
  name: string;
  /** Left out by some emulators when it is 0. */
  size?: string;
  generation: string;
  crc32c?: string;
  metadata?: Record<string, string>;
}

export function parseUri(uri: string): { bucket: string; name: string } {
  const [, bucket, name = ''] = /^gs:\/\/([a-z0-9][a-z0-9._-]*)(?:\/(.*))?$/s.exec(uri) ?? [];
  if (bucket !== undefined) return { bucket, name };
  throw new InputError({
    file: uri,
    problem: 'this does not begin with the name of a bucket',
    remedy: "Write gs://BUCKET/NAME. A bucket's name has only small letters, digits, dots, hyphens and underscores.",
  });
}

/** No object has the first three names, and a URL that ends with one addresses the bucket instead. */
function isFileName(name: string): boolean {
  return !['', '.', '..'].includes(name) && !name.endsWith('/');
}

export function objectPath(uri: string): string {
  const { bucket, name } = parseUri(uri);
  return `/storage/v1/b/${bucket}/o/${encodeURIComponent(name)}`;
}

export function toStoredFile(bucket: string, { name, size, generation, crc32c, metadata }: ObjectResource): StoredFile {
  const tag = metadata?.[TAG_KEY];
  return { uri: `gs://${bucket}/${name}`, bytes: Number(size ?? 0), version: generation, crc32c, ...(tag && { tag }) };
}

/** What a new object is given beside its name and bytes. */
export function metadataOf({ tag, contentType = 'application/octet-stream' }: CreateOptions) {
  return { contentType, metadata: tag === undefined ? undefined : { [TAG_KEY]: tag } };
}

export async function statObject({ send }: Attempt, uri: string): Promise<StoredFile | undefined> {
  const { bucket, name } = parseUri(uri);
  if (!isFileName(name)) return undefined;
  const response = await send({ method: 'GET', url: objectPath(uri), query: { fields: OBJECT_FIELDS }, expect: [404] });
  return response.status === 404 ? undefined : toStoredFile(bucket, JSON.parse(response.text) as ObjectResource);
}

export async function* listObjects(api: StorageApi, prefix: string, depth: number): AsyncGenerator<StoredFile> {
  const { bucket, name } = parseUri(prefix);
  // A page holds 1,000 names, so to list all and drop the deep ones takes fewer requests than to enter each folder.
  const query = { prefix: name, delimiter: depth === 0 ? '/' : undefined };
  const fields = `nextPageToken,items(${OBJECT_FIELDS})`;
  let pageToken: string | undefined;
  do {
    const page = await api.call({ uri: prefix, verb: 'list' }, async ({ send }) => {
      const url = `/storage/v1/b/${bucket}/o`;
      const response = await send({ method: 'GET', url, query: { ...query, fields, pageToken } });
      return JSON.parse(response.text) as { items?: ObjectResource[]; nextPageToken?: string };
    });
    for (const item of page.items ?? []) {
      const folders = item.name.slice(name.length).split('/').length - 1;
      if (isFileName(item.name) && folders <= depth) yield toStoredFile(bucket, item);
    }
    pageToken = page.nextPageToken;
  } while (pageToken);
}

export async function removeObject(api: StorageApi, uri: string, version?: string): Promise<void> {
  if (!isFileName(parseUri(uri).name)) return;
  // Unlike `generation`, a precondition lets a bucket that keeps old versions keep this one.
  const query = { ifGenerationMatch: version };
  await api.call({ uri, verb: 'remove' }, ({ send }) =>
    send({ method: 'DELETE', url: objectPath(uri), query, expect: [404, 412] }),
  );
}
