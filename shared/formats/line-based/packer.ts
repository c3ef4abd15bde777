import { MiB, type ByteSource } from '../../base/bytes.js';
import { viewOf } from '../../base/fast-bytes.js';
import { changedInput } from '../../base/files.js';
import type { Column } from '../../fields/column.js';
import { BATCH_RECORDS, NOT_WRITTEN, type PackedRecords, type PieceReader, type RoutedRecords } from '../format.js';
import { TextBuilder } from '../text/text-builder.js';
import { TextWindow } from '../text/window.js';
import { LocatorReader } from './locator.js';
import type { TextDialect } from './survey.js';

/** Writes the records of one piece that cannot be copied as they stand. */
export interface Rewriter {
  /** Whether plain records, too, must go through `write`. */
  readonly changesAll: boolean;
  /** Writes the record and a line end. A plain record's `end` is after its own line end. */
  write(record: BufferedRecord, added: readonly Column[], out: TextBuilder): void;
}

export interface BufferedRecord {
  bytes: Buffer;
  view: DataView;
  start: number;
  end: number;
  isPlain: boolean;
  /** In the batch, and so in the added columns. */
  index: number;
}

/** Gives a piece's records as the bytes that a chunk will hold. Each call to `copy` emits all of its records. */
export class TextPacker implements PieceReader<unknown> {
  private readonly window: TextWindow;
  private readonly packed = new TextBuilder(Buffer.allocUnsafeSlow(2 * MiB));
  private readonly ends = new Uint32Array(BATCH_RECORDS);
  private cursor = new LocatorReader(new Uint8Array(0));
  private recordsBefore = -1;

  constructor(
    private readonly source: ByteSource,
    { coding, end }: TextDialect,
    private readonly rewriter: Rewriter,
    private readonly emit: (records: PackedRecords) => Promise<void>,
  ) {
    this.window = new TextWindow(source, coding, end);
  }

  async copy(records: RoutedRecords<unknown>): Promise<void> {
    const { window, packed } = this;
    if (records.recordsBefore !== this.recordsBefore) this.cursor = new LocatorReader(new Uint8Array(records.locator));
    this.recordsBefore = records.recordsBefore;
    const { cursor } = this;
    while (cursor.index < records.from) cursor.next();
    while (cursor.index < records.to) {
      const count = this.packBuffered(records);
      if (count > 0) await this.emit({ bytes: packed.view(), ends: this.ends.subarray(0, count) });
      else if (cursor.index < records.to) {
        if (window.atEnd) throw changedInput(this.source.uri);
        await window.advance(cursor.start);
      }
      packed.clear();
    }
  }

  close(): Promise<void> {
    return this.window.close();
  }

  /** Packs about a MiB of the records that the window holds, and says how many. */
  private packBuffered({ routes, to, added }: RoutedRecords<unknown>): number {
    const { cursor, rewriter, packed, ends } = this;
    const { bytes, offset, length } = this.window;
    const record: BufferedRecord = { bytes, view: viewOf(bytes), start: 0, end: 0, isPlain: true, index: 0 };
    // Plain neighbours are copied at once, when their run ends.
    let [count, runStart, runEnd] = [0, 0, 0];
    while (cursor.index < to && packed.length < MiB) {
      if (routes[cursor.index] === NOT_WRITTEN) {
        cursor.next();
        continue;
      }
      const start = cursor.start - offset;
      const end = cursor.end - offset;
      if (end > length) break;
      const isAsItStands = cursor.isPlain && !rewriter.changesAll;
      if (!isAsItStands || start !== runEnd) {
        packed.add(bytes, runStart, runEnd);
        runStart = runEnd = start;
      }
      if (isAsItStands) runEnd = end;
      else {
        record.start = start;
        record.end = end;
        record.isPlain = cursor.isPlain;
        record.index = cursor.index;
        rewriter.write(record, added, packed);
      }
      ends[count++] = packed.length + runEnd - runStart;
      cursor.next();
    }
    packed.add(bytes, runStart, runEnd);
    return count;
  }
}
