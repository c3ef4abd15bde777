// Hive-style folders, such as `year=2024/`, give fields to the records of their files. Hive and Spark call them
// partitions, and they have nothing to do with those of the exchange.
import { absoluteUri, folderOf, nameWithin } from '../base/uri.js';
import type { NamedValue } from '../job/spec.js';
import { decodeLeniently } from './clean-uri.js';

/** Hive's name for a missing value. */
const MISSING = '__HIVE_DEFAULT_PARTITION__';

/** The deepest folder that holds all of these, if any does. */
export function commonFolder(folders: Iterable<string>): string | undefined {
  let common: string | undefined;
  for (const folder of new Set(Array.from(folders, absoluteUri))) {
    common ??= folder;
    while (common !== folder && nameWithin(common, folder) === undefined) {
      const parent: string = folderOf(common);
      if (parent === common || parent === 'gs://') return undefined;
      common = parent;
    }
  }
  return common;
}

/** The `name=value` folders between `root` and the file. Those above the root are only where the data is kept. */
export function partitionsOf(uri: string, root: string): NamedValue[] {
  const folders = (nameWithin(root, uri) ?? '').split('/').slice(0, -1);
  return folders.flatMap((folder): NamedValue[] => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/.exec(folder) ?? [];
    return name === undefined ? [] : [[decodeLeniently(name), value === MISSING ? '' : decodeLeniently(value)]];
  });
}
