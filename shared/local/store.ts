import type { ByteSource } from '../base/bytes.js';
import { isCloudUri, isTableUri } from '../base/uri.js';
import type { FileVersion, FileWriter, ObjectStore } from '../ports.js';
import { DiskStore } from '../adapters/disk/store.js';

function deferredSource(uri: string, sizeBytes: number, open: () => Promise<ByteSource>): ByteSource {
  let source: Promise<ByteSource> | undefined;
  return {
    uri,
    sizeBytes,
    read: async (start, end) => (await (source ??= open())).read(start, end),
    async *scan(ranges) {
      yield* (await (source ??= open())).scan(ranges);
    },
  };
}

function deferredWriter(create: () => Promise<FileWriter>): FileWriter {
  let writer: Promise<FileWriter> | undefined;
  return {
    write: async (bytes) => (await (writer ??= create())).write(bytes),
    finish: async () => (await (writer ??= create())).finish(),
    abort: async () => (await writer?.catch(() => undefined))?.abort(),
  };
}

let cloudStorage: Promise<ObjectStore> | undefined;

/**
 * The local disk and Google Cloud as one store. The cloud client is slow to load, so it is loaded at the first `gs://`
 * or `bq://` address. Local files are written in `partialFolder`, and moved to their place once whole.
 */
export function createLocalStore(partialFolder?: string, billingProject?: string): ObjectStore {
  const disk: ObjectStore = new DiskStore(partialFolder);
  let billed: ObjectStore | undefined;
  const cloud = async () => {
    cloudStorage ??= import('../adapters/gcp/storage.js').then((module) => module.createCloudStorage());
    const store = await cloudStorage;
    return billingProject === undefined ? store : (billed ??= store.billedTo!(billingProject));
  };
  const storeOf = async (uri: string) => (isCloudUri(uri) || isTableUri(uri) ? cloud() : disk);
  /** Neither store can copy from the other. */
  const storeOfAll = async (sources: readonly FileVersion[], uri: string) =>
    sources.every((source) => isCloudUri(source.uri) === isCloudUri(uri)) ? storeOf(uri) : undefined;
  return {
    stat: async (uri) => (await storeOf(uri)).stat(uri),
    async *list(prefix, options) {
      yield* (await storeOf(prefix)).list(prefix, options);
    },
    open: (file) =>
      isCloudUri(file.uri)
        ? deferredSource(file.uri, file.bytes, async () => (await cloud()).open(file))
        : disk.open(file),
    create: (uri, options) =>
      isCloudUri(uri) ? deferredWriter(async () => (await cloud()).create(uri, options)) : disk.create(uri),
    remove: async (uri, version) => (await storeOf(uri)).remove(uri, version),
    copy: async (source, uri, options) => (await storeOfAll([source], uri))?.copy?.(source, uri, options),
    compose: async (parts, uri, options) => (await storeOfAll(parts, uri))?.compose?.(parts, uri, options),
    link: disk.link?.bind(disk),
    realPath: async (uri) => (isCloudUri(uri) || isTableUri(uri) ? uri : ((await disk.realPath?.(uri)) ?? uri)),
    removeFolder: async (uri) => (isCloudUri(uri) ? undefined : disk.removeFolder?.(uri)),
    billedTo: (project) => createLocalStore(partialFolder, project),
    exportTable: async (table, request) => (await cloud()).exportTable?.(table, request),
  };
}
