import { MiB } from '../../base/bytes.js';
import { Column, Kind } from '../../fields/column.js';
import { BATCH_RECORDS, type RecordBatch, type Reject } from '../format.js';
import { LocatorBuilder } from './locator.js';

/** Bounds a batch's cells and rejects, which are parts of its text. */
const BATCH_TEXT_BYTES = 8 * MiB;

/** Gathers the records that a survey finds. Where a batch ends depends only on the records. */
export class BatchBuilder {
  readonly columns: readonly Column[];
  count = 0;
  /** Of the buffered text in the file's. Records are added by their places in the buffered text. */
  offset = 0;
  private bytes = 0;
  private rejects: Reject[] = [];
  private readonly locator = new LocatorBuilder();
  private readonly limitBytes: number;

  constructor(fieldCount: number, batchBytes: number) {
    this.columns = Array.from({ length: fieldCount }, () => new Column());
    this.limitBytes = Math.max(1, Math.min(batchBytes, BATCH_TEXT_BYTES));
  }

  get isFull(): boolean {
    return this.count >= BATCH_RECORDS || this.bytes >= this.limitBytes;
  }

  /** The caller adds the record's cells. */
  add(start: number, length: number, isPlain: boolean): void {
    this.locator.add(this.offset + start, length, isPlain);
    this.bytes += length;
    this.count++;
  }

  /** Adds plain records that lie end to end, while they start before `stop` and there is room. Says how many. */
  addRun(start: number, stop: number, ends: Int32Array): number {
    if (start >= stop || this.isFull) return 0;
    const limit = Math.min(stop, start + this.limitBytes - this.bytes);
    let count = Math.min(ends.length, BATCH_RECORDS - this.count);
    while (count > 1 && ends[count - 2]! >= limit) count--;
    if (count === 0) return 0;
    this.locator.add(this.offset + start, ends[0]! - start, true);
    this.locator.addNeighbours(ends.subarray(0, count));
    this.bytes += ends[count - 1]! - start;
    this.count += count;
    return count;
  }

  reject(start: number, length: number, reject: Omit<Reject, 'index'>): void {
    this.rejects.push({ index: this.count, ...reject });
    for (const column of this.columns) column.pushText(Kind.Absent);
    this.add(start, length, false);
  }

  /** For a bad record that does not lie after the records before it. */
  rejectUnlocated(length: number, reject: Omit<Reject, 'index'>): void {
    this.reject(this.locator.end - this.offset, 0, reject);
    this.bytes += length;
  }

  async flush(emit: (batch: RecordBatch) => Promise<void>): Promise<void> {
    if (this.count === 0) return;
    const { count, columns, bytes, rejects } = this;
    await emit({ count, columns, bytes, rejects, locator: this.locator.finish() });
    for (const column of columns) column.truncate();
    this.count = this.bytes = 0;
    this.rejects = [];
  }
}
