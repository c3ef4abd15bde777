import type { ByteSink } from '../../base/bytes.js';
import { changedInput } from '../../base/files.js';
import { viewOf } from '../../base/fast-bytes.js';
import type { Column } from '../../fields/column.js';
import { TextBuilder } from '../text/text-builder.js';
import { TextWindow } from '../text/window.js';
import { NOT_WRITTEN } from '../format.js';
import type { ChunkWriter, FormatWriter, OutputPlan, PieceReader, PieceToCopy, RoutedRecords } from '../format.js';
import { ArenaLease, FLUSH_BYTES, type Arena } from './arena.js';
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

export class TextWriter<Dialect extends TextDialect> implements FormatWriter<Dialect, TextChunk> {
  private readonly lease = new ArenaLease();

  constructor(
    private readonly header: string,
    private readonly rewriterFor: (piece: PieceToCopy<Dialect>) => Rewriter,
  ) {}

  openChunk(sink: ByteSink): TextChunk {
    const chunk = new TextChunk(sink, this.lease);
    chunk.text.addText(this.header);
    return chunk;
  }

  openPiece(piece: PieceToCopy<Dialect>): PieceReader<TextChunk> {
    return new TextPieceReader(piece, this.lease, this.rewriterFor(piece));
  }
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

export function textOutput<Schema>(extension: string, type: string, schema: Schema): OutputPlan<Schema> {
  return { extension, contentType: `${type}; charset=utf-8`, schema };
}
