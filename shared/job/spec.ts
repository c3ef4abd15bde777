import type { ByteSource } from '../base/bytes.js';
import type { FileVersion } from '../ports.js';
import type { FormatName } from './format-names.js';
import type { Settings } from './settings.js';

export type NamedValue = [name: string, value: string];

/** A file and its place in the dataset. */
export interface DatasetFile extends FileVersion {
  /** Relative to the folder that was named as input, with `/`. It has no `..`. Two inputs may have the same path. */
  path: string;
}

/** A further file of a sample, such as an image's mask or label. */
export interface Companion extends DatasetFile {
  /** What it is to the sample: `label`, `mask`, or the name of its folder or of its column in the input manifest. */
  role: string;
}

export interface InputFile extends FileVersion {
  /** The field `_path`. It is left out where it is just the file's name, so read it with `pathOf`. */
  path?: string;
  /** The field `_split`: the NAME of an input that was given as NAME=PATH. */
  split?: string;
  /** The `--pattern` that takes fields from its path. */
  pattern?: string;
  /** The other columns of its row in the input manifest, or in the dataset's metadata file. */
  fields?: NamedValue[];
  /** The row that `fields` come from, for the error about a bad value. */
  listedAt?: { uri: string; line: number };
  /** The names of those `fields` whose value is JSON rather than plain text. Absent if their table has no types. */
  jsonFields?: string[];
  /** Its Hive-style folders. Unlike `fields`, these are written out. An empty value is missing. */
  partitions?: NamedValue[];
  /** The files that make one record with it. */
  companions?: Companion[];
  /** It is a label or mask whose image is missing, and so a bad record. */
  isOrphan?: true;
}

/** What is known of a set of loose files as a whole. */
export interface Dataset {
  /** Labels can outnumber their images, so the format is decided when the files are paired. */
  format: FormatName;
  kind?: 'yolo' | 'voc';
  /** By YOLO's class id. */
  classNames?: string[];
  /** The keys of its data.yaml that describe the labels, such as `kpt_shape`, without the names and the paths. */
  yoloConfig?: Record<string, unknown>;
  /** Files that describe the samples and are not samples themselves, such as classes.txt and ImageSets/. */
  sideFiles: DatasetFile[];
}

/** An input file, with what it takes to read the rest of its sample. */
export interface OpenInput {
  file: InputFile;
  dataset?: Dataset;
  open(file: FileVersion): ByteSource;
}

/** What a job was asked to do. It is stored once, when the job starts, and every shard reads it. */
export interface JobSpec {
  formatVersion: 1;
  id: string;
  settings: Settings;
  out: string;
  /** The `--indices` file. The files of the data and of lookups, which may be many, are stored apart. */
  indicesFile?: FileVersion;
  /** Set if the inputs are loose files. */
  dataset?: Dataset;
  /** Set only while a lookup table is read. */
  headerIsOptional?: boolean;
  /** Whether each shard must end within a function's time limit. */
  timeLimited: boolean;
  /** Warnings from finding the inputs. They come first in the manifest. */
  warnings: string[];
}

/** A job's spec as it is prepared, with the files of each `--lookup`. */
export type PreparedSpec = JobSpec & { lookupFiles: InputFile[][] };
