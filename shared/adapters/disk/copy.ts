import fs from 'node:fs';
import path from 'node:path';
import { Crc32c } from '../../base/checksum.js';
import { InputError, errorCode } from '../../base/errors.js';
import type { FileVersion, WriteResult } from '../../ports.js';
import { onDisk } from './errors.js';
import { DiskSource, versionOf } from './source.js';

/** Runs what creates `uri`, making its folder if that turns out to be missing. Gives undefined if the name is taken. */
function unlessTaken<T>(uri: string, create: () => T): T | undefined {
  try {
    return create();
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return undefined;
    if (errorCode(error) !== 'ENOENT') throw error;
    fs.mkdirSync(path.dirname(uri), { recursive: true });
    return create();
  }
}

function readAll(source: FileVersion, use?: (piece: Uint8Array) => void): Pick<WriteResult, 'bytes' | 'crc32c'> {
  const checksum = new Crc32c();
  new DiskSource(source).forEachPiece((piece) => {
    checksum.update(piece);
    use?.(piece);
  });
  return { bytes: source.bytes, crc32c: checksum.toString() };
}

/**
 * Writes under the final name, because a temporary one would double the time that a small file takes. A killed process
 * can therefore leave half a file, so a name that is taken gives undefined: the caller must compare the bytes.
 */
export function copyFile(source: FileVersion, uri: string): WriteResult | undefined {
  return onDisk(uri, () => {
    const descriptor = unlessTaken(uri, () => fs.openSync(uri, 'wx'));
    if (descriptor === undefined) return undefined;
    try {
      const copied = readAll(source, (piece) => {
        for (let done = 0; done < piece.length;) done += fs.writeSync(descriptor, piece, done);
      });
      return { created: true, ...copied, version: versionOf(fs.fstatSync(descriptor, { bigint: true })) };
    } catch (error) {
      fs.rmSync(uri, { force: true });
      throw error;
    } finally {
      fs.closeSync(descriptor);
    }
  });
}

/** The link leads to the file itself, even if `source` is a link. */
export function linkFile(source: FileVersion, uri: string, kind: 'hardlink' | 'symlink'): WriteResult {
  const content = readAll(source);
  return onDisk(uri, () => {
    const [target, link] = [fs.realpathSync.native(source.uri), kind === 'symlink' ? fs.symlinkSync : fs.linkSync];
    try {
      const created = unlessTaken(uri, () => (link(target, uri), true)) ?? false;
      return { created, ...content, ...(created && { version: source.version }) };
    } catch (error) {
      if (!['EXDEV', 'EPERM', 'ENOTSUP', 'EMLINK'].includes(String(errorCode(error)))) throw error;
      const reason = errorCode(error) === 'EXDEV' ? 'it is on another disk' : 'the system does not allow it';
      const problem = `a ${kind} to ${source.uri} cannot be made, as ${reason}`;
      throw new InputError({ file: uri, problem, remedy: 'Use --copy-as copy, with --overwrite.' }, { cause: error });
    }
  });
}
