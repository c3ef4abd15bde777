import fs from 'node:fs';
import path from 'node:path';
import type { ByteSource } from '../../base/bytes.js';
import { InputError, errorCode } from '../../base/errors.js';
import type { FileVersion, FileWriter, ObjectStore, StoredFile, WriteResult } from '../../ports.js';
import { copyFile, linkFile } from './copy.js';
import { onDisk } from './errors.js';
import { DiskSource, versionOf } from './source.js';
import { DiskWriter } from './writer.js';

function unlessAbsent<T>(uri: string, operation: () => T): T | undefined {
  return onDisk(uri, () => {
    try {
      return operation();
    } catch (error) {
      if (['ENOENT', 'ENOTDIR'].includes(String(errorCode(error)))) return undefined;
      throw error;
    }
  });
}

function statOf(uri: string): fs.BigIntStats | undefined {
  return unlessAbsent(uri, () => fs.statSync(uri, { bigint: true, throwIfNoEntry: false }));
}

function describe(uri: string, stats: fs.BigIntStats): StoredFile {
  return { uri, bytes: Number(stats.size), version: versionOf(stats), inode: `${stats.dev}:${stats.ino}` };
}

/** Follows links, but not back into a folder that it is already in. */
function* walk(folder: string, start: string, depth: number, above: readonly string[]): Generator<StoredFile> {
  const real = unlessAbsent(folder, () => fs.realpathSync.native(folder || '.'));
  if (real === undefined || above.includes(real)) return;
  for (const name of unlessAbsent(folder, () => fs.readdirSync(real)) ?? []) {
    if (!name.startsWith(start)) continue;
    const uri = folder + name;
    const stats = statOf(uri);
    if (stats?.isFile()) yield describe(uri, stats);
    else if (stats?.isDirectory() && depth > 0) yield* walk(`${uri}/`, '', depth - 1, [...above, real]);
  }
}

export class DiskStore implements ObjectStore {
  /** Unfinished files are kept in `partialFolder`, which must be on the disk that they are for. */
  constructor(private readonly partialFolder?: string) {}

  async stat(uri: string): Promise<StoredFile | undefined> {
    const stats = statOf(uri);
    if (stats?.isFIFO() || stats?.isCharacterDevice()) {
      const problem = 'this is a pipe or a device, and an input is read twice';
      throw new InputError({ file: uri, problem, remedy: 'Save it as a file first.' });
    }
    return stats?.isFile() ? describe(uri, stats) : undefined;
  }

  async *list(prefix: string, { depth = Infinity }: { depth?: number } = {}): AsyncGenerator<StoredFile> {
    const nameStart = Math.max(prefix.lastIndexOf('/'), prefix.lastIndexOf(path.sep)) + 1;
    const folder = prefix.slice(0, nameStart);
    for (const file of walk(folder, prefix.slice(nameStart), depth, [])) {
      if (!/(^|\/)\.[\da-f-]{36}\.partial$/.test(file.uri)) yield file;
    }
  }

  open(file: FileVersion): ByteSource {
    return new DiskSource(file);
  }

  create(uri: string): FileWriter {
    return new DiskWriter(uri, this.partialFolder);
  }

  async copy(source: FileVersion, uri: string): Promise<WriteResult | undefined> {
    return copyFile(source, uri);
  }

  async link(source: FileVersion, uri: string, kind: 'hardlink' | 'symlink'): Promise<WriteResult> {
    return linkFile(source, uri, kind);
  }

  async realPath(uri: string): Promise<string> {
    const real = unlessAbsent(uri, () => fs.realpathSync.native(uri));
    return real ?? path.join(await this.realPath(path.dirname(path.resolve(uri))), path.basename(uri));
  }

  async removeFolder(uri: string): Promise<void> {
    try {
      fs.rmdirSync(uri);
    } catch {
      // It holds something, or is gone already.
    }
  }

  async remove(uri: string, version?: string): Promise<void> {
    if (version !== undefined && (await this.stat(uri))?.version !== version) return;
    unlessAbsent(uri, () => fs.unlinkSync(uri));
  }
}
