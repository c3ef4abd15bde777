import { asBuffer, type ByteSink } from '../../base/bytes.js';
import { at, type Fault } from '../../base/errors.js';
import { isAmong } from '../../fields/names.js';
import type { InputFile } from '../../job/spec.js';
import type { BadValue } from '../methods/keys.js';
import type { Scratch } from '../../stage/scratch.js';
import { getSurvey } from './outline.js';
import { blocksFile, placeInFile, type PlacedShard, type StoredReject } from './scratch-files.js';

export function faultOf(field: string, { problem, value, remedy }: BadValue): Fault {
  return { problem: `the field "${field}" ${problem}`, value, remedy };
}

/** Where the input manifest gives this field of the file, if it does. */
export function placeInManifest({ fields = [], listedAt }: InputFile, field: string): Pick<Fault, 'file' | 'place'> {
  const isListed = listedAt && fields.some(([name]) => isAmong(name, [field]));
  return isListed ? { file: listedAt.uri, place: { line: listedAt.line } } : {};
}

const toLines = (items: readonly object[]) => Buffer.from(items.map((item) => `${JSON.stringify(item)}\n`).join(''));

export const encodeRejects = (rejects: StoredReject[]): Buffer => toLines(rejects.sort((a, b) => a.index - b.index));

export function decodeRejects(bytes: Uint8Array): StoredReject[] {
  const lines = asBuffer(bytes).toString().split('\n');
  return lines.slice(0, -1).map((line) => JSON.parse(line) as StoredReject);
}

/** Writes rejected.jsonl: a line per record, in input order. */
export async function writeRejected(scratch: Scratch, shards: readonly PlacedShard[], sink: ByteSink): Promise<void> {
  for (const shard of shards.filter(({ rejected }) => rejected > 0)) {
    const { surveyId, firstPosition, before } = shard;
    const { pieces } = await getSurvey(scratch, shard);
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
