// A chunk's name, the way from a format's writer to its file, and the joining of parts into a split's single file.
import type { ByteSink } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { InputError, at } from '../../base/errors.js';
import { changedInput } from '../../base/files.js';
import { safeFileName } from '../../base/uri.js';
import { formatBytes } from '../../base/wording.js';
import { CODECS } from '../../formats/codecs/index.js';
import { LIMITS } from '../../job/limits.js';
import { JobOutput, type OutputWriter } from '../../output/job-output.js';
import { PARTS_FOLDER, chunkName, isOutputName } from '../../output/names.js';
import type { StageContext } from '../../stage/stage.js';
import type { NamedSplit } from '../assign/assigner.js';
import type { ChunkSpan } from './chunking.js';
import { isInParts, type ChunkPlan, type PlannedChunk, type WrittenChunk } from './scratch-files.js';
import type { Arrangement } from './write-round.js';

const singleName = (split: string, plan: ChunkPlan) => safeFileName(split) + plan.extension;

function checkFitsTimeLimit(plan: ChunkPlan, chunks: readonly ChunkSpan[]): void {
  const large = chunks.find(({ bytes }) => bytes > LIMITS.cloudChunkBytes);
  if (!large) return;
  const isSingle = plan.layout === 'single';
  throw new InputError({
    problem: `${isSingle ? "a split's file" : 'a chunk'} would have ${formatBytes(large.bytes)}, and one function can write ${formatBytes(LIMITS.cloudChunkBytes)}`,
    remedy: `${isSingle ? 'Leave out --layout single' : 'Give a smaller --chunk-records'}, or use "shardsplit run".`,
  });
}

/** Checks that the chunks can be written and declares their names. Gives the way to name one. */
export async function declareChunks(
  { job, store }: StageContext,
  { plan, splits }: Arrangement,
  chunks: readonly ChunkSpan[],
) {
  const nameOf = ({ split, number }: ChunkSpan) => {
    const { name } = at(splits, split);
    if (isInParts(job, plan)) return `${PARTS_FOLDER}/${job.id}/${chunkName(name, number, plan.extension)}`;
    return plan.layout === 'single' ? singleName(name, plan) : chunkName(name, number, plan.extension);
  };
  if (job.timeLimited) checkFitsTimeLimit(plan, chunks);
  const output = new JobOutput(store, job);
  if (plan.layout === 'single') {
    const names = chunks
      .filter(({ number }) => number === 0)
      .map(({ split }) => singleName(at(splits, split).name, plan));
    const taken = names.find(isOutputName);
    if (taken)
      throw new InputError({
        problem: `a split's file would be ${taken}, which the job needs for itself`,
        remedy: 'Give the split another name.',
      });
    await output.reserve(names);
  }
  await output.declare(chunks.map(nameOf));
  return nameOf;
}

/** Takes what a format's writer gives, and compresses it if that was asked for. */
export class ChunkFile implements ByteSink {
  private readonly file: OutputWriter;
  private readonly compressor?: ByteSink & { finish(): Promise<void> };
  /** Of a single file's parts, only the first keeps the header. */
  private headerLeft: number;

  constructor(
    output: JobOutput,
    plan: ChunkPlan,
    readonly planned: PlannedChunk,
    private readonly onBytes: (bytes: number) => void,
  ) {
    this.file = output.create(planned.file, plan.contentType);
    this.compressor = plan.codec && CODECS[plan.codec].compress(this.file);
    this.headerLeft = plan.layout === 'single' && planned.start > 0 ? (plan.headerBytes ?? 0) : 0;
  }

  readonly write = (bytes: Uint8Array): Promise<void> => {
    const skipped = Math.min(this.headerLeft, bytes.length);
    this.headerLeft -= skipped;
    this.onBytes(bytes.length);
    return (this.compressor ?? this.file).write(skipped > 0 ? bytes.subarray(skipped) : bytes);
  };

  async finish(): Promise<WrittenChunk> {
    const { split, start, records } = this.planned;
    await this.compressor?.finish();
    return { ...(await this.file.finish()), split, start, records };
  }

  abort(): Promise<void> {
    return this.file.abort();
  }
}

/** Has the storage service join each split's parts, which are in order. Gives the files that come of it. */
export async function joinParts(
  output: JobOutput,
  plan: ChunkPlan,
  splits: readonly NamedSplit[],
  parts: readonly WrittenChunk[],
) {
  const stored = await output.list([PARTS_FOLDER]);
  const versionOf = ({ file }: WrittenChunk) => {
    const found = stored.get(file);
    if (!found) throw changedInput(output.uri(file));
    return found;
  };
  const files = await mapAll(new Set(parts.map(({ split }) => split)), async (split): Promise<WrittenChunk> => {
    const own = parts.filter((part) => part.split === split);
    const receipt = await output.join(own.map(versionOf), singleName(at(splits, split).name, plan), plan.contentType);
    return { ...receipt, split, start: 0, records: own.reduce((sum, { records }) => sum + records, 0) };
  });
  await output.confirm(files);
  return files;
}
