import { mapAll } from '../../base/concurrency.js';
import { at } from '../../base/errors.js';
import { Kind, type Column } from '../../fields/column.js';
import { constantColumn, statedFields } from '../../fields/file-fields.js';
import { NOT_WRITTEN, type ChunkWriter, type FormatWriter, type PieceReader } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { InputFile } from '../../job/spec.js';
import { JobOutput } from '../../output/job-output.js';
import { ChunkRouter } from './open-chunks.js';
import { DerivedReader } from '../derive/derived-reader.js';
import { CHUNK_PLAN, WRITE_TASKS, receiptsFile } from './scratch-files.js';
import { assignmentFile, blocksFile, placeBlocks, surveyFile } from '../survey/scratch-files.js';
import type { ChunkPlan, WriteTask, WrittenChunk } from './scratch-files.js';
import type { PlacedBlock, SurveyedPiece } from '../survey/scratch-files.js';
import type { Round } from '../../stage/commit.js';
import { meter, type StageContext, type StageHandler } from '../../stage/stage.js';

/** The blocks that hold records of the task, each with its locator, its records' splits and their added cells. */
async function* readBlocks({ scratch }: StageContext, { chunks, shards }: WriteTask, plan: ChunkPlan) {
  const first = at(chunks, 0).first;
  const last = chunks.reduce((most, chunk) => Math.max(most, chunk.last), 0);
  for (const shard of shards) {
    const all = [...placeBlocks(shard, await scratch.get(surveyFile(shard.surveyId)))];
    const start = all.findIndex(({ position, block }) => position + block.count > first);
    const placed = all.slice(start).filter(({ position }) => position <= last);
    const derivedReader = new DerivedReader(scratch, shard, plan.added, [start, start + placed.length]);
    const inShard = ({ position, block }: PlacedBlock) => {
      const start = position - shard.firstPosition;
      return { start, end: start + block.count };
    };
    const locatorRanges = placed.map(({ block }) => block.locator);
    const locators = scratch.getBlocks(blocksFile(shard.surveyId), locatorRanges);
    const assignments = scratch.getBlocks(assignmentFile(shard), placed.map(inShard));
    try {
      for (const item of placed) {
        const [locator, splits] = await Promise.all([locators.next(), assignments.next()]);
        yield { placed: item, derivedReader, locator: locator.value as Uint8Array, splits: splits.value as Uint8Array };
      }
    } finally {
      await Promise.all([locators.return(), assignments.return(), derivedReader.close()]);
    }
  }
}

function partitionColumns({ partitions }: ChunkPlan, file: InputFile, count: number): Column[] {
  return partitions.map(({ name, type }) => {
    const value = file.partitions?.find(([known]) => known === name)?.[1] ?? '';
    return constantColumn(value === '' ? Kind.Null : type === 'integer' ? Kind.Integer : Kind.Text, value, count);
  });
}

async function copyRecords(
  context: StageContext,
  task: WriteTask,
  plan: ChunkPlan,
  writer: FormatWriter,
  router: ChunkRouter,
) {
  let reading: { piece: SurveyedPiece; reader: PieceReader<ChunkWriter> } | undefined;
  const stopReading = async () => {
    const reader = reading?.reader;
    reading = undefined;
    await reader?.close();
  };
  try {
    for await (const { placed, locator, splits, derivedReader } of readBlocks(context, task, plan)) {
      const { block, piece, position, recordsBefore } = placed;
      if (reading?.piece !== piece) await stopReading();
      const { count } = block;
      const routes = new Uint8Array(count).fill(NOT_WRITTEN);
      const partitions = partitionColumns(plan, piece.file, count);
      for (let from = 0; from < count;) {
        const part = await derivedReader.read(from, count);
        const added = [...partitions, ...part.columns];
        const { to, chunks } = await router.route(splits.subarray(0, part.to), position, from, routes);
        if (chunks.length > 0) {
          reading ??= {
            piece,
            reader: writer.openPiece({
              source: context.store.open(piece.file),
              input: { file: piece.file, dataset: context.job.dataset, open: (file) => context.store.open(file) },
              dialect: piece.dialect,
              inputIndex: piece.input,
              firstPosition: position - recordsBefore,
              fileFields: statedFields(piece.file),
            }),
          };
          await reading.reader.copy({ locator, count, recordsBefore, from, to, routes, chunks, added });
        }
        from = to;
      }
    }
  } catch (error) {
    await stopReading().catch(() => undefined); // The first error is the one to report.
    throw error;
  }
  await stopReading();
}

/** The receipts of the round before, if all of those chunks are still whole. */
async function intactReceipts({ scratch, shard }: StageContext, round: number, output: JobOutput) {
  if (round === 0) return undefined;
  const receipts = await scratch.get(receiptsFile(round - 1, shard));
  const intact = await mapAll(receipts, async (receipt) => output.matches(await output.stat(receipt.file), receipt));
  return intact.every(Boolean) ? receipts : undefined;
}

async function writeChunks(context: StageContext, output: JobOutput): Promise<WrittenChunk[]> {
  const { scratch, shard } = context;
  const [task, plan] = await Promise.all([
    scratch.getItem(WRITE_TASKS, shard),
    scratch.get(CHUNK_PLAN),
    output.assertHeld(),
  ]);
  const writer = (await loadFormat(plan.format)).writer(plan.schema);
  const progress = meter(context, task.bytes);
  const router = new ChunkRouter(task.chunks, plan, writer, output, progress.add);
  try {
    await copyRecords(context, task, plan, writer, router);
    const written = await router.finish();
    progress.finish();
    return written;
  } finally {
    await router.abort();
  }
}

/** Copies a task's records into its chunks. */
export const write: StageHandler<Round> = async (context) => {
  const { round } = context.params;
  const output = new JobOutput(context.store, context.job);
  const receipts = (await intactReceipts(context, round, output)) ?? (await writeChunks(context, output));
  await context.scratch.put(receiptsFile(round, context.shard), receipts);
  return undefined;
};
