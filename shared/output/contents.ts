// The layouts `folders` and `lists` may cover a million files, so manifest.json does not name them. It names a
// contents file per split instead, which has a line of JSON per record: the record's files, and then its fields.
import type { ByteSource } from '../base/bytes.js';
import type { OutputFile } from '../job/manifest.js';

export const CONTENTS_FORMAT = 'jsonl';

export interface ContentsLine {
  /** The files that the job wrote. */
  _files?: OutputFile[];
  /** The inputs that a list points to, each as a path from the output folder or a `gs://` address. */
  _listed?: Omit<OutputFile, 'crc32c'>[];
}

/** The source must have been checked against the manifest. */
export async function* readContents(source: ByteSource): AsyncGenerator<ContentsLine[], void> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const piece of source.scan([{ start: 0, end: source.sizeBytes }])) {
    const lines = (rest + decoder.decode(piece, { stream: true })).split('\n');
    rest = lines.pop() ?? '';
    yield lines.map((line) => JSON.parse(line) as ContentsLine);
  }
}
