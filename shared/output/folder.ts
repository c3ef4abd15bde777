import { createHash } from 'node:crypto';
import { checksumOf } from '../base/checksum.js';
import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { createFile, readJson } from '../base/files.js';
import { joinUri } from '../base/uri.js';
import type { OutputFile } from '../job/manifest.js';
import type { ObjectStore, StoredFile } from '../ports.js';
import { readContents } from './contents.js';
import { MANIFEST_FILE, PARTS_FOLDER, WORK_FOLDER, staysInside, topFoldersOf } from './names.js';

const CLAIM_FILE = `${WORK_FOLDER}/claim.json`;
const DECLARED_FOLDER = `${WORK_FOLDER}/declared`;

interface Schema<T> {
  safeParse(value: unknown): { data?: T };
}

/** Checked by hand: every worker thread reads the claim, and loading zod takes longer than writing a shard. */
const claimSchema: Schema<string> = {
  safeParse(value) {
    const { formatVersion, jobId } = (value ?? {}) as Record<string, unknown>;
    return { data: formatVersion === 1 && typeof jobId === 'string' ? jobId : undefined };
  },
};
const otherSchemas = () => import('./schemas.js');

export interface FinishedOutput {
  jobId: string;
  /** Every file that the manifest lists. */
  files: OutputFile[];
  /** Those of them that list further files. */
  contents: string[];
  /** Each split's folder or list, in the layouts that have no chunks. */
  paths: string[];
}

/**
 * An output folder, and the record of whose it is. A job holds it by a claim while it runs and by its manifest.json
 * afterwards. Before it writes files it declares their names, as a disk has no tags to tell ours from the user's.
 */
export class OutputFolder {
  constructor(
    readonly store: ObjectStore,
    readonly folder: string,
  ) {}

  uri(name: string): string {
    return joinUri(this.folder, name);
  }

  stat(name: string): Promise<StoredFile | undefined> {
    return this.store.stat(this.uri(name));
  }

  /** The files directly in the folder and all those in `subfolders`, with their names. */
  async *walk(subfolders: readonly string[] = []): AsyncGenerator<[string, StoredFile], void> {
    for (const subfolder of new Set(['', ...subfolders])) {
      const prefix = `${this.uri(subfolder).replace(/\/$/, '')}/`;
      for await (const file of this.store.list(prefix, subfolder === '' ? { depth: 0 } : {})) {
        yield [(subfolder && `${subfolder}/`) + file.uri.slice(prefix.length), file];
      }
    }
  }

  async list(subfolders: readonly string[] = []): Promise<Map<string, StoredFile>> {
    const files = new Map<string, StoredFile>();
    for await (const [name, file] of this.walk(subfolders)) files.set(name, file);
    return files;
  }

  /** Reads the file if the store does not say: a disk never does, nor a listing under customer-managed keys. */
  async checksum(file: StoredFile): Promise<string> {
    return file.crc32c ?? checksumOf(this.store.open(file).scan([{ start: 0, end: file.bytes }]));
  }

  async isAsListed(file: StoredFile | undefined, listed: OutputFile | undefined): Promise<boolean> {
    return !!file && file.bytes === listed?.bytes && (await this.checksum(file)) === listed.crc32c;
  }

  /** Throws if a link would make a write or a removal of one of these names reach outside the output folder. */
  async assertInside(names: Iterable<string>): Promise<void> {
    const root = await this.store.realPath?.(this.folder);
    if (root === undefined) return;
    const subfolders = new Set(Array.from(names, (name) => name.slice(0, name.lastIndexOf('/') + 1).slice(0, -1)));
    for (const subfolder of subfolders) {
      const real = await this.store.realPath?.(this.uri(subfolder));
      if (subfolder === '' || real === joinUri(root, subfolder)) continue;
      const problem = `a link leads from this part of the output folder to ${real}`;
      throw new InputError({ file: this.uri(subfolder), problem, remedy: 'Remove the link, or choose another --out.' });
    }
  }

  /** Undefined if there is no manifest.json, or it is not one of ours. */
  async finished(): Promise<FinishedOutput | undefined> {
    const manifest = await this.read(MANIFEST_FILE, (await otherSchemas()).anyManifestSchema);
    if (!manifest) return undefined;
    const splits = Object.values(manifest.splits ?? {});
    return {
      jobId: manifest.jobId,
      files: [...splits.flatMap(({ chunks }) => chunks), ...manifest.files],
      contents: splits.flatMap(({ contents }) => contents ?? []),
      paths: splits.flatMap(({ path }) => path ?? []),
    };
  }

  /** The files that a manifest lists, itself or in its contents files as far as those are intact. */
  async listedFiles(finished: FinishedOutput | undefined): Promise<Map<string, OutputFile>> {
    const listed = new Map<string, OutputFile>();
    const add = (entry: OutputFile) => staysInside(entry.file) && listed.set(entry.file, entry);
    finished?.files.forEach(add);
    for (const name of finished?.contents ?? []) {
      const file = await this.stat(name);
      if (!file || !(await this.isAsListed(file, listed.get(name)))) continue;
      for await (const lines of readContents(this.store.open(file)))
        for (const line of lines) line._files?.forEach(add);
    }
    return listed;
  }

  /** The names of all files that the last job declared or listed, in any layout. */
  async writtenNames(): Promise<Set<string>> {
    return new Set([...(await this.declared()), ...(await this.listedFiles(await this.finished())).keys()]);
  }

  /** Those of them that are there. */
  async writtenFiles(): Promise<Map<string, StoredFile>> {
    const names = await this.writtenNames();
    await this.assertInside(names);
    return new Map([...(await this.list(topFoldersOf(names)))].filter(([name]) => names.has(name)));
  }

  claimant(): Promise<string | undefined> {
    return this.read(CLAIM_FILE, claimSchema);
  }

  /** The claim is read first because it is removed only after the manifest is written. */
  async holder(): Promise<string | undefined> {
    return (await this.claimant()) ?? (await this.finished())?.jobId;
  }

  /** Says whether the claim is now this job's. */
  async claim(jobId: string): Promise<boolean> {
    const claim = { formatVersion: 1, jobId };
    const { created } = await createFile(this.store, this.uri(CLAIM_FILE), JSON.stringify(claim), { tag: jobId });
    return created || (await this.claimant()) === jobId;
  }

  /** Does nothing if the claim has passed to another job. */
  async unclaim(jobId: string): Promise<void> {
    const file = await this.stat(CLAIM_FILE);
    if (file && (await this.claimant()) === jobId) await this.store.remove(file.uri, file.version);
  }

  /** Removes the working files of a job that will not run again. */
  async release(jobId: string): Promise<void> {
    const files = [...(await this.filesIn(PARTS_FOLDER)), ...(await this.filesIn(DECLARED_FOLDER))];
    if (((await this.claimant()) ?? jobId) !== jobId) return;
    try {
      await mapAll(files, (file) => this.store.remove(file.uri, file.version));
      await this.unclaim(jobId);
    } catch (error) {
      // A retention policy forbids removing them. The output is whole all the same, and its manifest has a warning.
      if (!(error instanceof InputError) || (await this.finished())?.jobId !== jobId) throw error;
    }
  }

  /** Finds out by trying, with a declaration of no names. */
  async canRemoveFiles(): Promise<boolean> {
    const uri = this.uri(`${DECLARED_FOLDER}/none.json`);
    await createFile(this.store, uri, JSON.stringify({ formatVersion: 1, names: [] }));
    try {
      await this.store.remove(uri);
      return true;
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  }

  async declare(names: readonly string[]): Promise<void> {
    const text = JSON.stringify({ formatVersion: 1, names });
    const hash = createHash('sha256').update(text).digest('hex').slice(0, 16);
    await createFile(this.store, this.uri(`${DECLARED_FOLDER}/${hash}.json`), text);
  }

  async declared(): Promise<Set<string>> {
    const { declaredSchema } = await otherSchemas();
    const lists = await mapAll(await this.filesIn(DECLARED_FOLDER), (file) => this.parse(file, declaredSchema));
    return new Set(lists.flatMap((list) => list?.names ?? []).filter(staysInside));
  }

  private async filesIn(subfolder: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    for await (const file of this.store.list(`${this.uri(subfolder)}/`)) files.push(file);
    return files;
  }

  /** Undefined if the file is not there, or is not of this schema. */
  async read<T>(name: string, schema: Schema<T>): Promise<T | undefined> {
    const file = await this.stat(name);
    return file && this.parse(file, schema);
  }

  async parse<T>(file: StoredFile, schema: Schema<T>): Promise<T | undefined> {
    try {
      return schema.safeParse(await readJson(this.store, file)).data;
    } catch (error) {
      if (error instanceof SyntaxError) return undefined;
      const isGone = error instanceof InputError && (await this.store.stat(file.uri))?.version !== file.version;
      if (isGone) return undefined; // Another job removed it between the two requests.
      throw error;
    }
  }
}
