import { copyRange, ReusedBuffer } from '../../base/byte-builder.js';
import { KiB, memorySource, MiB, type ByteSink, type ByteSource } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { formatBytes } from '../../base/wording.js';
import { LIMITS } from '../../job/limits.js';
import { DeferredReads, inOnePiece, type StorageRead } from './gather.js';
import { inOrder, joinedBytes, joinRuns, pack, rowOf, rowsOf, type Runs, type StoredView, type View } from './views.js';

const BLOCK_BYTES = MiB;

export const SMALLER_CHUNKS = 'Write chunks, not a single file, and give a smaller --chunk-records.';

/** Consecutive rows from `first`, each with the index of the sink that it goes to. */
export interface Selection {
  first: number;
  routes: Uint8Array;
}

type Take = StorageRead['take'];

/** Large rows are read one by one. Small or scattered ones are picked out of blocks, in memory. */
export function isReadDirectly(row: Runs): boolean {
  return joinedBytes(row) >= 16 * KiB && row.runBytes >= 256;
}

/** Reads the rows `[from, to)` a block at a time. `use` gets each as a view of the bytes that it is given. */
export function* readBlocks(
  view: StoredView,
  from: number,
  to: number,
  buffer: ReusedBuffer,
  use: (block: View, bytes: Buffer, first: number) => void | Promise<void>,
): Generator<StorageRead> {
  const blockRows = Math.ceil(BLOCK_BYTES / Math.max(1, joinedBytes(inOrder(rowOf(view, 0)))));
  for (let first = from; first < to; first += blockRows) {
    const block = rowsOf(view, first, Math.min(to, first + blockRows));
    const runs = pack(block);
    yield inOnePiece(view.data, runs, buffer, (bytes) =>
      use({ ...block, offset: 0, strides: runs.strides }, bytes, first),
    );
  }
}

/** The rows of a view of `bytes` that have one route, in row-major order. */
function pickRows(view: View, bytes: Buffer, routes: Uint8Array, route: number, buffer: ReusedBuffer): Buffer {
  const row = inOrder(rowOf(view, 0));
  const stride = view.strides[0]!;
  const picked = buffer.ofLength(routes.length * joinedBytes(row));
  const areAdjacent = row.steps.length === 0 && row.runBytes === stride;
  let length = 0;
  for (let index = 0; index < routes.length; index++) {
    if (routes[index] !== route) continue;
    const start = row.start + index * stride;
    if (areAdjacent) {
      while (index + 1 < routes.length && routes[index + 1] === route) index++;
      const end = row.start + (index + 1) * stride;
      copyRange(bytes, start, end, picked, length);
      length += end - start;
    } else length = joinRuns(row, bytes, start, picked, length);
  }
  return picked.subarray(0, length);
}

/** Reads rows of tensors, and gives each in row-major order to its sink. */
export class RowRouter {
  private readonly block = new ReusedBuffer();
  private readonly picked = new ReusedBuffer();

  *route(view: StoredView, { first, routes }: Selection, sinks: ReadonlyMap<number, Take>): Generator<StorageRead> {
    if (isReadDirectly(inOrder(rowOf(view, 0)))) {
      for (let from = 0, to = 1; from < routes.length; from = to++) {
        while (routes[to] === routes[from]) to++;
        const take = sinks.get(routes[from]!);
        if (take) yield { storage: view.data, runs: inOrder(rowsOf(view, first + from, first + to)), take };
      }
      return;
    }
    yield* readBlocks(view, first, first + routes.length, this.block, async (block, bytes, row) => {
      const blockRoutes = routes.subarray(row - first, row - first + block.shape[0]!);
      for (const [route, take] of sinks) await take(pickRows(block, bytes, blockRoutes, route, this.picked));
    });
  }

  pick(view: View & { data: Buffer }, { first, routes }: Selection, route: number): Buffer {
    return pickRows(rowsOf(view, first, first + routes.length), view.data, routes, route, this.picked);
  }
}

/** Some rows of an array for a shuffled chunk: their bytes, or where each lies among the inputs. */
export type RowSegment = Buffer | { inputs: ByteSource; rows: Runs[] };

/**
 * The rows of one array of a chunk. A zip entry is written in one go, so only one array of a chunk can be streamed. The
 * others put off their reads until `finish`.
 */
export class RowWriter {
  private readonly deferred = new DeferredReads();

  constructor(
    private readonly sink: ByteSink,
    private readonly router: RowRouter,
    private readonly isStreamed: boolean,
  ) {}

  /** Does nothing if it is streamed: the caller then reads those rows once for all its chunks. */
  add(source: ByteSource, view: StoredView, selection: Selection, route: number): void {
    if (!this.isStreamed) this.deferred.add(source, this.router.route(view, selection, new Map([[route, this.take]])));
  }

  /** Says how many bytes it had to keep. */
  async addSegments(segments: readonly RowSegment[]): Promise<number> {
    const { take } = this;
    let kept = 0;
    for (const segment of segments) {
      if ('rows' in segment) {
        const storage = { start: 0, bytes: segment.inputs.sizeBytes, crc: 0, name: '' };
        this.deferred.add(
          segment.inputs,
          segment.rows.map((runs) => ({ storage, runs, take })),
        );
      } else if (this.isStreamed) await take(segment);
      else {
        const storage = { start: 0, bytes: segment.length, crc: 0, name: '' };
        const runs = { start: 0, runBytes: segment.length, steps: [] };
        this.deferred.add(memorySource('rows', Buffer.from(segment)), [{ storage, runs, take }]);
        kept += segment.length;
      }
      if (this.isStreamed) await this.deferred.make();
    }
    return kept;
  }

  finish(): Promise<void> {
    return this.deferred.make();
  }

  private readonly take = (piece: Uint8Array) => this.sink.write(piece);
}

export function checkHeldBytes(bytes: number): void {
  if (bytes <= LIMITS.heldChunkBytes) return;
  throw new InputError({
    problem: `a chunk would hold more than the limit of ${formatBytes(LIMITS.heldChunkBytes)} in memory until it ends`,
    remedy: SMALLER_CHUNKS,
  });
}
