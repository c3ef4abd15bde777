import type { ByteSink, ByteSource } from './base/bytes.js';
import type { JobRecord, Message, ShardRecord, SlotRecord, StepKey } from './job/job-state.js';

/** One version of a file or object. */
export interface FileVersion {
  uri: string;
  bytes: number;
  /** Changes whenever the content does: an object's generation, or the time of a file's or table's last change. */
  version: string;
}

export interface StoredFile extends FileVersion {
  /** Where the store keeps one. */
  crc32c?: string;
  /** The id of the job that wrote it, where the store keeps tags. */
  tag?: string;
  /** The same for all links to one file, where the store has links. */
  inode?: string;
}

export interface WriteResult {
  /** False if the name was taken. That file is left as it was. */
  created: boolean;
  /** The size and checksum of the bytes given to this writer, whether or not they were stored. */
  bytes: number;
  crc32c: string;
  /** Of the new file, if created. */
  version?: string;
}

export interface FileWriter extends ByteSink {
  /** Makes the whole file appear at once, unless the name is taken. */
  finish(): Promise<WriteResult>;
  /** Leaves nothing behind. Never throws, and does nothing after `finish`. */
  abort(): Promise<void>;
}

export interface CreateOptions {
  tag?: string;
  contentType?: string;
}

/**
 * Files on disk, in Cloud Storage or in memory. A permanent refusal (no rights, no bucket, a full disk) is an InputError.
 */
export interface ObjectStore {
  /** Undefined if there is no such file. A folder is not a file. A `bq://` table is one, to stores that export them. */
  stat(uri: string): Promise<StoredFile | undefined>;
  /**
   * The files whose uri starts with `prefix`, in no set order. End it with `/` to list a folder. `depth` is how many
   * folders below the prefix's own are entered: all by default. Folder placeholders are left out.
   */
  list(prefix: string, options?: { depth?: number }): AsyncIterable<StoredFile>;
  open(file: FileVersion): ByteSource;
  /** Files are only ever created, never replaced. */
  create(uri: string, options?: CreateOptions): FileWriter;
  /** Does nothing if the file is gone or, given a `version`, has another. */
  remove(uri: string, version?: string): Promise<void>;

  // What only some stores can do.

  /**
   * Creates `uri` with the bytes of `source`, without reading them into this process. If the name is taken, the result
   * describes the file that has it. Undefined if the store cannot do this for these places.
   */
  copy?(source: FileVersion, uri: string, options?: CreateOptions): Promise<WriteResult | undefined>;
  /** As `copy`, with the bytes of any number of parts in order. */
  compose?(parts: readonly FileVersion[], uri: string, options?: CreateOptions): Promise<WriteResult | undefined>;
  /** Makes `uri` a link to `source`, unless the name is taken. The size and checksum are those of `source`. */
  link?(source: FileVersion, uri: string, kind: 'hardlink' | 'symlink'): Promise<WriteResult>;
  /** The absolute path with every link followed, as far as it exists. */
  realPath?(uri: string): Promise<string>;
  /** Does nothing unless the folder is empty. */
  removeFolder?(uri: string): Promise<void>;
  /** The same store, with this project paying for requests to requester-pays buckets. */
  billedTo?(project: string): ObjectStore;
  /**
   * Exports a BigQuery table, as `stat` gave it, to Parquet files. Gives them in order, or undefined if the export is
   * still running. Asking again with the same request starts no second export.
   */
  exportTable?(table: FileVersion, request: ExportRequest): Promise<FileVersion[] | undefined>;
}

export interface ExportRequest {
  /** Letters, digits, `_` and `-`. */
  id: string;
  /** A `gs://` folder for this export alone. */
  folder: string;
  /** A time at which the table had the version that is wanted. */
  snapshotMs: number;
}

/** At least once, in any order. */
export interface Queue {
  publish(messages: readonly Message[]): Promise<void>;
}

/** Gives the record to store, or undefined to leave it. It may be called more than once, so it has no effects. */
export type Change<T> = (current: T | undefined) => T | undefined;

export interface JobFilter {
  /** Only the jobs whose `settled` is false. */
  unsettled?: boolean;
  state?: JobRecord['state'];
  limit?: number;
}

export interface ProgressStore {
  getJob(jobId: string): Promise<JobRecord | undefined>;
  /** Applies `change` atomically, and gives the record as it then stands. */
  updateJob(jobId: string, change: Change<JobRecord>): Promise<JobRecord | undefined>;
  /** Latest `startedAtMs` first. */
  listJobs(filter: JobFilter): Promise<JobRecord[]>;
  updateShard(step: StepKey, shard: number, change: Change<ShardRecord>): Promise<ShardRecord | undefined>;
  /** The shards that have a record, in no set order. */
  listShards(step: StepKey): Promise<ShardRecord[]>;
  /** How many of the step's shards are done, and the sum of their `bytes`. */
  countDone(step: StepKey): Promise<{ shards: number; bytes: number }>;
  updateSlot(slot: number, change: Change<SlotRecord>): Promise<SlotRecord | undefined>;
  /** Removes a job's record and those of its shards. */
  removeJob(jobId: string): Promise<void>;
}

export type WarehouseRow = Record<string, unknown>;

export type WarehouseRows = Iterable<WarehouseRow> | AsyncIterable<WarehouseRow>;

export interface Warehouse {
  /**
   * Appends rows, all or none, by one load. A `loadId` (letters, digits, `_`, `-`) that has been loaded before adds
   * nothing. `table` is a table of the deployment's dataset, or `[project.]dataset.table`.
   */
  load(table: string, loadId: string, rows: WarehouseRows): Promise<void>;
  /** The same, with the rows in files of JSON lines in Cloud Storage. */
  loadFiles(table: string, loadId: string, uris: readonly string[]): Promise<void>;
  removeRows(table: string, jobId: string): Promise<void>;
}
