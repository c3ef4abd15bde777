import { pipeline } from 'node:stream';
import { createInflateRaw } from 'node:zlib';
import { ByteReader } from '../../base/byte-reader.js';
import { KiB, MiB, type ByteSource, type Range } from '../../base/bytes.js';
import { errorCode, errorMessage } from '../../base/errors.js';
import { ScannedSource } from '../arrays/sources.js';
import { damaged } from '../file-errors.js';

/** One for each chunk that may be open. */
const MOST_CURSORS = 8;
const FIRST_READ_BYTES = 4 * KiB;
const READ_BYTES = MiB;

/**
 * The contents of a deflated entry. Deflate can only be read forward, so this keeps a few readers, and serves each range
 * with the nearest one before it. Chunks that each move forward through the entry thus never start again.
 */
export class InflatedSource extends ScannedSource {
  /** The one that was used longest ago comes first. */
  private readonly cursors: ByteReader[] = [];

  constructor(
    private readonly zip: ByteSource,
    private readonly stored: Range,
    sizeBytes: number,
    private readonly part: string,
  ) {
    super(zip.uri, sizeBytes);
  }

  async *scan(ranges: Iterable<Range>): AsyncGenerator<Uint8Array> {
    for (const { start, end } of ranges) {
      if (start === end) continue;
      const cursor = this.takeCursor(start);
      try {
        while (cursor.position < end) {
          const isWanted = cursor.position >= start;
          const piece = await cursor.next((isWanted ? end : start) - cursor.position);
          if (piece.length === 0) throw damaged('the compressed data ends too soon', { part: this.part });
          if (isWanted) yield piece;
        }
      } finally {
        // A caller that has its last piece ends the scan without asking for another.
        if (cursor.position === end && this.cursors.push(cursor) > MOST_CURSORS) await this.cursors.shift()!.close();
      }
    }
  }

  private takeCursor(start: number): ByteReader {
    const nearest = this.cursors.filter(({ position }) => position <= start).sort((a, b) => b.position - a.position)[0];
    return nearest ? this.cursors.splice(this.cursors.indexOf(nearest), 1)[0]! : new ByteReader(this.inflate());
  }

  private async *inflate(): AsyncGenerator<Uint8Array> {
    const stream = createInflateRaw({ chunkSize: 128 * KiB });
    pipeline(this.readStored(), stream, () => undefined); // Its error is thrown by the stream.
    try {
      yield* stream as AsyncIterable<Buffer>;
    } catch (error) {
      if (!String(errorCode(error)).startsWith('Z_')) throw error;
      throw damaged(`the compressed data cannot be read: ${errorMessage(error)}`, { part: this.part });
    }
  }

  /** With `read` and not `scan`, which would hold the file open for as long as a cursor is kept. */
  private async *readStored(): AsyncGenerator<Uint8Array> {
    const { start, end } = this.stored;
    for (let from = start, size = FIRST_READ_BYTES; from < end; size = Math.min(16 * size, READ_BYTES)) {
      yield await this.zip.read(from, (from = Math.min(end, from + size)));
    }
  }
}
