import type { ByteSink } from '../../base/bytes.js';
import { changedInput } from '../../base/files.js';
import { viewOf } from '../../base/fast-bytes.js';
import { TextBuilder } from '../text/text-builder.js';
import { TextWindow } from '../text/window.js';
import { NOT_WRITTEN } from '../format.js';
import type { ChunkWriter, Format, FormatWriter, PieceReader, PieceToCopy, RoutedRecords } from '../format.js';
import { ArenaLease, FLUSH_BYTES, type Arena } from './arena.js';
import { LocatorReader } from './locator.js';
import { TextPacker, type BufferedRecord, type Rewriter } from './packer.js';
import type { TextDialect } from './survey.js';

class TextChunk implements ChunkWriter {
  readonly text: TextBuilder;
  private readonly arena: Arena;
  private readonly slot: Buffer;

  constructor(
    private readonly sink: ByteSink,
    private readonly lease: ArenaLease,
  ) {
    this.arena = lease.enter();
    this.text = new TextBuilder((this.slot = this.arena.takeSlot()));
  }

  get needsFlush(): boolean {
    return this.text.length >= FLUSH_BYTES || this.text.bytes !== this.slot;
  }

  async flush(): Promise<void> {
    if (this.text.length > 0) await this.sink.write(this.text.view());
    this.text.clear();
  }

  async finish(): Promise<void> {
    await this.flush();
    this.arena.freeSlot(this.slot);
    this.lease.leave();
  }
}

/** The writer and the packer of a format whose chunk is a header and then its records, each with a line end. */
export function textWriters<Dialect extends TextDialect, Schema>(
  headerOf: (schema: Schema) => string,
  rewriterFor: (schema: Schema, piece: PieceToCopy<Dialect>) => Rewriter,
): Pick<Format<Dialect, unknown, Schema>, 'writer' | 'packer'> {
  return {
    writer(schema): FormatWriter<Dialect, TextChunk> {
      const lease = new ArenaLease();
      return {
        openChunk(sink) {
          const chunk = new TextChunk(sink, lease);
          chunk.text.addText(headerOf(schema));
          return chunk;
        },
        openPiece: (piece) => new TextPieceReader(piece, lease, rewriterFor(schema, piece)),
      };
    },
    packer: (schema) => ({
      openChunk(sink) {
        let header = headerOf(schema);
        return {
          async append({ bytes, ends }) {
            if (header !== '') await sink.write(Buffer.from(header));
            header = '';
            await sink.write(bytes.subarray(0, ends.at(-1) ?? 0));
          },
          finish: () => Promise.resolve(),
        };
      },
      openPiece: (piece, emit) => new TextPacker(piece.source, piece.dialect, rewriterFor(schema, piece), emit),
    }),
  };
}

class TextPieceReader implements PieceReader<TextChunk> {
  private readonly arena: Arena;
  private readonly window: TextWindow;
  private cursor = new LocatorReader(new Uint8Array(0));
  private recordsBefore = -1;

  constructor(
    private readonly piece: PieceToCopy<TextDialect>,
    private readonly lease: ArenaLease,
    private readonly rewriter: Rewriter,
  ) {
    this.arena = lease.enter();
    this.window = new TextWindow(piece.source, piece.dialect.coding, piece.dialect.end, this.arena.input);
  }

  async copy(records: RoutedRecords<TextChunk>): Promise<void> {
    const { window, arena } = this;
    if (records.recordsBefore !== this.recordsBefore)
      this.cursor = new LocatorReader(arena.loadLocator(records.locator));
    this.recordsBefore = records.recordsBefore;
    arena.loadRoutes(records);
    const { cursor } = this;
    while (cursor.index < records.from) cursor.next();
    while (cursor.index < records.to) {
      const due = this.copyBuffered(records);
      if (due) await due.flush();
      else if (cursor.index < records.to) {
        if (window.atEnd) throw changedInput(this.piece.source.uri);
        await window.advance(cursor.start);
      }
    }
  }

  async close(): Promise<void> {
    await this.window.close();
    this.lease.leave();
  }

  /** Copies until a record is not held, or a chunk is due for a flush. Gives that chunk. */
  private copyBuffered(records: RoutedRecords<TextChunk>): TextChunk | undefined {
    const { routes, chunks, to, added } = records;
    const { cursor, rewriter, arena, window } = this;
    const { bytes, offset, length } = window;
    const record: BufferedRecord = { bytes, view: viewOf(bytes), start: 0, end: 0, isPlain: true, index: 0 };
    while (cursor.index < to) {
      const route = routes[cursor.index]!;
      if (route === NOT_WRITTEN) {
        cursor.next();
        continue;
      }
      if (cursor.end > offset + length) break;
      const isAsItStands = cursor.isPlain && !rewriter.changesAll;
      if (isAsItStands && bytes === arena.input) {
        const due = chunks.find((chunk) => chunk?.needsFlush);
        if (due) return due;
        arena.copyRecords(cursor, window, records);
        continue;
      }
      const chunk = chunks[route]!;
      if (chunk.needsFlush) return chunk;
      record.start = cursor.start - offset;
      record.end = cursor.end - offset;
      record.isPlain = cursor.isPlain;
      record.index = cursor.index;
      if (isAsItStands) chunk.text.add(bytes, record.start, record.end);
      else rewriter.write(record, added, chunk.text);
      cursor.next();
    }
    return undefined;
  }
}
