import { asBuffer, type ByteSink } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import type { Scratch } from '../../stage/scratch.js';
import { blocksFile, placeInFile, surveyFile, type PlacedShard, type StoredReject } from './scratch-files.js';

const toLines = (items: readonly object[]) => Buffer.from(items.map((item) => `${JSON.stringify(item)}\n`).join(''));

export const encodeRejects = (rejects: StoredReject[]): Buffer => toLines(rejects.sort((a, b) => a.index - b.index));

export function decodeRejects(bytes: Uint8Array): StoredReject[] {
  const lines = asBuffer(bytes).toString().split('\n');
  return lines.slice(0, -1).map((line) => JSON.parse(line) as StoredReject);
}

/** Writes rejected.jsonl: a line per record, in input order. */
export async function writeRejected(scratch: Scratch, shards: readonly PlacedShard[], sink: ByteSink): Promise<void> {
  for (const { surveyId, firstPosition, before } of shards.filter(({ rejected }) => rejected > 0)) {
    const { pieces } = await scratch.get(surveyFile(surveyId));
    const files = pieces.flatMap(({ file, blocks }) => blocks.map(() => file.uri));
    const ranges = pieces.flatMap(({ blocks }) => blocks.map(({ rejects }) => rejects));
    let next = 0;
    for await (const bytes of scratch.getBlocks(blocksFile(surveyId), ranges)) {
      const file = at(files, next++);
      const entries = decodeRejects(bytes).map(({ index, place, reason, content }) => {
        return { position: firstPosition + index, file, ...placeInFile(place, before), reason, content };
      });
      await sink.write(toLines(entries));
    }
  }
}
