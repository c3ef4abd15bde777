import { ReusedBuffer } from '../../base/byte-builder.js';
import { asBuffer, KiB } from '../../base/bytes.js';
import { viewOf } from '../../base/fast-bytes.js';
import { Column } from '../../fields/column.js';
import { hash128, RecordDigest, StreamDigest } from '../../fields/digest.js';
import { LIMITS } from '../../job/limits.js';
import type { StorageRead } from './gather.js';
import { isReadDirectly, readBlocks } from './rows.js';
import { checkGrowth, inOrder, isStored, joinedBytes, joinRuns, labelOf, rowOf, rowsOf, type View } from './views.js';

/** A call into Node's faster hash pays only from this size on. Splits by `--link` depend on it. */
const STREAMED_BYTES = 16 * KiB;

const words = new Int32Array(4);
const wordBytes = asBuffer(words);
const joined = new ReusedBuffer();

/**
 * Gives `use` the digest of each of the rows `[from, to)`, at once or through the reads that it returns. A digest
 * depends on the type, shape and elements, and not on how they lie in the file. It is valid until `use` returns.
 */
export function* digestRows(
  view: View,
  from: number,
  to: number,
  buffer: ReusedBuffer,
  use: (digest: Buffer) => void,
): Generator<StorageRead> {
  const label = labelOf(rowOf(view, 0));
  const seed = RecordDigest.seedOf(label);
  const start = () => {
    const digest = new StreamDigest();
    digest.update(label);
    return digest;
  };
  const digestBlock = (block: View, bytes: Buffer) => {
    const runs = inOrder(rowOf(block, 0));
    const row = joined.ofLength(joinedBytes(runs));
    const rowView = viewOf(row);
    for (let index = 0; index < block.shape[0]!; index++) {
      joinRuns(runs, bytes, runs.start + index * block.strides[0]!, row, 0);
      if (row.length < STREAMED_BYTES) {
        hash128(rowView, 0, row.length, seed, words);
        use(wordBytes);
      } else {
        const digest = start();
        digest.update(row);
        use(digest.finish());
      }
    }
  };

  const first = inOrder(rowOf(view, 0));
  checkGrowth(joinedBytes(first), isStored(view) ? view.data.bytes : 0);
  if (!isStored(view)) digestBlock(rowsOf(view, from, to), view.data as Buffer);
  else if (!isReadDirectly(first) && joinedBytes(first) <= LIMITS.stridedRowBytes) {
    yield* readBlocks(view, from, to, buffer, digestBlock);
  } else {
    for (let row = from; row < to; row++) {
      const digest = start();
      const runs = inOrder(rowOf(view, row));
      yield { storage: view.data, runs, take: (piece) => digest.update(piece), end: () => use(digest.finish()) };
    }
  }
}

/** Makes the cells of `_content` in a table, from a hidden field for each column. */
export class RowContent {
  private readonly parts: { seed: number; cells: Column }[] = [];
  private readonly digest = new RecordDigest();

  constructor(private readonly column: Column) {}

  /** Gives the column that is to receive this entry's cells. */
  part(name: string): Column {
    const cells = new Column();
    this.parts.push({ seed: RecordDigest.seedOf(name), cells });
    return cells;
  }

  /** Uses up the parts' cells. */
  combine(rows: number): void {
    for (let row = 0; row < rows; row++) {
      for (const { seed, cells } of this.parts) {
        this.digest.add(seed, cells.view, cells.offsets[row]!, cells.offsets[row + 1]!);
      }
      this.digest.pushTo(this.column);
    }
    for (const { cells } of this.parts) cells.truncate();
  }
}
