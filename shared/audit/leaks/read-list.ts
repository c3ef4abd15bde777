// Reads a split of `--layout lists` back. Its list lacks the files' `_path`, and for Pascal VOC has only their stems.
import { asBuffer } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { readWhole } from '../../base/files.js';
import { absoluteUri, joinUri, resolveUri } from '../../base/uri.js';
import { PATH_FIELD } from '../../fields/file-fields.js';
import { readContents } from '../../output/contents.js';
import type { FileVersion, ObjectStore } from '../../ports.js';
import { vocStem } from '../../split/layouts/files/place.js';

export interface ListedFile {
  uri: string;
  path?: string;
}

/** The list says which files are in the split, since that is what a user trains on, and may have edited. */
export async function readList(
  store: ObjectStore,
  folder: string,
  list: FileVersion,
  contentsName?: string,
): Promise<ListedFile[]> {
  const lines = asBuffer(await readWhole(store, list))
    .toString()
    .split('\n')
    .filter(Boolean);
  const contents = contentsName === undefined ? undefined : await store.stat(joinUri(folder, contentsName));
  if (!contents && lines[0] !== undefined && !(await store.stat(resolveUri(folder, lines[0])))) {
    throw new InputError({
      file: list.uri,
      problem: `its first line is not the path of a file, and ${contentsName}, which says where the files are, is missing`,
      remedy: 'Copy the whole output, with its hidden folders, or run the job again.',
    });
  }
  const [paths, byStem] = [new Map<string, string>(), new Map<string, ListedFile[]>()];
  for await (const records of contents ? readContents(store.open(contents)) : []) {
    for (const record of records) {
      const [own] = record._listed ?? [];
      const path = (record as Record<string, unknown>)[PATH_FIELD];
      if (!own || typeof path !== 'string') continue;
      const file = { uri: resolveUri(folder, own.file), path };
      paths.set(absoluteUri(file.uri), path);
      const stem = vocStem(file);
      if (!byStem.get(stem)?.push(file)) byStem.set(stem, [file]);
    }
  }
  return lines.flatMap((line) => {
    const uri = resolveUri(folder, line);
    const path = paths.get(absoluteUri(uri));
    if (path !== undefined) return { uri, path };
    // Two images may share a stem, which is then listed twice.
    return byStem.get(line)?.shift() ?? { uri };
  });
}
