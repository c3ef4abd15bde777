import { MiB, memorySource, type ByteSource } from '../../base/bytes.js';
import { REQUESTS_AT_ONCE, mapAhead } from '../../base/concurrency.js';
import { at } from '../../base/errors.js';
import { readWhole } from '../../base/files.js';
import { isCloudUri } from '../../base/uri.js';
import { Kind, type Column } from '../../fields/column.js';
import { constantColumn, fileFields, findValue } from '../../fields/file-fields.js';
import { NOT_WRITTEN, type PieceReader, type PieceToCopy } from '../../formats/format.js';
import { loadFormat } from '../../formats/registry.js';
import type { InputFile } from '../../job/spec.js';
import type { FileVersion, ObjectStore } from '../../ports.js';
import type { StageContext } from '../../stage/stage.js';
import { DerivedReader } from '../derive/derived-reader.js';
import { getSurvey } from '../survey/outline.js';
import { assignmentFile, blocksFile, placeBlocks } from '../survey/scratch-files.js';
import type { PlacedBlock, PlacedShard } from '../survey/scratch-files.js';
import type { BlockSpan, ChunkPlan } from './scratch-files.js';

/** A format asks for several parts of a file in turn. Up to this size, one request for all of it is made ahead of time. */
const SMALL_FILE_BYTES = MiB;

/** The index of the shard that holds a position. */
function shardAt(shards: readonly PlacedShard[], position: number): number {
  let [low, high] = [0, shards.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (at(shards, middle).firstPosition <= position) low = middle;
    else high = middle - 1;
  }
  return low;
}

export function blockSpan(all: readonly PlacedShard[], firstBlock: number, lastBlock: number): BlockSpan {
  return { firstBlock, lastBlock, shards: all.slice(shardAt(all, firstBlock), shardAt(all, lastBlock) + 1) };
}

/** A chunk may keep its sources until it is finished, so `release` frees what was read ahead. */
async function openAhead(store: ObjectStore, file: FileVersion, readsAhead: boolean) {
  const isSmall = readsAhead && isCloudUri(file.uri) && file.bytes <= SMALL_FILE_BYTES;
  if (!isSmall) return { source: store.open(file), release: () => undefined };
  let current = memorySource(file.uri, await readWhole(store, file));
  const source: ByteSource = {
    uri: file.uri,
    sizeBytes: file.bytes,
    read: (start, end) => current.read(start, end),
    scan: (ranges) => current.scan(ranges),
  };
  return { source, release: () => void (current = store.open(file)) };
}

/** Each block with its file, its locator, its records' splits and a reader of their added cells. */
async function* readBlocks(
  { scratch, store }: StageContext,
  { firstBlock, lastBlock, shards }: BlockSpan,
  plan: ChunkPlan,
) {
  const { recordIsFile } = (await loadFormat(plan.format)).traits;
  for (const shard of shards) {
    const all = [...placeBlocks(shard, await getSurvey(scratch, shard))];
    const start = all.findIndex(({ position }) => position >= firstBlock);
    const placed = all.slice(start).filter(({ position }) => position <= lastBlock);
    const derivedReader = new DerivedReader(scratch, shard, plan.added, [start, start + placed.length]);
    const inShard = ({ position, block }: PlacedBlock) => {
      const start = position - shard.firstPosition;
      return { start, end: start + block.count };
    };
    const locatorRanges = placed.map(({ block }) => block.locator);
    const locators = scratch.getBlocks(blocksFile(shard.surveyId), locatorRanges);
    const assignments = scratch.getBlocks(assignmentFile(shard), placed.map(inShard));
    const pieces = new Set(placed.map(({ piece }) => piece));
    const files = mapAhead(pieces, REQUESTS_AT_ONCE, async (piece) => ({
      piece,
      ...(await openAhead(store, piece.file, !recordIsFile && pieces.size > 1)),
    }));
    try {
      let next = 0;
      for await (const { piece, source, release } of files) {
        for (; placed[next]?.piece === piece; next++) {
          const [locator, splits] = [
            (await locators.next()).value as Uint8Array,
            (await assignments.next()).value as Uint8Array,
          ];
          yield {
            placed: at(placed, next),
            endsPiece: placed[next + 1]?.piece !== piece,
            source,
            derivedReader,
            locator,
            splits,
          };
        }
        release();
      }
    } finally {
      await Promise.all([locators.return(), assignments.return(), derivedReader.close()]);
    }
  }
}

function fileColumnsOf({ fileColumns }: ChunkPlan, file: InputFile, count: number): Column[] {
  return fileColumns.map(({ name, type }) => {
    const value = file.partitions?.find(([known]) => known === name)?.[1] ?? findValue(name, fileFields(file)) ?? '';
    return constantColumn(value === '' ? Kind.Null : type === 'integer' ? Kind.Integer : Kind.Text, value, count);
  });
}

/** Where the records of a block go, up to the record `to`. */
export interface RoutedPart<Chunk> {
  to: number;
  /** By route. Undefined if none of the records is written. */
  chunks?: readonly (Chunk | undefined)[];
}

export interface CopyTarget<Chunk> {
  /** Fills `routes` from `from` on, for at least one record. `position` is that of the block's first record. */
  route(
    splits: Uint8Array,
    position: number,
    from: number,
    routes: Uint8Array,
  ): Promise<RoutedPart<Chunk>> | RoutedPart<Chunk>;
  openPiece(piece: PieceToCopy<unknown>): PieceReader<Chunk>;
}

/** Takes the records of some blocks to the target, in order and with their added cells. */
export async function copyBlocks<Chunk>(
  context: StageContext,
  span: BlockSpan,
  plan: ChunkPlan,
  target: CopyTarget<Chunk>,
) {
  const open = (file: FileVersion) => context.store.open(file);
  let reading: PieceReader<Chunk> | undefined;
  const stopReading = async () => {
    const reader = reading;
    reading = undefined;
    await reader?.close();
  };
  try {
    for await (const { placed, endsPiece, source, locator, splits, derivedReader } of readBlocks(context, span, plan)) {
      const { block, piece, position, recordsBefore } = placed;
      const { count } = block;
      const routes = new Uint8Array(count).fill(NOT_WRITTEN);
      const fileColumns = fileColumnsOf(plan, piece.file, count);
      for (let from = 0; from < count;) {
        const part = await derivedReader.read(from, count);
        const added = [...fileColumns, ...part.columns];
        const { to, chunks } = await target.route(splits.subarray(0, part.to), position, from, routes);
        if (chunks) {
          reading ??= target.openPiece({
            source,
            input: { file: piece.file, dataset: context.job.dataset, open },
            dialect: piece.dialect,
            inputIndex: piece.input,
            firstPosition: position - recordsBefore,
          });
          await reading.copy({ locator, count, recordsBefore, from, to, routes, chunks, added });
        }
        from = to;
      }
      if (endsPiece) await stopReading();
    }
  } catch (error) {
    await stopReading().catch(() => undefined); // The first error is the one to report.
    throw error;
  }
}
