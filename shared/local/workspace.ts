import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { InputError, errorCode } from '../base/errors.js';
import { isCloudUri } from '../base/uri.js';
import { WORK_FOLDER } from '../output/names.js';
import { onDisk } from '../adapters/disk/errors.js';

const shortHash = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 12);

/** The locks that this process holds. One that has our own id and is not here was left by an earlier process. */
const held = new Set<string>();

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
  try {
    // A killed process keeps its id until its parent reaps it, and in a container that may be never.
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return true;
  }
}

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
  private readonly lock: string;
  /** The outermost folder that had to be made. */
  private readonly made?: string;

  constructor(out: string, jobId: string) {
    const cache = process.env.XDG_CACHE_HOME ?? path.join(os.homedir(), '.cache');
    this.root = isCloudUri(out) ? path.join(cache, 'shardsplit', shortHash(out)) : path.resolve(out, WORK_FOLDER);
    this.partialFolder = path.join(this.root, 'partial');
    this.jobFolder = path.join(this.root, 'jobs', shortHash(`${jobId} ${process.cwd()}`));
    this.lock = path.join(this.root, 'lock');
    this.made = onDisk(out, () => fs.mkdirSync(this.root, { recursive: true }));
    this.takeLock(out);
    fs.rmSync(this.partialFolder, { recursive: true, force: true });
  }

  /** Removes this job's working files or, once the output is whole, every job's. */
  discard(which: 'own' | 'all'): void {
    fs.rmSync(which === 'all' ? path.dirname(this.jobFolder) : this.jobFolder, { recursive: true, force: true });
  }

  close(): void {
    fs.rmSync(this.partialFolder, { recursive: true, force: true });
    for (const entry of fs.readdirSync(this.root)) removeIfEmpty(path.join(this.root, entry));
    fs.rmSync(this.lock, { force: true });
    held.delete(this.lock);
    const outermost = this.made ?? this.root;
    for (let folder = this.root; folder.length >= outermost.length; folder = path.dirname(folder))
      removeIfEmpty(folder);
  }

  private takeLock(out: string): void {
    onDisk(this.lock, () => {
      if (fs.existsSync(this.lock)) {
        const pid = Number(fs.readFileSync(this.lock, 'utf8'));
        if (pid === process.pid ? held.has(this.lock) : pid > 0 && isAlive(pid)) throw this.busy(out, pid);
        fs.rmSync(this.lock, { force: true });
      }
      try {
        fs.writeFileSync(this.lock, String(process.pid), { flag: 'wx' });
      } catch (error) {
        throw errorCode(error) === 'EEXIST' ? this.busy(out) : error;
      }
    });
    held.add(this.lock);
  }

  private busy(out: string, pid?: number): InputError {
    const problem = `another shardsplit${pid ? `, process ${pid},` : ''} is writing there`;
    return new InputError({ file: out, problem, remedy: `Wait for it. If there is none, remove ${this.lock}.` });
  }
}
