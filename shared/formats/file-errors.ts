// The errors of the readers of zips, pickles and arrays.
import type { ByteSource } from '../base/bytes.js';
import { InputError, type Place } from '../base/errors.js';
import type { PieceReader, RoutedRecords } from './format.js';

export function damaged(problem: string, place?: Place): InputError {
  return new InputError({
    place,
    problem,
    remedy: 'The file is damaged or incomplete: copy it again, or save it again.',
  });
}

export function crcMismatch(part: string): InputError {
  return new InputError({
    place: { part },
    problem: 'the bytes do not match their CRC, so the file is damaged',
    remedy: 'Copy the file again from where it was made, or make it anew.',
  });
}

/** Code that reads values does not know their file or record, so its callers add them. */
export function locate(error: unknown, file: string, place?: Place): unknown {
  if (!(error instanceof InputError) || error.fault.file !== undefined) return error;
  return new InputError({ ...error.fault, file, place: { ...place, ...error.fault.place } });
}

export async function inFile<T>(file: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw locate(error, file);
  }
}

/** A reader that opens its file when it is first given records, and names the file in its errors. */
export function lazyReader<Opened, Chunk>(
  source: ByteSource,
  open: () => Promise<Opened>,
  copy: (opened: Opened, batch: RoutedRecords<Chunk>) => Promise<void>,
): PieceReader<Chunk> {
  let opened: Opened | undefined;
  return {
    copy: (batch) => inFile(source.uri, async () => copy((opened ??= await open()), batch)),
    close: async () => (opened = undefined),
  };
}
