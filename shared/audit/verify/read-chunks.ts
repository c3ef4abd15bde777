import { MiB } from '../../base/bytes.js';
import { assert } from '../../base/errors.js';
import { Kind } from '../../fields/column.js';
import {
  CONTENT_FIELD,
  type FieldRequest,
  type FormatTraits,
  type ReadOptions,
  type RecordBatch,
} from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { Chunk, Manifest } from '../../job/manifest.js';
import { CONTENTS_FORMAT } from '../../output/contents.js';
import type { ObjectStore, StoredFile } from '../../ports.js';
import type { Progress } from '../../job/progress.js';

/** Reports each pass over an output's files as if it were a job's stage, so that one display shows both. */
export class ReadingProgress {
  private step = 0;

  constructor(private readonly onProgress?: (progress: Progress) => void) {}

  /** Gives the function to call as each of the files is finished. */
  start(stage: string, files: readonly { bytes: number }[]): (file: { bytes: number }) => void {
    const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
    const progress = { step: this.step++, stage, shards: files.length, shardsDone: 0, bytes, bytesDone: 0 };
    this.onProgress?.({ ...progress });
    return (file) => {
      progress.shardsDone++;
      progress.bytesDone += file.bytes;
      this.onProgress?.({ ...progress });
    };
  }
}

export interface Output {
  store: ObjectStore;
  manifest: Manifest;
  traits: FormatTraits;
  files: ReadonlyMap<string, StoredFile>;
  progress: ReadingProgress;
}

export interface ChunkBatch extends RecordBatch {
  split: number;
  chunk: Chunk;
}

export const chunksOf = ({ splits }: Manifest): Chunk[] => Object.values(splits).flatMap(({ chunks }) => chunks);

/** The chunks take each part of their dialect from the first input that has it, so nothing is left to a guess. */
export function chunkDialect({ manifest, traits }: Output): ReadOptions {
  const filled = manifest.inputs.filter(({ records }) => records > 0);
  return traits.chunkReadOptions?.(filled.reduce((all, { detected }) => ({ ...detected, ...all }), {})) ?? {};
}

/** Calls `visit` with every record of every chunk, and gives the fields that none of them has. */
export async function readChunks(
  output: Output,
  check: string,
  fields: readonly FieldRequest[],
  visit: (batch: ChunkBatch) => void,
): Promise<string[]> {
  const { store, manifest, traits, files, progress } = output;
  const readsContents = Object.values(manifest.splits).some(({ contents }) => contents !== undefined);
  if (readsContents && fields.some(({ name }) => name === CONTENT_FIELD)) return [CONTENT_FIELD];
  const format = await loadFormat(readsContents ? CONTENTS_FORMAT : (traits.chunkFormat ?? manifest.format));
  const common = { fields, options: chunkDialect(output), startIsKnown: true, skipBadRecords: false };
  const absent = new Set(fields.map(({ name }) => name));
  const finished = progress.start(check, chunksOf(manifest));
  for (const [split, { chunks }] of Object.values(manifest.splits).entries()) {
    for (const chunk of chunks) {
      const file = files.get(chunk.file);
      assert(file, 'only whole chunks are read');
      const request = {
        ...common,
        source: store.open(file),
        range: { start: 0, end: file.bytes },
        batchBytes: 64 * MiB,
      };
      await format.survey(request, async (batch) => {
        fields.forEach(({ name }, field) => {
          const kinds = batch.columns[field]?.kinds.subarray(0, batch.count);
          if (absent.has(name) && kinds?.some((kind) => kind !== Kind.Absent)) absent.delete(name);
        });
        visit({ ...batch, split, chunk });
      });
      finished(chunk);
    }
  }
  return [...absent];
}
