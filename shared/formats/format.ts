import type { ByteSink, ByteSource, Range } from '../base/bytes.js';
import type { Place } from '../base/errors.js';
import type { Column } from '../fields/column.js';
import type { OpenInput } from '../job/spec.js';
import type { FileVersion } from '../ports.js';
import type { CodecName } from './codecs/index.js';
import type { FormatName } from '../job/format-names.js';

/** What the stages must know about a format, so that none of them has to ask for it by name. */
export interface FormatTraits {
  /** The reading flags that mean something for it. Giving any other is a usage error. */
  readOptions?: readonly (keyof ReadOptions)[];
  /** Records are rows of named columns. It can be a lookup table, and takes the columns of Hive-style folders. */
  isTable?: boolean;
  /** Every value is text, whatever it looks like, and a column can be named by its number. */
  isUntyped?: boolean;
  /** Each file is one record, whatever it holds. */
  recordIsFile?: boolean;
  /** `_content` is that of a record's files, which `--columns` and `--drop` do not change. */
  contentIsFiles?: boolean;
  /** A split is always one file, as with `--layout single`. */
  isSingleFile?: boolean;
  /** The format of its chunks, if that is another. */
  chunkFormat?: FormatName;
  /** How to read the chunks back without guessing, given what was detected in the first input. */
  chunkReadOptions?(detected: Description['detected']): ReadOptions;
}

/**
 * All that the stages know of a file format. The three type parameters are plain JSON, as they are stored between
 * stages:
 * - `Dialect`: what a writer must know of one piece of a file (its delimiter, its columns' order);
 * - `InputSchema`: what the inputs have in common (their columns), merged over the whole job;
 * - `OutputSchema`: how every chunk of the job is written.
 */
export interface Format<Dialect = unknown, InputSchema = unknown, OutputSchema = unknown> {
  traits: FormatTraits;

  /** Looks at as little of the file as it can. For `inspect`, and to learn a lookup table's columns. */
  describe(source: ByteSource, options: ReadOptions): Promise<Description>;

  /**
   * Cuts a file larger than `shardBytes` into pieces that can be surveyed apart. Together they cover the file, in
   * order. Absent, or one piece, where it cannot be cut.
   */
  cut?(source: ByteSource, shardBytes: number, options: ReadOptions): Promise<Range[]>;

  /** Finds the piece's records in order, and gives them to `emit` in batches. Only a survey may reject a record. */
  survey(
    request: SurveyRequest,
    emit: (batch: RecordBatch) => Promise<void>,
  ): Promise<PieceSurvey<Dialect, InputSchema>>;

  /** Associative; `earlier` comes first in the input. Throws an InputError if the files cannot share chunks. */
  mergeSchemas(earlier: InputSchema, later: InputSchema): InputSchema;

  /** Fixes the chunks' form before any is written. Throws for an edit or option that the format cannot honour. */
  planOutput(schema: InputSchema, options: OutputOptions): OutputPlan<OutputSchema>;

  /** One per write task. `Chunk` is the format's own. */
  writer(schema: OutputSchema): FormatWriter<Dialect>;

  /** For `--shuffle`, which moves records as byte strings. One per task. */
  packer(schema: OutputSchema): RecordPacker<Dialect>;
}

export interface ReadOptions {
  delimiter?: string;
  encoding?: string;
  header?: boolean;
  escape?: 'backslash' | 'double';
  /** A first row that looks like data is taken as data, and is no error. */
  headerIsOptional?: boolean;
}

export interface FieldRequest {
  /** As the user wrote it: a column or a dotted path, to be found with `matchName`. */
  name: string;
  /** Only whether it has a value matters, so a large one may be given as `Kind.Opaque`, unread. */
  presenceOnly?: boolean;
  /** It is only compared with others, so a value that would be `Kind.Opaque` is given as `Kind.Digest`. */
  digest?: boolean;
  /** It is to be folded, so text of any length is given as text, and never as `Kind.Opaque`. */
  wholeText?: boolean;
}

/**
 * The field whose value is a `Kind.Digest` of the whole record, unless the record has a field of this name. Two records
 * of a job get one digest if their values are equal, however their files order, quote or encode them.
 */
export const CONTENT_FIELD = '_content';

/** Formats keep a batch to about this many records, and its columns to a few MiB. */
export const BATCH_RECORDS = 65_536;

export interface SurveyRequest {
  source: ByteSource;
  /** Absent where the source is not an input of a job, as in `verify`. */
  input?: OpenInput;
  /** From `cut`, or the whole file. A record belongs to the piece that holds its first byte. */
  range: Range;
  /** A record is known to start at `range.start`. Otherwise the format may have to guess where the first one does. */
  startIsKnown: boolean;
  fields: readonly FieldRequest[];
  options: ReadOptions;
  /** Reject a bad record that can be stepped over, instead of throwing an InputError. */
  skipBadRecords: boolean;
  /** End a batch once it covers this much of the input, since chunks are cut between batches. */
  batchBytes: number;
}

/** The format may reuse a batch's memory once `emit` resolves. */
export interface RecordBatch {
  /** At least 1, rejected records included. */
  count: number;
  /** One per requested field, each with `count` cells. A rejected record's cells are ignored. */
  columns: readonly Column[];
  /** What saves the writer from parsing again, such as record offsets. It is stored and handed back. Keep it small. */
  locator: Uint8Array;
  /** About how much of the input, decompressed, the records take. */
  bytes: number;
  /** Ascending. */
  rejects: readonly Reject[];
}

export interface Reject {
  /** Within the batch. */
  index: number;
  place: Place;
  reason: string;
  content: string;
}

/**
 * A `line` or `record` in a Reject, or in an InputError that a survey throws, counts from the start of the piece. The
 * stages add what the pieces before it hold.
 */
export interface PieceSurvey<Dialect = unknown, InputSchema = unknown> {
  /**
   * Where the first record starts, and where the first record of the next piece does. A piece is trusted only if its
   * `start` is the `end` of the piece before. A format that never guesses gives the range that it was given.
   */
  start: number;
  end: number;
  /** Line ends from `start` (in a file's first piece, from its first byte) up to `end`, if the format has lines. */
  lines?: number;
  /** False if a record can be reached only by reading the piece from its start, as in gzip. */
  seekable: boolean;
  dialect: Dialect;
  inputSchema: InputSchema;
  /** Fields that were seen, for suggestions. Top-level names are complete up to `LIMITS.columns`; paths are a sample. */
  fieldNames: string[];
  /** For the manifest: the encoding, the delimiter and the like. */
  detected?: Record<string, string | number | boolean>;
  warnings: PieceWarning[];
}

/** Warnings with one `text` are merged over the job, and their counts added: "3 rows are shorter than the header". */
export interface PieceWarning {
  /** A sentence that does not depend on how the file was cut. It has `{count}` where the count goes, if it has one. */
  text: string;
  count?: number;
}

export type ValueType = 'text' | 'integer' | 'float' | 'boolean' | 'json' | 'bytes';

/** A field to add to every record, after its own. */
export interface AddedField {
  name: string;
  type: ValueType;
  /** How many lists deep the values lie. Above 0, cells are `Kind.Json` arrays (bytes in base64) or `Kind.Null`. */
  listDepth: number;
  /** The `native` of the lookup table's column, with which the same format can restore its exact type. */
  native?: { format: FormatName; type: unknown };
}

export interface OutputOptions {
  codec?: CodecName;
  /** `--columns` and `--drop`, of the records' own fields, as the user wrote them. Each was seen in some record. */
  keep?: readonly string[];
  drop?: readonly string[];
  /** A name that the records already have is an InputError. */
  added: readonly AddedField[];
}

export interface OutputPlan<OutputSchema = unknown> {
  /** With its dot. The stage adds the codec's, as it compresses what the writer gives it. */
  extension: string;
  contentType: string;
  /** What a record is, to follow "A record is": `a row of a float32[3,8,8] tensor`. */
  record?: string;
  /** Records per chunk when `--chunk-records` is not given. */
  chunkRecords?: number;
  /** Set if chunks join end to end into one file, once all but the first lose this many bytes at their start. */
  headerBytes?: number;
  schema: OutputSchema;
  warnings?: string[];
}

/** A record that this task does not write. */
export const NOT_WRITTEN = 255;

/** Some of the records of one surveyed batch, and where each goes. */
export interface RoutedRecords<Chunk> {
  locator: Uint8Array;
  /** The batch's size, and how many records of the piece come before it. */
  count: number;
  recordsBefore: number;
  /** Only the records `[from, to)` of the batch are to be copied now. */
  from: number;
  to: number;
  /** Per record of the batch: an index into `chunks`, or NOT_WRITTEN. */
  routes: Uint8Array;
  chunks: readonly (Chunk | undefined)[];
  /** One per added field, each with a cell per record of the batch. */
  added: readonly Column[];
}

export interface ChunkWriter {
  /** Writes whatever is left to the sink. Every chunk has been given at least one record. */
  finish(): Promise<void>;
  /** Gives back what it has borrowed, if the task fails. It does nothing after `finish`. */
  abort?(): void;
}

export interface PieceReader<Chunk> {
  /** Calls only move forward through the piece, and may pass over any number of records and batches. */
  copy(records: RoutedRecords<Chunk>): Promise<void>;
  /** Always called, also after an error. The source stays readable, so a chunk may put off its reads until `finish`. */
  close(): Promise<void>;
}

export interface PieceToCopy<Dialect> {
  source: ByteSource;
  input: OpenInput;
  dialect: Dialect;
  /** The file's number among the job's inputs, and the position of the piece's first record in the whole input. */
  inputIndex: number;
  firstPosition: number;
}

/** A chunk's bytes depend only on its records: not on time, on the task, or on how the calls to `copy` were cut. */
export interface FormatWriter<Dialect = unknown, Chunk extends ChunkWriter = ChunkWriter> {
  /** At most 8 chunks are open at once. The sink does not buffer. `records` is how many the chunk will be given. */
  openChunk(sink: ByteSink, records: number): Chunk;
  openPiece(piece: PieceToCopy<Dialect>): PieceReader<Chunk>;
}

/** Whole records, end to end: record `i` is `bytes[ends[i - 1] ?? 0, ends[i])`. Valid only until the call resolves. */
export interface PackedRecords {
  bytes: Uint8Array;
  ends: Uint32Array;
}

export interface PackedChunkWriter extends ChunkWriter {
  /** The records come from any of the job's inputs, in any order, about a MiB at a time. */
  append(records: PackedRecords): Promise<void>;
}

/**
 * Turns each record, with its edits and added fields, into bytes that need no other record, and writes chunks from
 * such bytes. Large data that can be read again from the input may be packed as its place there, to be copied once.
 */
export interface RecordPacker<Dialect = unknown> {
  /**
   * As `FormatWriter.openPiece`, but `chunks` is empty, and each record whose route is not NOT_WRITTEN goes to `emit`:
   * in order, a few MiB at a time at most, and at the latest in `close`.
   */
  openPiece(piece: PieceToCopy<Dialect>, emit: (records: PackedRecords) => Promise<void>): PieceReader<never>;
  /** One chunk is open at a time. `openInput` and `inputAt` open a file whose version or `inputIndex` was packed. */
  openChunk(
    sink: ByteSink,
    openInput: (file: FileVersion) => ByteSource,
    records: number,
    inputAt: (inputIndex: number) => Promise<ByteSource>,
  ): PackedChunkWriter;
}

export interface FieldDescription {
  /** A column, or the dotted path of a nested value. */
  name: string;
  /** Part of another field that is also listed. */
  nested: boolean;
  /** For people: `int64`, `float32[3,512,512]`, `list of text`. */
  label: string;
  /** Where the file declares it. */
  type?: ValueType;
  /** Plain JSON from which this format can write a column of the very same type. */
  native?: unknown;
}

export interface Description {
  fields: FieldDescription[];
  /** The fields were taken from the first records only. */
  fieldsSampled: boolean;
  /** As in `OutputPlan`. */
  record?: string;
  /** If the file states it. */
  records?: number;
  detected: Record<string, string | number | boolean>;
  warnings: string[];
}
