import { z } from 'zod';
import { assignmentShape } from './assignment-findings.js';
import { dictionary } from './setting-values.js';
import { FORMAT_NAMES } from './format-names.js';

const count = z.number().int().nonnegative();

/** A file of the output, named from the output folder. */
export const outputFileSchema = z.object({ file: z.string(), bytes: count, crc32c: z.string() });
export type OutputFile = z.infer<typeof outputFileSchema>;

const chunkSchema = z.object({ file: z.string(), records: count, bytes: count, crc32c: z.string() });
export type Chunk = z.infer<typeof chunkSchema>;

/** What the manifest.json of every kind of job has. Later releases may add keys. */
export const manifestBaseSchema = z.looseObject({
  formatVersion: z.literal(1),
  jobId: z.string(),
  /** The files beside the chunks, report.html among them. */
  files: z.array(outputFileSchema),
  warnings: z.array(z.string()),
});

export const manifestSchema = z.object({
  ...manifestBaseSchema.shape,
  format: z.enum(FORMAT_NAMES),
  /** What was taken for a record, such as `a row of a float32[3,8,8] tensor`. */
  record: z.string().optional(),
  /** Absent for chunks. */
  layout: z.enum(['single', 'folders', 'lists']).optional(),
  /** With defaults filled in, and without `out`, `workers` and `overwrite`, which do not change the output. */
  settings: z.record(z.string(), z.unknown()),
  inputs: z.array(
    z.object({
      uri: z.string(),
      bytes: count,
      /** Rejected and dropped records included. */
      records: count,
      /** In `folders` and `lists`, one row stands for all the inputs: `uri` is their folder, and this their number. */
      files: count.optional(),
      /** From the input manifest and Hive-style folders. */
      fields: dictionary(z.string()).optional(),
      detected: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
    }),
  ),
  /** In the splits. With `rejected` and `dropped`, they add up to the inputs' records. */
  records: count,
  rejected: count,
  dropped: count,
  splits: dictionary(
    z.object({
      records: count,
      /** The share that was asked for, if one was. */
      ratio: z.number().optional(),
      groups: count.optional(),
      chunks: z.array(chunkSchema),
      /** In `folders` and `lists`, if the split has records: its folder or list, and the size of its records' files. */
      path: z.string().optional(),
      bytes: count.optional(),
      /** The one of `files` that names each of its records' files. */
      contents: z.string().optional(),
    }),
  ),
  /** A key has an item per `stratify` field: its key text, a bin such as `[18, 40)`, `present`, or null for missing. */
  strata: z.array(z.object({ key: z.array(z.string().nullable()), counts: dictionary(count) })),
  ...assignmentShape,
  /** The edges of each `:quantiles=` field. */
  quantiles: z.array(z.object({ field: z.string(), edges: z.array(z.number()) })).optional(),
  /** The records of each value of each `balance` field, and how far the worst count is from its share. */
  balance: z
    .object({
      deviation: z.number(),
      fields: z.array(
        z.object({
          field: z.string(),
          values: z.array(z.object({ value: z.string().nullable(), counts: dictionary(count) })),
        }),
      ),
    })
    .optional(),
  lookups: z
    .array(z.object({ uri: z.string(), rows: count, matched: count, unmatched: count, dropped: count }))
    .optional(),
});

/** The contents of a split's manifest.json. */
export type Manifest = z.infer<typeof manifestSchema>;
