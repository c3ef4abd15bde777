import type { CreateOptions, FileVersion, FileWriter, ObjectStore, WriteResult } from '../ports.js';
import { InputError, type Fault } from './errors.js';

/** Creates a file from what `fill` writes, and leaves nothing behind if it throws. */
export async function createFile(
  store: ObjectStore,
  uri: string,
  fill: Uint8Array | string | ((sink: FileWriter) => Promise<void>),
  options?: CreateOptions,
): Promise<WriteResult> {
  const writer = store.create(uri, options);
  try {
    if (typeof fill === 'function') await fill(writer);
    else await writer.write(typeof fill === 'string' ? Buffer.from(fill) : fill);
    return await writer.finish();
  } finally {
    await writer.abort();
  }
}

export function readWhole(store: ObjectStore, file: FileVersion): Promise<Uint8Array> {
  return store.open(file).read(0, file.bytes);
}

/** For JSON that we wrote ourselves. */
export async function readJson(store: ObjectStore, file: FileVersion): Promise<unknown> {
  return JSON.parse(new TextDecoder().decode(await readWhole(store, file)));
}

const CHANGED_INPUT = 'changed-input';

export const isChangedInput = ({ code }: Fault): boolean => code === CHANGED_INPUT;

/** What every store throws when the version that was opened is no longer there. */
export function changedInput(uri: string): InputError {
  return new InputError({
    file: uri,
    code: CHANGED_INPUT,
    problem: 'the file was changed or removed while the job was reading it',
    remedy: 'Start the job again once the file is final.',
  });
}
