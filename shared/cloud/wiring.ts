import type { Message } from '../job/job-state.js';

// The one description of a deployment. The emulator stack is built from it, and tests hold Terraform to it.

export const FUNCTIONS = {
  planner: { name: 'planner', entryPoint: 'planner', signature: 'cloudevent' },
  worker: { name: 'shard-worker', entryPoint: 'shardWorker', signature: 'http' },
  finalizer: { name: 'finalizer', entryPoint: 'finalizer', signature: 'http' },
} as const;

/** What the manifests bucket sends to the planner. */
export const UPLOAD_EVENT_TYPE = 'google.cloud.storage.object.v1.finalized';

/** By a message's `role`, which is also the function that the subscription pushes to. Names get a deployment's prefix. */
export const QUEUES = {
  worker: { topic: 'shards', subscription: 'shards-push' },
  finalizer: { topic: 'finalize', subscription: 'finalize-push' },
} as const satisfies Record<Message['role'], unknown>;

/** Nothing pulls these: they are kept for the operator, and the sweep publishes their work again. */
export const DEAD_LETTERS = { topic: 'dead-letters', subscription: 'dead-letters-pull' } as const;

export const DELIVERY = {
  /** The most that Pub/Sub allows. A pushed message's deadline cannot be extended. */
  ackDeadlineSeconds: 600,
  /** Below the ack deadline, and the most that an event-driven function may have. */
  timeLimitSeconds: 540,
  /** A busy service's 429 uses up an attempt, so real failures are counted in Firestore instead. */
  maxDeliveryAttempts: 100,
  minBackoffSeconds: 10,
  maxBackoffSeconds: 120,
  /** A shard may use all of an instance's memory. */
  requestsPerInstance: 1,
} as const;

/** Cloud Scheduler publishes this, as JSON, to the finalizer's topic. */
export const SWEEP = {
  schedule: '*/5 * * * *',
  message: { formatVersion: 1, role: 'finalizer', kind: 'sweep' },
} as const satisfies { schedule: string; message: Message };

export const FIRESTORE = {
  collections: { jobs: 'jobs', shards: 'shards' },
  /** A timestamp on the documents of both collections, for their TTL policies. */
  expiryField: 'expiresAt',
  /** A collection with one document for each worker. These never expire. */
  slots: 'slots',
} as const;

/** The `event` of each log entry, with its severity. */
export const LOG_EVENTS = {
  job_started: 'INFO',
  job_done: 'INFO',
  job_failed: 'ERROR',
  job_cancelled: 'NOTICE',
  /** The upload is of a job that is running or done. */
  job_unchanged: 'INFO',
  job_warning: 'WARNING',
  /** The job's rows are in BigQuery. */
  job_settled: 'INFO',
  /** They could not be loaded, and have been given up. */
  load_failed: 'ERROR',
  /** The sweep found stalled work, and published it again. */
  job_stalled: 'WARNING',
  shard_done: 'INFO',
  /** A try failed with a retryable error. */
  shard_interrupted: 'WARNING',
  memory_high: 'WARNING',
  upload_ignored: 'DEBUG',
  message_unreadable: 'ERROR',
  /** A request failed outside any shard, and will be delivered again. */
  request_failed: 'WARNING',
} as const;

export type LogEvent = keyof typeof LOG_EVENTS;

/** What a log entry may have in its `jsonPayload` beside `event` and `message`, with each field's type. */
export const LOG_FIELDS = {
  job: 'string',
  attempt: 'number',
  stage: 'string',
  shard: 'number',
  durationMs: 'number',
  bytes: 'number',
  peakMemoryBytes: 'number',
  memoryLimitBytes: 'number',
  file: 'string',
  place: 'string',
  problem: 'string',
  remedy: 'string',
} as const;

/** The share of an instance's memory past which `memory_high` is logged. */
export const MEMORY_WARNING_SHARE = 0.85;
