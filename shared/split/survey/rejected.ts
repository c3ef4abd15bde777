import { asBuffer, type ByteSink } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import type { Scratch } from '../../stage/scratch.js';
import { blocksFile, surveyFile, type PlacedShard, type StoredReject } from './scratch-files.js';
import { placeInFile } from './tally-surveys.js';

/** Writes rejected.jsonl: a line per record, in input order. */
export async function writeRejected(scratch: Scratch, shards: readonly PlacedShard[], sink: ByteSink): Promise<void> {
  for (const shard of shards.filter(({ rejected }) => rejected > 0)) {
    const { pieces } = await scratch.get(surveyFile(shard.surveyId));
    const blocks = pieces
      .flatMap(({ file, blocks }) => blocks.map(({ rejects }) => ({ file: file.uri, rejects })))
      .filter(({ rejects }) => rejects.end > rejects.start);
    const ranges = blocks.map(({ rejects }) => rejects);
    let next = 0;
    for await (const bytes of scratch.getBlocks(blocksFile(shard.surveyId), ranges)) {
      const { file } = at(blocks, next++);
      const lines = asBuffer(bytes).toString().split('\n').slice(0, -1);
      const entries = lines.map((line) => {
        const { index, place, reason, content } = JSON.parse(line) as StoredReject;
        const entry = {
          position: shard.firstPosition + index,
          file,
          ...placeInFile(place, shard.before),
          reason,
          content,
        };
        return `${JSON.stringify(entry)}\n`;
      });
      await sink.write(Buffer.from(entries.join('')));
    }
  }
}
