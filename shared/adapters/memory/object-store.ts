import { memorySource, type ByteSource } from '../../base/bytes.js';
import { Crc32c } from '../../base/checksum.js';
import { changedInput, createFile, readWhole } from '../../base/files.js';
import type { CreateOptions, FileVersion, FileWriter, ObjectStore, StoredFile, WriteResult } from '../../ports.js';

/** Behaves as Cloud Storage does, with tags, checksums and generations. */
export class MemoryObjectStore implements ObjectStore {
  private readonly objects = new Map<string, { file: StoredFile; content: Uint8Array }>();
  private generation = 0;

  async stat(uri: string): Promise<StoredFile | undefined> {
    return this.objects.get(uri)?.file;
  }

  async *list(prefix: string, { depth = Infinity }: { depth?: number } = {}): AsyncGenerator<StoredFile> {
    for (const [uri, { file }] of [...this.objects]) {
      if (uri.startsWith(prefix) && uri.slice(prefix.length).split('/').length - 1 <= depth) yield file;
    }
  }

  open({ uri, bytes, version }: FileVersion): ByteSource {
    const current = () => {
      const object = this.objects.get(uri);
      if (object?.file.version !== version) throw changedInput(uri);
      return memorySource(uri, object.content);
    };
    return {
      uri,
      sizeBytes: bytes,
      read: async (start, end) => current().read(start, end),
      async *scan(ranges) {
        yield* current().scan(ranges);
      },
    };
  }

  create(uri: string, { tag }: CreateOptions = {}): FileWriter {
    const pieces: Uint8Array[] = [];
    const checksum = new Crc32c();
    return {
      write: async (bytes) => {
        pieces.push(new Uint8Array(bytes));
        checksum.update(bytes);
      },
      finish: async () => {
        const content = Buffer.concat(pieces);
        const written = { bytes: content.length, crc32c: checksum.toString() };
        if (this.objects.has(uri)) return { created: false, ...written };
        const version = String(++this.generation);
        this.objects.set(uri, { content, file: { uri, version, ...written, ...(tag && { tag }) } });
        return { created: true, version, ...written };
      },
      abort: async () => undefined,
    };
  }

  copy(source: FileVersion, uri: string, options?: CreateOptions): Promise<WriteResult> {
    return this.compose([source], uri, options);
  }

  async compose(parts: readonly FileVersion[], uri: string, options?: CreateOptions): Promise<WriteResult> {
    const content = Buffer.concat(await Promise.all(parts.map((part) => readWhole(this, part))));
    const result = await createFile(this, uri, content, options);
    const { bytes, crc32c = '' } = this.objects.get(uri)?.file ?? result;
    return { ...result, bytes, crc32c };
  }

  async remove(uri: string, version?: string): Promise<void> {
    if (version === undefined || this.objects.get(uri)?.file.version === version) this.objects.delete(uri);
  }
}
