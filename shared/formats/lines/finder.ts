import { viewOf } from '../../base/fast-bytes.js';
import { Kind, type Column } from '../../fields/column.js';
import type { BatchBuilder } from '../line-based/batch.js';
import { MOST_ROWS, ROW_TABLE_BYTES, ROWS, type TextKernel } from '../line-based/kernel/index.js';
import { Found, type FastPath, type RecordFinder } from '../line-based/record-finder.js';
import { CR, LF, SPACE } from '../text/ascii.js';
import { pushDigest, withPlainLineEnds } from '../text/digest.js';
import type { TextBuffer } from '../text/window.js';

/** What a requested field is: the record's text, its digest, or something that it does not have. */
export type Wanted = 'text' | 'content' | undefined;

/** How many lines the fast path looks at for each block that it may take. */
const LINES_PER_BLOCK = 32;

/** A record on each line. The `terminator` is LF or, in a file that has none, CR. */
export class LineFinder implements RecordFinder, FastPath {
  start = 0;
  end = 0;
  next = 0;
  lines = 0;
  readonly parseError = undefined;
  readonly isLineBased: boolean = true;
  readonly fastPath = this;
  notUtf8 = 0;

  constructor(
    private readonly wanted: readonly Wanted[],
    protected readonly terminator: number,
  ) {}

  find(text: TextBuffer, at: number): Found {
    const next = this.nextLine(text, at);
    if (next < 0 && !text.atEnd) return Found.More;
    this.start = at;
    this.next = next < 0 ? text.length : next;
    this.end = withoutLineEnds(text.bytes, at, this.next);
    this.lines = next < 0 ? 0 : 1;
    return next < 0 ? Found.Irregular : Found.Plain;
  }

  accept(bytes: Buffer, columns: readonly Column[]): void {
    if (columns.length > 0) this.pushCells(columns, bytes, viewOf(bytes), this.start, this.end);
  }

  /** The bytes are copied as they are. Only the fields need text, and take each byte for a letter. */
  acceptAnyBytes(bytes: Buffer, columns: readonly Column[]): void {
    this.notUtf8++;
    if (columns.length > 0) this.pushText(columns, bytes.toString('latin1', this.start, this.end));
  }

  guessStart(text: TextBuffer): number {
    return this.nextLine(text, 0);
  }

  take(memory: TextKernel, at: number, stop: number, most: number, batch: BatchBuilder): number {
    return (this.lines = this.addRun(memory, at, stop, this.scanLines(memory, at, most), batch));
  }

  /** The index after the line that goes on at `at`, or -1 if it does not end in the buffered text. */
  protected nextLine({ bytes, length }: TextBuffer, at: number): number {
    const found = bytes.indexOf(this.terminator, at);
    return found < 0 || found >= length ? -1 : found + 1;
  }

  /** Where the kernel's next lines end. */
  protected scanLines({ kernel, length }: TextKernel, at: number, most: number): Int32Array {
    const count = kernel.lineEnds(at, length, this.terminator, ROWS, most);
    return kernel.numbers.subarray(ROWS / 4, ROWS / 4 + count);
  }

  protected addRun(
    { kernel, view }: TextKernel,
    at: number,
    stop: number,
    ends: Int32Array,
    batch: BatchBuilder,
  ): number {
    const count = batch.addRun(at, stop, ends);
    for (let record = 0, start = at; record < count && batch.columns.length > 0; start = ends[record++]!) {
      this.pushCells(batch.columns, kernel.bytes, view, start, this.textEnd(kernel.bytes, start, ends[record]!));
    }
    this.next = count > 0 ? ends[count - 1]! : at;
    return count;
  }

  /** Where the text ends of a record that lies at `[start, next)`. */
  protected textEnd(bytes: Buffer, start: number, next: number): number {
    return withoutLineEnds(bytes, start, next);
  }

  protected pushCells(columns: readonly Column[], _bytes: Buffer, view: DataView, start: number, end: number): void {
    for (let field = 0; field < columns.length; field++) {
      const wanted = this.wanted[field];
      if (wanted === 'text') columns[field]!.pushViewed(Kind.Text, view, start, end);
      else if (wanted === 'content') pushDigest(columns[field]!, view, start, end);
      else columns[field]!.pushText(Kind.Absent);
    }
  }

  protected pushText(columns: readonly Column[], text: string): void {
    const bytes = Buffer.from(text);
    this.pushCells(columns, bytes, viewOf(bytes), 0, bytes.length);
  }
}

/** A record is the lines up to a blank one. The blank lines after it go with it, as a line end goes with a line. */
export class BlockFinder extends LineFinder {
  override readonly isLineBased = false;
  private readonly ends = new Int32Array(MOST_ROWS);
  /** The lines up to each of `ends`. */
  private readonly lineCounts = new Int32Array(MOST_ROWS);

  override find(text: TextBuffer, at: number): Found {
    const { bytes, length } = text;
    let [next, lastFilled, endedBlanks] = [at, at, 0];
    for (this.lines = 0; next < length || !text.atEnd;) {
      const after = this.nextLine(text, next);
      if (after < 0 && !text.atEnd) return Found.More;
      const lineEnd = after < 0 ? length : after;
      const isFilled = !isBlank(bytes, next, lineEnd);
      if (isFilled && endedBlanks > 0) break;
      if (isFilled) lastFilled = lineEnd;
      else endedBlanks = after < 0 ? 0 : endedBlanks + 1;
      if (after >= 0) this.lines++;
      next = lineEnd;
    }
    this.start = at;
    this.end = withoutLineEnds(bytes, at, lastFilled);
    this.next = next;
    if (lastFilled === at) return Found.Nothing;
    return endedBlanks > 0 ? Found.Plain : Found.Irregular;
  }

  override guessStart(text: TextBuffer): number {
    const firstLine = this.nextLine(text, 0);
    return firstLine < 0 || this.find(text, firstLine) === Found.More ? -1 : this.next;
  }

  override take(memory: TextKernel, at: number, stop: number, most: number, batch: BatchBuilder): number {
    const { ends, lineCounts } = this;
    const lineEnds = this.scanLines(memory, at, Math.min(most * LINES_PER_BLOCK, ROW_TABLE_BYTES / 4));
    let found = 0;
    for (
      let line = 0, start = at, wasBlank = false;
      line < lineEnds.length && found < most;
      start = lineEnds[line++]!
    ) {
      const blank = isBlank(memory.text, start, lineEnds[line]!);
      if (blank && line === 0) return 0;
      if (wasBlank && !blank) {
        ends[found] = start;
        lineCounts[found++] = line;
      }
      wasBlank = blank;
    }
    const count = this.addRun(memory, at, stop, ends.subarray(0, found), batch);
    this.lines = lineCounts[count - 1] ?? 0;
    return count;
  }

  protected override textEnd(bytes: Buffer, start: number, next: number): number {
    let end = next;
    while (bytes[end - 1]! <= SPACE) end--;
    return withoutLineEnds(bytes, start, bytes.indexOf(this.terminator, end));
  }

  protected override pushCells(columns: readonly Column[], bytes: Buffer, view: DataView, start: number, end: number) {
    if (!bytes.subarray(start, end).includes(CR)) super.pushCells(columns, bytes, view, start, end);
    else this.pushText(columns, withPlainLineEnds(bytes.toString('utf8', start, end)));
  }
}

function withoutLineEnds(bytes: Buffer, start: number, end: number): number {
  while (end > start && (bytes[end - 1] === LF || bytes[end - 1] === CR)) end--;
  return end;
}

function isBlank(bytes: Buffer, start: number, end: number): boolean {
  while (start < end && bytes[start]! <= SPACE) start++;
  return start === end;
}
