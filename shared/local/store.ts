import type { ByteSource } from '../base/bytes.js';
import { isCloudUri } from '../base/uri.js';
import type { FileWriter, ObjectStore } from '../ports.js';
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
const cloud = () =>
  (cloudStorage ??= import('../adapters/gcp/storage.js').then((module) => module.createCloudStorage()));

/** The local disk and Cloud Storage as one store. The cloud client is slow to load, so it waits for a `gs://` URI. */
export function createLocalStore(partialFolder?: string): ObjectStore {
  const disk = new DiskStore(partialFolder);
  const storeOf = async (uri: string) => (isCloudUri(uri) ? cloud() : disk);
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
  };
}
