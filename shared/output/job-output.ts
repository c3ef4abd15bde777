import type { ByteSink } from '../base/bytes.js';
import { mapAll } from '../base/concurrency.js';
import { InputError, assert } from '../base/errors.js';
import { createFile } from '../base/files.js';
import type { OutputFile } from '../job/manifest.js';
import type { JobSpec } from '../job/spec.js';
import type { CreateOptions, FileVersion, ObjectStore, StoredFile, WriteResult } from '../ports.js';
import { foreignFilesError } from './claim.js';
import { OutputFolder } from './folder.js';
import { MANIFEST_FILE, isChunkName, isHidden } from './names.js';

/** What a shard wrote, for the commit to check. */
export interface Receipt extends OutputFile {
  /** Absent if the file was there already. */
  version?: string;
}

export interface OutputWriter extends ByteSink {
  finish(): Promise<Receipt>;
  abort(): Promise<void>;
}

/** A name that is taken, yet shows no file, may have been freed just then. That does not happen again and again. */
const UNSEEN_TRIES = 5;

export type Content = Uint8Array | string | ((sink: ByteSink) => Promise<void>);

const isUntouched = (stored: StoredFile, { bytes, version }: Receipt) =>
  stored.crc32c === undefined && stored.bytes === bytes && stored.version === version;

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

  /** Which of these names, and of the files in these sub-folders, are taken by files that no job of ours wrote. */
  async foreignAmong(names: readonly string[], subfolders: readonly string[] = []): Promise<string[]> {
    const stored = [...(await this.list(subfolders))].filter(
      ([name, { tag }]) => tag === undefined && (names.includes(name) || (name.includes('/') && !isHidden(name))),
    );
    // Read after the listing, as another try of this stage may be declaring and writing them.
    const declared = stored.length > 0 ? await this.declared() : undefined;
    return stored.map(([name]) => name).filter((name) => !declared?.has(name));
  }

  /** Declares names that the claim could not know, since they depend on the data. Throws if a user's file has one. */
  async reserve(names: readonly string[], subfolders: readonly string[] = []): Promise<void> {
    await this.assertInside([...names, ...subfolders.map((folder) => `${folder}/`)]);
    const foreign = await this.foreignAmong(names, subfolders);
    if (foreign.length > 0) throw foreignFilesError(this, foreign);
    await this.declare(names);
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
    for (let unseen = 0; unseen < UNSEEN_TRIES;) {
      const receipt = await this.put(name, content, contentType);
      if (receipt.version !== undefined) return receipt;
      const stored = await this.stat(name);
      if (await this.matches(stored, receipt)) return receipt;
      await this.assertHeld();
      await guard?.();
      if (stored) await this.store.remove(stored.uri, stored.version);
      else unseen++;
    }
    const problem = 'the job needs this name, and it is taken by a folder or a broken link';
    throw new InputError({ file: this.uri(name), problem, remedy: 'Move that, and run the job again.' });
  }

  /** Copies a file, without reading it here if the store can. Follow a series of these with `confirm`. */
  copy(source: FileVersion, name: string): Promise<Receipt> {
    return this.assemble(name, [source], async (uri, options) => this.store.copy?.(source, uri, options));
  }

  /** Joins files end to end, in the same way. */
  join(parts: readonly FileVersion[], name: string, contentType: string): Promise<Receipt> {
    const compose = async (uri: string, options: CreateOptions) => this.store.compose?.(parts, uri, options);
    return this.assemble(name, parts, compose, contentType);
  }

  async link(source: FileVersion, name: string, kind: 'hardlink' | 'symlink'): Promise<Receipt> {
    for (;;) {
      const result = await this.store.link?.(source, this.uri(name), kind);
      assert(result, 'links are asked for only on a disk');
      const { created, ...written } = result;
      if (created) return { file: name, ...written };
      await this.store.remove(this.uri(name)); // An earlier try made it.
    }
  }

  /** A worker that finds that it wrote into another job's folder removes its files again. */
  async confirm(receipts: readonly Receipt[]): Promise<void> {
    const created = receipts.filter(({ version }) => version !== undefined);
    if (created.length === 0 || (await this.holder()) === this.jobId) return;
    await mapAll(created, ({ file, version }) => this.store.remove(this.uri(file), version));
    throw this.lost();
  }

  /** Reads the file only if neither the store's checksum nor its version shows that it is the same. */
  async matches(stored: StoredFile | undefined, receipt: Receipt): Promise<boolean> {
    if (stored?.bytes !== receipt.bytes) return false;
    return isUntouched(stored, receipt) || (await this.checksum(stored)) === receipt.crc32c;
  }

  /** Removes the files that are not as their receipts say, and chunks of older jobs. Gives the names to write again. */
  async findDamaged(receipts: readonly Receipt[], subfolders: readonly string[] = []): Promise<string[]> {
    const unconfirmed = new Map<string, Receipt>();
    for (const receipt of receipts) unconfirmed.set(receipt.file, receipt);
    const removals: StoredFile[] = [];
    for await (const [name, file] of this.walk(subfolders)) {
      const receipt = unconfirmed.get(name);
      const isStray =
        file.tag !== undefined &&
        file.tag !== this.jobId &&
        (isChunkName(name) || (name.includes('/') && !isHidden(name)));
      if (receipt && (isUntouched(file, receipt) || (await this.matches(file, receipt)))) unconfirmed.delete(name);
      else if (receipt ?? isStray) removals.push(file);
    }
    await this.assertHeld();
    await this.assertInside(unconfirmed.keys());
    await mapAll(removals, (file) => this.store.remove(file.uri, file.version));
    return [...unconfirmed.keys()];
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

  /** Has the store make a file from others. Where it cannot, or an unknown file has the name, the bytes pass through here. */
  private async assemble(
    name: string,
    sources: readonly FileVersion[],
    inStore: (uri: string, options: CreateOptions) => Promise<WriteResult | undefined>,
    contentType?: string,
  ): Promise<Receipt> {
    const result = await inStore(this.uri(name), { tag: this.jobId, contentType });
    if (result && (result.created || (await this.stat(name))?.tag === this.jobId)) {
      return { file: name, bytes: result.bytes, crc32c: result.crc32c, version: result.version };
    }
    const stream = async (sink: ByteSink) => {
      for (const file of sources) {
        for await (const piece of this.store.open(file).scan([{ start: 0, end: file.bytes }])) await sink.write(piece);
      }
    };
    return this.publish(name, stream, contentType);
  }

  private async receive(file: string, { created, bytes, crc32c, version }: WriteResult): Promise<Receipt> {
    const receipt = { file, bytes, crc32c, version };
    if (created) await this.confirm([receipt]);
    return receipt;
  }

  private lost(): InputError {
    const problem = 'another job has taken the output folder, or it was emptied';
    return new InputError({ file: this.folder, problem, remedy: 'Start the job again, with an --out of its own.' });
  }
}
