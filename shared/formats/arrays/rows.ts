import { KiB, MiB } from '../../base/bytes.js';
import { inOnePiece, ReusedBuffer, type StorageRead } from './gather.js';
import { inOrder, joinedBytes, joinRuns, pack, rowOf, rowsOf, type Runs, type StoredView, type View } from './views.js';

const BLOCK_BYTES = MiB;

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
  let length = 0;
  for (let index = 0; index < routes.length; index++) {
    if (routes[index] === route) length = joinRuns(row, bytes, row.start + index * stride, picked, length);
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
