import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { InputError } from '../base/errors.js';
import { isCloudUri } from '../base/uri.js';
import { WORK_FOLDER } from '../output/names.js';
import { onDisk } from '../adapters/disk/errors.js';
import { lockFile } from './lock.js';

const shortHash = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 12);

function removeIfEmpty(folder: string): void {
  try {
    fs.rmdirSync(folder);
  } catch {
    // It holds something, or is gone already.
  }
}

/** Where one process keeps a job's working files: inside the output folder, or in the user's cache for `gs://`. */
export class Workspace {
  readonly root: string;
  readonly partialFolder: string;
  /** One for each job and current folder, since the stored job may hold relative paths. */
  readonly jobFolder: string;
  private readonly unlock: () => void;
  /** The outermost folder that had to be made. */
  private readonly made?: string;

  constructor(out: string, jobId: string) {
    const cache = process.env.XDG_CACHE_HOME ?? path.join(os.homedir(), '.cache');
    this.root = isCloudUri(out) ? path.join(cache, 'shardsplit', shortHash(out)) : path.resolve(out, WORK_FOLDER);
    this.partialFolder = path.join(this.root, 'partial');
    this.jobFolder = path.join(this.root, 'jobs', shortHash(`${jobId} ${process.cwd()}`));
    this.made = onDisk(out, () => fs.mkdirSync(this.root, { recursive: true }));
    const unlock = onDisk(out, () => lockFile(path.join(this.root, 'lock')));
    if (!unlock) {
      const remedy = 'Wait for it to end, or choose another --out.';
      throw new InputError({ file: out, problem: 'another shardsplit is writing there', remedy });
    }
    this.unlock = unlock;
    fs.rmSync(this.partialFolder, { recursive: true, force: true });
  }

  /** Removes this job's working files or, once the output is whole, every job's. */
  discard(which: 'own' | 'all'): void {
    fs.rmSync(which === 'all' ? path.dirname(this.jobFolder) : this.jobFolder, { recursive: true, force: true });
  }

  close(): void {
    fs.rmSync(this.partialFolder, { recursive: true, force: true });
    for (const entry of fs.readdirSync(this.root)) removeIfEmpty(path.join(this.root, entry));
    this.unlock();
    const outermost = this.made ?? this.root;
    for (let folder = this.root; folder.length >= outermost.length; folder = path.dirname(folder))
      removeIfEmpty(folder);
  }
}
