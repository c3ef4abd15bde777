import { folderOf, nameOf, nameWithin } from '../base/uri.js';
import type { ObjectStore } from '../ports.js';
import { OutputFolder } from './folder.js';
import {
  MANIFEST_FILE,
  PREDICT_FOLDERS,
  REPORT_FILE,
  isChunkName,
  isOutputName,
  isOwnedBy,
  type OutputNames,
} from './names.js';

/**
 * Tells which of a folder's files are not data: whatever a job writes to `out`, which may lie among the inputs, the
 * manifest and report beside an earlier job's chunks, and for a predict job the whole output of an earlier one.
 */
export function ownFilesAmong(uris: readonly string[], out?: string, own?: OutputNames): (uri: string) => boolean {
  const foldersWith = (isSign: (name: string) => boolean) =>
    new Set(uris.filter((uri) => isSign(nameOf(uri))).map(folderOf));
  const chunkFolders = foldersWith(isChunkName);
  const outputs = out === undefined ? [] : [out];
  if (own && PREDICT_FOLDERS.every((folder) => own.subfolders.includes(folder))) {
    const reported = foldersWith((name) => name === REPORT_FILE);
    outputs.push(...[...foldersWith((name) => name === MANIFEST_FILE)].filter((folder) => reported.has(folder)));
  }
  return (uri) => {
    const isBesideChunks = chunkFolders.size > 0 && chunkFolders.has(folderOf(uri));
    if (isBesideChunks && isOutputName(nameOf(uri)) && !isChunkName(nameOf(uri))) return true;
    return outputs.some((folder) => {
      const within = nameWithin(folder, uri);
      return within !== undefined && (isOutputName(within) || (!!own && isOwnedBy(own, within)));
    });
  };
}

/** If `folder` holds a finished or unfinished job of ours, in any layout, tells whether a name below it is that job's. */
export async function ownedNames(store: ObjectStore, folder: string): Promise<((name: string) => boolean) | undefined> {
  const output = new OutputFolder(store, folder);
  if ((await output.holder()) === undefined) return undefined;
  const written = await output.writtenNames();
  // A copy of an output often lacks the hidden folder that lists its files.
  const paths = (await output.finished())?.paths ?? [];
  return (name) => written.has(name) || isOutputName(name) || paths.some((path) => name.startsWith(`${path}/`));
}
