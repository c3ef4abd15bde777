import type { ByteSource } from '../../../base/bytes.js';
import { InputError } from '../../../base/errors.js';
import { formatBytes } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import type { Extent } from '../../arrays/views.js';
import type { Pickle } from '../../pickle/unpickle.js';

/** What a tensor's reference to its storage is resolved against. */
export interface Storages {
  source: ByteSource;
  find: (key: string) => Extent | undefined;
}

/** A `.pt` file whose pickle has been read, and none of whose tensors. */
export interface Archive extends Storages, Pickle {
  container: 'zip' | 'legacy';
  pickleBytes: number;
}

export function pickleTooLarge(): InputError {
  return new InputError({
    problem: `the pickle (all but the tensors' data) is larger than the limit of ${formatBytes(LIMITS.pickleBytes)}`,
    remedy: 'Save fewer records to a file, or turn NumPy arrays into tensors, whose data lies outside the pickle.',
  });
}

export function bigEndian(): InputError {
  return new InputError({
    problem: 'the file was saved on a big-endian machine',
    remedy: 'Load it in PyTorch on a little-endian machine, and save it again.',
  });
}

export function isModel(evidence: string): InputError {
  return new InputError({
    problem: `this is a model, not a dataset: ${evidence}`,
    remedy: 'Give the files that hold the records: a list of them, or a dict or tuple of tensors with a row for each.',
  });
}
