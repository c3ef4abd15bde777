import { z } from 'zod';

// What the queue carries and the progress store keeps. Both outlive a deployment, so both are versioned.

/**
 * Raise this when scratch files or stage parameters change. A job of another version is started afresh, since its
 * working files cannot be read. Records without one are of version 1.
 */
export const SCRATCH_VERSION = 3;

/**
 * The version of queue messages. Raise it together with SCRATCH_VERSION. During an upgrade an older function then
 * refuses a newer message, which is delivered again later.
 */
export const MESSAGE_VERSION = 2;

const count = z.number().int().nonnegative();

export const faultSchema = z.object({
  code: z.string().optional(),
  file: z.string().optional(),
  place: z
    .object({ line: count.optional(), record: count.optional(), byte: count.optional(), part: z.string().optional() })
    .optional(),
  problem: z.string(),
  value: z.string().optional(),
  remedy: z.string(),
});

/** Workers run a stage's shards side by side. The finalizer runs the one-shard stages between them. */
const roleSchema = z.enum(['worker', 'finalizer']);

const stageSchema = z.object({
  name: z.string(),
  role: roleSchema,
  shards: count,
  /** What the shards will report in all, for the progress bar. */
  bytes: count.optional(),
  /** Only in the records of the first release, whose jobs are started afresh. */
  subject: count.optional(),
  /** Each stage has its own: see `StageName`. */
  params: z.record(z.string(), z.union([z.number(), z.boolean(), z.string()])).optional(),
  /** Where a stage that ran out of time goes on. */
  from: count.optional(),
});
export type Stage = z.infer<typeof stageSchema>;

/** One run of a job, from a start or a retry to its end. */
export const attemptSchema = z.object({
  /** From 1. */
  attempt: count,
  state: z.enum(['running', 'done', 'failed', 'cancelled']),
  out: z.string(),
  scratch: z.string(),
  startedAtMs: z.number(),
  endedAtMs: z.number().optional(),
  /** The time that workers spent on the finished stages. */
  workerMs: z.number(),
  peakMemoryBytes: z.number(),
  /** Never has a `value`. */
  fault: faultSchema.optional(),
  /** The attempt claimed the output folder, and so replaced whatever was there. */
  claimed: z.boolean().optional(),
  /** The end of the attempt has been logged. */
  logged: z.boolean().optional(),
  /**
   * Why the attempt's rows are not in BigQuery, and since when. The load is tried again until the attempt is `settled`.
   */
  loadFailure: z.object({ reason: z.string(), sinceMs: z.number() }).optional(),
  /** The attempt has ended, and the finalizer has done all that follows: logs, BigQuery rows and cleaning up. */
  settled: z.boolean(),
});
export type Attempt = z.infer<typeof attemptSchema>;

/** What started a cloud job's attempt. */
const originSchema = z.object({
  /** The id of the upload or the retry. */
  request: z.string(),
  manifest: z.string(),
  settings: z.object({ uri: z.string(), version: z.string() }).optional(),
});
export type Origin = z.infer<typeof originSchema>;

/** A stage that has ended. */
const stageSummarySchema = z.object({
  name: z.string(),
  shards: count,
  durationMs: z.number(),
  /** Of all its shards together. */
  tries: count,
  lastError: z.string().optional(),
});
export type StageSummary = z.infer<typeof stageSummarySchema>;

/** A job, with its current attempt. */
export const jobRecordSchema = z.object({
  formatVersion: z.literal(1),
  id: z.string(),
  ...attemptSchema.shape,
  /** Counts the stages that the job has entered, and never goes back. */
  step: count,
  /** The current stage, then those known to follow it. */
  stages: z.array(stageSchema),
  finishedStages: z.array(stageSummarySchema).optional(),
  scratchVersion: count.optional(),
  /** Warnings about the settings. Those about the data are only in manifest.json, as they may quote records. */
  warnings: z.array(z.string()).optional(),
  /** How many of its shards may be in progress at once. */
  workers: count,
  /** When it last changed its step or state. */
  updatedAtMs: z.number(),
  /** The queue messages that follow from the job's latest change have been published. */
  released: z.boolean().optional(),
  /** How many of a step's shards the sweep found done, and since when. That is how it notices a stalled job. */
  swept: z.object({ step: count, done: count, atMs: z.number() }).optional(),
  /** The sweep has cleaned up the output folder for the last time, well after the end of this attempt. */
  tidied: z.boolean().optional(),
  origin: originSchema.optional(),
  /** Attempts that were followed by another before they were finalized. */
  earlier: z.array(attemptSchema).optional(),
});
export type JobRecord = z.infer<typeof jobRecordSchema>;

export const isOutdated = (job: JobRecord): boolean => job.scratchVersion !== SCRATCH_VERSION;

export interface StepKey {
  jobId: string;
  step: number;
}

export const shardRecordSchema = z.object({
  shard: count,
  state: z.enum(['running', 'waiting', 'done']),
  /** The job's attempt that `tries` counts for. */
  attempt: count,
  tries: count,
  leaseEndsAtMs: z.number(),
  /** Of the latest try. */
  startedAtMs: z.number().optional(),
  /** Why the last failed try failed, and what to do if all tries fail like that. */
  lastError: z.string().optional(),
  lastRemedy: z.string().optional(),
  bytes: z.number(),
  workerMs: z.number(),
  peakMemoryBytes: z.number(),
  /** Stages to run next, from a finalizer's shard. */
  next: z.array(stageSchema).optional(),
  /** In the record of an upload or a retry: the job that it led to. */
  startedJob: z.string().optional(),
});
export type ShardRecord = z.infer<typeof shardRecordSchema>;

const envelope = { formatVersion: z.literal([1, MESSAGE_VERSION]), role: roleSchema };

const shardMessageSchema = z.object({
  ...envelope,
  kind: z.literal('shard'),
  jobId: z.string(),
  attempt: count,
  step: count,
  shard: count,
  /** The worker slot that it occupies. */
  slot: count.optional(),
});
export type ShardMessage = z.infer<typeof shardMessageSchema>;

export const messageSchema = z.discriminatedUnion('kind', [
  shardMessageSchema,
  z.object({ ...envelope, kind: z.literal('ended'), jobId: z.string(), attempt: count }),
  z.object({ ...envelope, kind: z.literal('retry'), jobId: z.string(), attempt: count }),
  z.object({ ...envelope, kind: z.literal('erase'), jobId: z.string() }),
  z.object({ ...envelope, kind: z.literal('sweep') }),
]);
/** `role` says whose topic it goes to. */
export type Message = z.infer<typeof messageSchema>;
export type RetryMessage = Extract<Message, { kind: 'retry' }>;

/** The shards that wait for one of a deployment's workers. Only the first has been published. */
export const slotRecordSchema = z.object({ shards: z.array(shardMessageSchema) });
export type SlotRecord = z.infer<typeof slotRecordSchema>;
