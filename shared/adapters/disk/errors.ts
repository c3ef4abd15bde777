import { InputError, errorCode } from '../../base/errors.js';

const AGAIN = 'run the same command again: finished shards are kept.';

const REFUSALS: Partial<Record<string, [problem: string, remedy: string]>> = {
  ENOSPC: ['the disk is full', `Free some space, and ${AGAIN}`],
  EDQUOT: ['the disk quota is used up', `Free some space, and ${AGAIN}`],
  EFBIG: ['the file is larger than is allowed here', `Raise the limit or give a smaller --chunk-records, and ${AGAIN}`],
  EACCES: ['permission is denied', 'Check the rights to it and to its folders.'],
  EPERM: ['permission is denied', 'Check the rights to it and to its folders.'],
  EROFS: ['the disk is read-only', 'Choose another --out.'],
  ENOTDIR: ['a part of the path is a file, not a folder', 'Check the path.'],
  EEXIST: ['a part of the path is a file, not a folder', 'Check the path.'],
  EISDIR: ['this is a folder, not a file', 'Check the path.'],
  ENOENT: ['the folder is gone, or cannot be made', 'Check the path.'],
  ENAMETOOLONG: ['the name is too long', 'Use a shorter one.'],
  ELOOP: ['the path is a loop of links', 'Remove the link.'],
  EMFILE: ['too many files are open', 'Raise the limit with ulimit -n, or give fewer --workers.'],
  EIO: ['the disk reports an error', `Check the disk, and ${AGAIN}`],
};

/** Runs a disk operation, and says in plain words why the system refused it. */
export function onDisk<T>(file: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    const [problem, remedy] = REFUSALS[String(errorCode(error))] ?? [];
    throw problem && remedy ? new InputError({ file, problem, remedy }, { cause: error }) : error;
  }
}
