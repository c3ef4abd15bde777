import { createHash } from 'node:crypto';
import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { createFile, readJson } from '../base/files.js';
import { joinUri, nameWithin } from '../base/uri.js';
import type { OutputFile } from '../job/manifest.js';
import type { ObjectStore, StoredFile } from '../ports.js';
import { MANIFEST_FILE, WORK_FOLDER } from './names.js';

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

  /** The files directly in the folder and all those in `subfolders`, by name. */
  async list(subfolders: readonly string[] = []): Promise<Map<string, StoredFile>> {
    const files = new Map<string, StoredFile>();
    for (const subfolder of ['', ...subfolders]) {
      const prefix = `${this.uri(subfolder).replace(/\/$/, '')}/`;
      for await (const file of this.store.list(prefix, subfolder === '' ? { depth: 0 } : {})) {
        files.set(nameWithin(this.folder, file.uri) ?? file.uri, file);
      }
    }
    return files;
  }

  /** Undefined if there is no manifest.json, or it is not one of ours. */
  async finished(): Promise<FinishedOutput | undefined> {
    const manifest = await this.read(MANIFEST_FILE, (await otherSchemas()).anyManifestSchema);
    if (!manifest) return undefined;
    const chunks = Object.values(manifest.splits ?? {}).flatMap((split) => split.chunks);
    return { jobId: manifest.jobId, files: [...chunks, ...manifest.files] };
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

  /** Removes the claim and the declarations of a job that will not run again. */
  async release(jobId: string): Promise<void> {
    const lists = await this.declarations();
    if (((await this.claimant()) ?? jobId) !== jobId) return;
    await mapAll(lists, (file) => this.store.remove(file.uri, file.version));
    await this.unclaim(jobId);
  }

  async declare(names: readonly string[]): Promise<void> {
    const text = JSON.stringify({ formatVersion: 1, names });
    const hash = createHash('sha256').update(text).digest('hex').slice(0, 16);
    await createFile(this.store, this.uri(`${DECLARED_FOLDER}/${hash}.json`), text);
  }

  async declared(): Promise<Set<string>> {
    const { declaredSchema } = await otherSchemas();
    const lists = await mapAll(await this.declarations(), (file) => this.parse(file, declaredSchema));
    return new Set(lists.flatMap((list) => list?.names ?? []));
  }

  private async declarations(): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    for await (const file of this.store.list(`${this.uri(DECLARED_FOLDER)}/`)) files.push(file);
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

export { OutputFolder as OutputPlace };
