// A lock of the operating system. Taking it is atomic, it holds across containers and on NFS, and it is freed the moment
// its process dies, so a killed job can be run again at once. Node has no such lock, hence the addon.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { errorCode } from '../base/errors.js';

/** How Windows and some network file systems say that another process has the lock. */
const TAKEN_CODES: unknown[] = ['EACCES', 'EBUSY'];

function tryLock(descriptor: number): boolean {
  try {
    const addon = createRequire(import.meta.url)('fs-native-extensions') as { tryLock(descriptor: number): boolean };
    return addon.tryLock(descriptor);
  } catch (error) {
    // Some file systems have no locks, and some platforms no addon. There a job runs unlocked rather than not at all.
    return !TAKEN_CODES.includes(errorCode(error));
  }
}

/** Creates and locks the file. Gives the function that removes it again, or undefined if another holds the lock. */
export function lockFile(file: string): (() => void) | undefined {
  for (;;) {
    let descriptor: number;
    try {
      fs.mkdirSync(path.dirname(file), { recursive: true });
      descriptor = fs.openSync(file, 'a');
    } catch (error) {
      // A holder that was just ending has removed the folder.
      if (errorCode(error) === 'ENOENT' && !fs.lstatSync(file, { throwIfNoEntry: false })) continue;
      throw error;
    }
    const isLocked = tryLock(descriptor);
    // The last holder may have removed the file since it was opened, and a lock on a removed file keeps nobody out.
    if (isLocked && fs.statSync(file, { throwIfNoEntry: false })?.ino === fs.fstatSync(descriptor).ino) {
      return () => {
        fs.rmSync(file, { force: true });
        fs.closeSync(descriptor);
      };
    }
    fs.closeSync(descriptor);
    if (!isLocked) return undefined;
  }
}
