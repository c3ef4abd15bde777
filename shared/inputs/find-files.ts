import { mapAll } from '../base/concurrency.js';
import { InputError } from '../base/errors.js';
import { isCloudUri } from '../base/uri.js';
import type { ObjectStore, StoredFile } from '../ports.js';
import { groupBy } from './pairing/entries.js';

/** Fewer files of one folder than this are found sooner by a request for each, as those run side by side. */
const LIST_FROM_FILES = 200;

/** A request lists 1,000 names. A listing is given up once it has shown this many for each file that is wanted. */
const LISTED_PER_FILE = 20;

function commonPrefix(uris: readonly string[]): string {
  let prefix = uris[0] ?? '';
  for (const uri of uris) while (!uri.startsWith(prefix)) prefix = prefix.slice(0, -1);
  return prefix.replace(/[\ud800-\udbff]$/, '');
}

/**
 * Finds many objects in Cloud Storage by listing the folders that they share, and gives each to `found` with its index.
 * What it does not find may still exist: the caller asks for those one by one.
 */
export async function findByListing(
  store: ObjectStore,
  uris: readonly string[],
  found: (index: number, file: StoredFile) => void,
): Promise<void> {
  const wanted = new Map<string, number>();
  uris.forEach((uri, index) => isCloudUri(uri) && wanted.set(uri, index));

  const list = async (group: string[], depth?: number) => {
    let [left, allowance] = [group.length, group.length * LISTED_PER_FILE];
    try {
      for await (const file of store.list(commonPrefix(group), { depth })) {
        const index = wanted.get(file.uri);
        if (index !== undefined) found(index, file);
        if ((wanted.delete(file.uri) && --left === 0) || --allowance === 0) break;
      }
    } catch (error) {
      // The right to read objects does not include the right to list them.
      if (!(error instanceof InputError)) throw error;
    }
  };
  const listGroups = (endOfFolder: (uri: string) => number, depth?: number) => {
    const groups = groupBy(wanted.keys(), (uri) => uri.slice(0, endOfFolder(uri) + 1));
    const large = [...groups].filter(([folder, { length }]) => folder !== '' && length >= LIST_FROM_FILES);
    return mapAll(large, ([, group]) => list(group, depth));
  };
  await listGroups((uri) => uri.lastIndexOf('/'), 0);
  // Then the files of small folders, such as one for each patient, by the bucket that they share.
  await listGroups((uri) => uri.indexOf('/', 'gs://'.length));
}
