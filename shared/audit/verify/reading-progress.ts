/** One pass over the files, in the terms of a job's stage, so that one display shows both. */
export interface Reading {
  step: number;
  stage: string;
  shards: number;
  shardsDone: number;
  bytes: number;
  bytesDone: number;
}

/** Tells a watcher how far each reading of an output's files has come. */
export class ReadingProgress {
  private step = 0;

  constructor(private readonly onProgress?: (reading: Reading) => void) {}

  /** Gives the function to call as each of the files is finished. */
  start(stage: string, files: readonly { bytes: number }[]): (file: { bytes: number }) => void {
    const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
    const progress = { step: this.step++, stage, shards: files.length, shardsDone: 0, bytes, bytesDone: 0 };
    this.onProgress?.({ ...progress });
    return (file) => {
      progress.shardsDone++;
      progress.bytesDone += file.bytes;
      this.onProgress?.({ ...progress });
    };
  }
}
