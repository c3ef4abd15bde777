import type { ByteSink } from '../base/bytes.js';
import { checksumOf } from '../base/checksum.js';
import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { createFile } from '../base/files.js';
import type { OutputFile } from '../job/manifest.js';
import type { JobSpec } from '../job/spec.js';
import type { ObjectStore, StoredFile, WriteResult } from '../ports.js';
import { MANIFEST_FILE, isChunkName } from './names.js';
import { OutputFolder } from './folder.js';

/** What a shard wrote, for the commit to check. */
export interface Receipt extends OutputFile {
  /** Absent if the file was there already. */
  version?: string;
}

export interface OutputWriter extends ByteSink {
  finish(): Promise<Receipt>;
  abort(): Promise<void>;
}

export type Content = Uint8Array | string | ((sink: ByteSink) => Promise<void>);

/** One job's writes to its output folder. Call `declare` with a file's name before any shard may write it. */
export class JobOutput extends OutputFolder {
  private readonly jobId: string;

  constructor(store: ObjectStore, job: Pick<JobSpec, 'id' | 'out'>) {
    super(store, job.out);
    this.jobId = job.id;
  }

  async isFinished(): Promise<boolean> {
    return (await this.finished())?.jobId === this.jobId;
  }

  async assertHeld(): Promise<void> {
    if ((await this.holder()) !== this.jobId) throw this.lost();
  }

  override async declare(names: readonly string[]): Promise<void> {
    if ((await this.claimant()) === this.jobId) await super.declare(names);
  }

  /** For a file whose content is fixed by the job. The receipt is of what was given, even if the name was taken. */
  create(name: string, contentType?: string): OutputWriter {
    const writer = this.store.create(this.uri(name), { tag: this.jobId, contentType });
    return {
      write: (bytes) => writer.write(bytes),
      finish: async () => this.receive(name, await writer.finish()),
      abort: () => writer.abort(),
    };
  }

  /** For a file whose content may differ between tries. The first one stored stays, and the receipt is of that one. */
  async publishFirst(name: string, content: Content, contentType?: string): Promise<Receipt> {
    const receipt = await this.put(name, content, contentType);
    if (receipt.version !== undefined) return receipt;
    const stored = await this.stat(name);
    if (stored && (stored.tag ?? this.jobId) === this.jobId) {
      return { file: name, bytes: stored.bytes, crc32c: await this.checksum(stored), version: stored.version };
    }
    return this.publish(name, content, contentType);
  }

  /** For a file whose content is fixed by the job. Unless `guard` throws, it replaces a file that differs. */
  async publish(name: string, content: Content, contentType?: string, guard?: () => Promise<void>): Promise<Receipt> {
    for (;;) {
      const receipt = await this.put(name, content, contentType);
      if (receipt.version !== undefined) return receipt;
      const stored = await this.stat(name);
      if (await this.matches(stored, receipt)) return receipt;
      await this.assertHeld();
      await guard?.();
      if (stored) await this.store.remove(stored.uri, stored.version);
    }
  }

  /** Reads the file only if neither the store's checksum nor its version shows that it is the same. */
  async matches(stored: StoredFile | undefined, receipt: Receipt): Promise<boolean> {
    if (stored?.bytes !== receipt.bytes) return false;
    if (stored.crc32c === undefined && stored.version === receipt.version) return true;
    return (await this.checksum(stored)) === receipt.crc32c;
  }

  /** Removes the files that are not as their receipts say, and chunks of older jobs. Gives the names to write again. */
  async audit(receipts: readonly Receipt[], subfolders: readonly string[] = []): Promise<string[]> {
    const stored = await this.list(subfolders);
    const intact = await mapAll(receipts, (receipt) => this.matches(stored.get(receipt.file), receipt));
    const damaged = receipts.filter((_, index) => !intact[index]).map(({ file }) => file);
    const expected = new Set(receipts.map(({ file }) => file));
    const isStray = (name: string, { tag }: StoredFile) =>
      !expected.has(name) && tag !== undefined && tag !== this.jobId && (isChunkName(name) || name.includes('/'));
    const unwanted = new Set(damaged);
    const removals = [...stored].filter(([name, file]) => unwanted.has(name) || isStray(name, file));
    await this.assertHeld();
    await mapAll(removals, ([, file]) => this.store.remove(file.uri, file.version));
    return damaged;
  }

  /** The job's last write. A job that writes only indices has no manifest. */
  async commit(manifest?: object): Promise<void> {
    if (manifest && !(await this.isFinished())) {
      await this.assertHeld();
      // Tries may differ in their warnings, and a manifest that readers have seen must not be replaced.
      await this.publishFirst(MANIFEST_FILE, `${JSON.stringify(manifest, null, 2)}\n`, 'application/json');
    }
    await this.release(this.jobId);
  }

  private async put(name: string, content: Content, contentType?: string): Promise<Receipt> {
    return this.receive(name, await createFile(this.store, this.uri(name), content, { tag: this.jobId, contentType }));
  }

  /** A worker that finds that it wrote into another job's folder removes the file again. */
  private async receive(file: string, { created, bytes, crc32c, version }: WriteResult): Promise<Receipt> {
    if (created && (await this.holder()) !== this.jobId) {
      await this.store.remove(this.uri(file), version);
      throw this.lost();
    }
    return { file, bytes, crc32c, version };
  }

  private async checksum(file: StoredFile): Promise<string> {
    return file.crc32c ?? checksumOf(this.store.open(file).scan([{ start: 0, end: file.bytes }]));
  }

  private lost(): InputError {
    const problem = 'another job has taken the output folder, or it was emptied';
    return new InputError({ file: this.folder, problem, remedy: 'Start the job again, with an --out of its own.' });
  }
}
