// Sources that are made of other sources, so that `gather` can read them as it reads a file.
import { ReusedBuffer } from '../../base/byte-builder.js';
import { MiB, type ByteSource, type Range } from '../../base/bytes.js';
import { lastWhere } from '../../base/collections.js';
import { mapAhead, REQUESTS_AT_ONCE } from '../../base/concurrency.js';
import { gather, inOnePiece } from './gather.js';
import { bytesPerRow, inOrder, joinRuns, pack, rowsOf, type StoredView } from './views.js';

/** A source whose `read` is done by its `scan`. */
export abstract class ScannedSource implements ByteSource {
  constructor(
    readonly uri: string,
    public sizeBytes: number,
  ) {}

  abstract scan(ranges: Iterable<Range>): AsyncIterable<Uint8Array>;

  async read(start: number, end: number): Promise<Uint8Array> {
    const bytes = Buffer.allocUnsafe(end - start);
    let filled = 0;
    for await (const piece of this.scan([{ start, end }])) {
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return bytes;
  }
}

/** Wider than any gap that `gather` reads over, so that no range spans two files. */
const GAP_BYTES = MiB;
/** A longer range is scanned in its turn: that reuses its memory, and the store reads ahead within it. */
const READ_AHEAD_BYTES = MiB;

/** A job's inputs end to end. Shuffled records come from many files, and their reads must still overlap. */
export class JoinedInputs extends ScannedSource {
  private readonly starts = new Map<number, number>();
  private readonly files: { start: number; source: ByteSource }[] = [];

  constructor(private readonly inputAt: (inputIndex: number) => Promise<ByteSource>) {
    super('the inputs', 0);
  }

  /** Where an input starts here, and its source. */
  async place(inputIndex: number): Promise<{ start: number; source: ByteSource }> {
    let index = this.starts.get(inputIndex);
    if (index === undefined) {
      const source = await this.inputAt(inputIndex);
      this.starts.set(inputIndex, (index = this.files.push({ start: this.sizeBytes, source }) - 1));
      this.sizeBytes += source.sizeBytes + GAP_BYTES;
    }
    return this.files[index]!;
  }

  async *scan(ranges: Iterable<Range>): AsyncGenerator<Uint8Array> {
    const opened = mapAhead(ranges, REQUESTS_AT_ONCE, async (range) => {
      const { start: base, source } = this.files[lastWhere(this.files, (file) => file.start <= range.start)]!;
      const [start, end] = [range.start - base, range.end - base];
      return end - start > READ_AHEAD_BYTES ? source.scan([{ start, end }]) : [await source.read(start, end)];
    });
    for await (const pieces of opened) yield* pieces;
  }
}

/** An array that is stored column by column, as if it were stored row by row. It holds one block of rows, twice. */
export class RowMajorSource extends ScannedSource {
  private readonly rowBytes: number;
  private readonly blockRows: number;
  private readonly buffers = { stored: new ReusedBuffer(), rows: new ReusedBuffer() };
  private block = { start: 0, bytes: Buffer.alloc(0) as Buffer };

  constructor(
    private readonly source: ByteSource,
    private readonly view: StoredView,
    blockBytes: number,
  ) {
    super(source.uri, view.data.bytes);
    this.rowBytes = bytesPerRow(view);
    this.blockRows = Math.ceil(blockBytes / this.rowBytes);
  }

  async *scan(ranges: Iterable<Range>): AsyncGenerator<Uint8Array> {
    for (const { start, end } of ranges) {
      for (let from = start; from < end;) {
        if (from < this.block.start || from >= this.block.start + this.block.bytes.length) await this.load(from);
        const piece = this.block.bytes.subarray(from - this.block.start, end - this.block.start);
        from += piece.length;
        yield piece;
      }
    }
  }

  private async load(byte: number): Promise<void> {
    const first = Math.floor(byte / this.rowBytes / this.blockRows) * this.blockRows;
    const block = rowsOf(this.view, first, Math.min(first + this.blockRows, this.view.shape[0]!));
    const runs = pack(block);
    const reorder = (stored: Buffer) => {
      const bytes = this.buffers.rows.ofLength(stored.length);
      joinRuns(inOrder({ ...block, strides: runs.strides }), stored, 0, bytes, 0);
      this.block = { start: first * this.rowBytes, bytes };
    };
    await gather(this.source, [inOnePiece(this.view.data, runs, this.buffers.stored, reorder)]);
  }
}
