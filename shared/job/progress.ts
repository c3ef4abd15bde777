// The package exports these types. They import nothing, so that a user's program compiles without Node's own types.

/** How far a job has come, for a person who is watching. */
export interface Progress {
  /** Changes with each stage. */
  step: number;
  stage: string;
  shards: number;
  shardsDone: number;
  /** Absent where the stage is not measured in bytes. */
  bytes?: number;
  bytesDone: number;
}

export interface RunOptions {
  /** Called as each stage begins, and up to ten times a second within it. If it throws, the work stops. */
  onProgress?: (progress: Progress) => void;
  /** Stops the work, and the call rejects with the signal's reason. */
  signal?: AbortSignal;
}
