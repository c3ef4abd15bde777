import type { FileVersion } from '../ports.js';
import type { Settings } from './settings.js';

export type NamedValue = [name: string, value: string];

export interface InputFile extends FileVersion {
  /** The other columns of its row in the input manifest. */
  fields?: NamedValue[];
  /** Its Hive-style folders. Unlike `fields`, these are written out. An empty value is missing. */
  partitions?: NamedValue[];
}

/** What a job was asked to do. It is stored once, when the job starts, and every shard reads it. */
export interface JobSpec {
  formatVersion: 1;
  id: string;
  settings: Settings;
  out: string;
  /** The files of each `--lookup`, and the `--indices` file. The data files, which may be many, are stored apart. */
  lookupFiles: InputFile[][];
  indicesFile?: FileVersion;
  /** Set only while a lookup table is read. */
  headerIsOptional?: boolean;
  /** Whether each shard must end within a function's time limit. */
  timeLimited: boolean;
  /** Warnings from finding the inputs. They come first in the manifest. */
  warnings: string[];
}
