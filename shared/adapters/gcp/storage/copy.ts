import { randomUUID } from 'node:crypto';
import { mapAll, numbers } from '../../../base/concurrency.js';
import { OutageError, at } from '../../../base/errors.js';
import { changedInput } from '../../../base/files.js';
import type { CreateOptions, FileVersion, StoredFile, WriteResult } from '../../../ports.js';
import type { ApiRequest, Attempt, StorageApi } from './api.js';
import { metadataOf, objectPath, parseUri, removeObject, statObject, toStoredFile } from './objects.js';
import type { ObjectResource } from './objects.js';

// Objects that Cloud Storage makes from other objects, so that no byte passes through this process.

/** The most that one request may join. */
const PARTS_PER_COMPOSE = 32;

function resultOf({ bytes, crc32c = '', version }: StoredFile, created: boolean): WriteResult {
  return { created, bytes, crc32c, ...(created && { version }) };
}

/** Sends a request that creates `uri` from `sources`. Gives its answer, or the file that already has the name. */
async function create(
  attempt: Attempt,
  sources: readonly FileVersion[],
  uri: string,
  { url, query, json }: Pick<ApiRequest, 'url' | 'query'> & { json: object },
): Promise<{ answer: unknown } | { taken: StoredFile }> {
  const { status, text } = await attempt.send({
    method: 'POST',
    url,
    query: { ...query, ifGenerationMatch: 0 },
    headers: { 'Content-Type': 'application/json' },
    body: [Buffer.from(JSON.stringify(json))],
    expect: [404, 412],
  });
  if (status < 300) return { answer: JSON.parse(text) };
  const taken = await statObject(attempt, uri);
  if (taken) return { taken };
  for (const source of sources) {
    if ((await statObject(attempt, source.uri))?.version !== source.version) throw changedInput(source.uri);
  }
  throw Object.assign(new OutageError(`status ${status}`), { code: status });
}

export function copyObject(api: StorageApi, source: FileVersion, uri: string, options: CreateOptions) {
  const url = `${objectPath(source.uri)}/rewriteTo${objectPath(uri).slice('/storage/v1'.length)}`;
  let rewriteToken: string | undefined;
  return api.call({ uri, verb: 'write' }, async (attempt): Promise<WriteResult> => {
    // Between regions or storage classes, a large object takes several requests.
    for (;;) {
      const request = { url, query: { sourceGeneration: source.version, rewriteToken }, json: metadataOf(options) };
      const outcome = await create(attempt, [source], uri, request);
      if ('taken' in outcome) return resultOf(outcome.taken, false);
      const answer = outcome.answer as { rewriteToken?: string; resource?: ObjectResource };
      if (answer.resource) return resultOf(toStoredFile(parseUri(uri).bucket, answer.resource), true);
      rewriteToken = answer.rewriteToken;
      attempt.progressed();
    }
  });
}

function composeOnce(api: StorageApi, parts: readonly FileVersion[], uri: string, options: CreateOptions) {
  const sourceObjects = parts.map((part) => ({ name: parseUri(part.uri).name, generation: part.version }));
  const request = { url: `${objectPath(uri)}/compose`, json: { sourceObjects, destination: metadataOf(options) } };
  return api.call({ uri, verb: 'write' }, async (attempt) => {
    const outcome = await create(attempt, parts, uri, request);
    const file =
      'taken' in outcome ? outcome.taken : toStoredFile(parseUri(uri).bucket, outcome.answer as ObjectResource);
    return { file, created: 'answer' in outcome };
  });
}

/** Joins many parts, or parts in another bucket than `uri`, by way of temporary objects beside the first part. */
export async function composeObject(
  api: StorageApi,
  parts: readonly FileVersion[],
  uri: string,
  options: CreateOptions,
): Promise<WriteResult | undefined> {
  const buckets = new Set(parts.map((part) => parseUri(part.uri).bucket));
  if (buckets.size !== 1) return undefined;
  const temporary: string[] = [];
  const join = async (group: readonly FileVersion[]) => {
    const name = `${at(parts, 0).uri}.joined-${randomUUID()}`;
    temporary.push(name);
    return (await composeOnce(api, group, name, { tag: options.tag })).file;
  };
  try {
    const isDirect = buckets.has(parseUri(uri).bucket);
    let level = parts;
    while (level.length > (isDirect ? PARTS_PER_COMPOSE : 1)) {
      const below = level;
      const starts = numbers(0, below.length, PARTS_PER_COMPOSE);
      level = await mapAll(starts, (start) => join(below.slice(start, start + PARTS_PER_COMPOSE)));
    }
    if (!isDirect) return await copyObject(api, at(level, 0), uri, options);
    const { file, created } = await composeOnce(api, level, uri, options);
    return resultOf(file, created);
  } finally {
    // A bucket with a retention policy keeps them, which is no reason to fail.
    await mapAll(temporary, (name) => removeObject(api, name).catch(() => undefined));
  }
}
