import { GiB, MiB } from '../base/bytes.js';

/** Every bound that the memory guarantee rests on. docs/limits.md lists them for users. */
export const LIMITS = {
  /** A text record is held whole. This also bounds how far an unclosed quote is followed. */
  textRecordBytes: 32 * MiB,
  /** Depth of JSON and pickle values, which are walked recursively. */
  nesting: 200,
  /** The pickle of one `.pt` file, without its tensors, is held whole. */
  pickleBytes: 64 * MiB,
  /** The values of one pickle that are held at once, by an estimate of their size. Long lists are not held. */
  pickleValueBytes: 96 * MiB,
  /** One row of a tensor that is not contiguous is held whole, to put it in order. */
  stridedRowBytes: 32 * MiB,
  /** A storage that is cut into slices is read once more, by one task, to check its CRC: up to this much per file. */
  slicedCheckBytes: 10 * GiB,
  /** What a chunk of arrays holds until it ends: added fields of `.npz`, and with `--shuffle` the rows of its smaller arrays. */
  heldChunkBytes: 256 * MiB,
  /** The header of one NumPy array, which names its dtype and shape. */
  npyHeaderBytes: MiB,
  /** One Parquet page, once decompressed, is held whole. */
  parquetPageBytes: 256 * MiB,
  /** A Parquet footer is held whole. */
  parquetFooterBytes: 64 * MiB,
  /** A tar member is a field up to this size. Larger ones are only copied. */
  tarFieldBytes: 16 * MiB,
  /** The ids and classes of one COCO file's images are held in memory. */
  cocoImages: 5_000_000,
  /** Members of one tar sample. */
  tarMembers: 10_000,
  /**
   * A compressed file may unpack to this many times its size, plus the bytes below. Most data stays under 100, and
   * deflate cannot exceed 1,032.
   */
  decompressionRatio: 500,
  decompressionFreeBytes: 64 * MiB,
  /** A tensor whose strides overlap may grow by the same ratio, past this size. */
  repeatedTensorBytes: GiB,
  /** One value used to stratify, group, count or look up. */
  keyBytes: 64 * 1024,
  /** What a lookup adds to one record. */
  addedBytes: 32 * MiB,
  /** Each stratum has counters in the allocator and a row in manifest.json. */
  strata: 100_000,
  /** All strata's keys together. */
  strataKeyBytes: 16 * MiB,
  /** Strata times splits. */
  quotaCells: 2_000_000,
  /** A record's split is one byte, and a few values are reserved. */
  splits: 250,
  /** Files of one job, and so rows of an input manifest. Each is a row in manifest.json. */
  inputs: 1_000_000,
  /** The pieces that `--shard-size` may cut the inputs into. Each has a record in the job's progress. */
  shards: 100_000,
  /** Each chunk is a row in manifest.json. */
  chunks: 1_000_000,
  /** Columns of one table. */
  columns: 100_000,
  settingsBytes: MiB,
  /** Gzip cannot be cut and a chunk has one writer, so in the cloud each must fit in one function's time. */
  cloudGzipBytes: 2 * GiB,
  cloudChunkBytes: 10 * GiB,
  /** Times that a shard is started before its job fails. */
  shardTries: 5,
} as const;

/** The bounds that the memory of a predict job rests on. */
export const SLIDE_LIMITS = {
  /** Directories of one TIFF that are looked at for its levels. */
  directories: 256,
  /** A tag's values are held whole, the tables of tile offsets aside. */
  tagBytes: MiB,
  /** One tile as the file stores it, once decoded. */
  storedTilePixels: 4096 * 4096,
  /** The stored tiles under one read, as the file holds them. */
  regionBytes: 96 * MiB,
  /** An image without tiles is held whole, and decoded from its top for each band. */
  plainBytes: 128 * MiB,
  plainPixels: 128 * MiB,
  /** A progressive or interlaced image is also decoded whole. */
  progressivePixels: 32 * MiB,
  /** The results of one slide are held together to draw its map. */
  tiles: 1_000_000,
  /** Each is a row in manifest.json. */
  storedTiles: 1_000_000,
  /** Each has a colour, and is in manifest.json. */
  classes: 10_000,
  mapPixels: 4096 * 4096,
} as const;
