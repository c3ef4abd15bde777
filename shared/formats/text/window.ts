import { ByteReader } from '../../base/byte-reader.js';
import { KiB, type ByteSource } from '../../base/bytes.js';
import { LIMITS } from '../../job/limits.js';
import { isSeekable, streamText, type Coding } from './text-file.js';

/** Small enough to stay in the processor's cache between the passes over it. */
export const WINDOW_BYTES = 512 * KiB;
/** Spare bytes after the text, for a closing zero and for reads of a whole vector. */
export const WINDOW_PADDING = 128;
/** The least that is read beyond the planned end, to finish a record. */
const TAIL_BYTES = 16 * KiB;
/** A longer gap is not read through. */
const SEEK_BYTES = 1024 * KiB;

/** Part of a text, in memory. Unless `atEnd`, more follows it. */
export interface TextBuffer {
  readonly bytes: Buffer;
  readonly length: number;
  readonly atEnd: boolean;
}

/** A view of a text that only moves forward, in one reused buffer. It grows only to hold a long record. */
export class TextWindow implements TextBuffer {
  /** `bytes[length]` is always 0, so a parser that stops at a control character needs no other check. */
  bytes: Buffer;
  length = 0;
  atEnd = false;
  /** Of `bytes[0]` in the text. */
  offset = 0;
  private reader: ByteReader | undefined;
  private readerStart = 0;
  private readonly seekable: boolean;

  /** `plannedEnd` is how far the text is likely to be needed. */
  constructor(
    private readonly source: ByteSource,
    private readonly coding: Coding,
    private plannedEnd: number,
    private readonly reused: Buffer = Buffer.allocUnsafeSlow(WINDOW_BYTES + WINDOW_PADDING),
  ) {
    this.bytes = reused;
    this.seekable = isSeekable(coding);
  }

  /** Lets go of the text before the offset `start`, which is then at `bytes[0]`, and reads more. */
  async advance(start: number): Promise<void> {
    const heldEnd = this.offset + this.length;
    this.keep(Math.min(start - this.offset, this.length));
    this.offset = start;
    if (this.seekable && start - heldEnd > SEEK_BYTES) await this.close();
    const capacity = this.bytes.length - WINDOW_PADDING;
    await this.fill(start + this.length, capacity - this.length);
    this.bytes[this.length] = 0;
    this.atEnd = this.seekable ? start + this.length >= this.source.sizeBytes : this.length < capacity;
  }

  async close(): Promise<void> {
    await this.reader?.close();
    this.reader = undefined;
  }

  private keep(from: number): void {
    const kept = this.length - from;
    const old = this.bytes;
    if (kept <= WINDOW_BYTES / 2) this.bytes = this.reused;
    else if (kept * 2 > old.length && old.length < LIMITS.textRecordBytes + WINDOW_BYTES) {
      this.bytes = Buffer.allocUnsafeSlow(Math.min(old.length * 4, LIMITS.textRecordBytes + WINDOW_BYTES));
    }
    old.copy(this.bytes, 0, from, this.length);
    this.length = kept;
  }

  /** Appends up to `room` bytes of the text from `position` on. */
  private async fill(position: number, room: number): Promise<void> {
    const { source, seekable } = this;
    if (seekable && position >= this.plannedEnd) {
      await this.close();
      this.plannedEnd = position + Math.max(TAIL_BYTES, this.length);
    }
    if (seekable && source.readInto) {
      const more = Math.min(room, Math.min(this.plannedEnd, source.sizeBytes) - position);
      if (more > 0) source.readInto(this.bytes.subarray(this.length, (this.length += more)), position);
      return;
    }
    await (
      await this.readerAt(position)
    ).pipe(room, (piece) => {
      this.bytes.set(piece, this.length);
      this.length += piece.length;
    });
  }

  private async readerAt(position: number): Promise<ByteReader> {
    if (!this.reader) {
      const { source } = this;
      const range = { start: position, end: Math.min(this.plannedEnd, source.sizeBytes) };
      const ranges = range.start < range.end ? [range] : [];
      this.reader = new ByteReader(this.seekable ? source.scan(ranges) : streamText(source, this.coding));
      this.readerStart = this.seekable ? position : 0;
    }
    await this.reader.pipe(position - this.readerStart - this.reader.position, () => undefined);
    return this.reader;
  }
}
