import fs from 'node:fs';
import path from 'node:path';
import type { JobRecord, ShardRecord, StepKey } from '../../job/job-state.js';
import { MemoryProgressStore } from '../memory/progress-store.js';
import type { Change } from '../../ports.js';
import { onDisk } from './errors.js';

type Entry = { job: JobRecord } | { step: StepKey; record: ShardRecord };

/** Progress in memory, with each change appended to a file from which the next run picks up. For one process. */
export class JournalProgressStore extends MemoryProgressStore {
  private constructor(private readonly file: string) {
    super();
  }

  static async open(file: string): Promise<JournalProgressStore> {
    const store = new JournalProgressStore(file);
    const text = onDisk(file, () => {
      fs.mkdirSync(path.dirname(file), { recursive: true });
      return fs.readFileSync(file, { encoding: 'utf8', flag: 'a+' });
    });
    for (const line of text.split('\n')) await store.replay(line);
    return store;
  }

  override updateJob(jobId: string, change: Change<JobRecord>): Promise<JobRecord | undefined> {
    return super.updateJob(jobId, (current) => {
      const job = change(current);
      if (job) this.append({ job });
      return job;
    });
  }

  override updateShard(step: StepKey, shard: number, change: Change<ShardRecord>): Promise<ShardRecord | undefined> {
    return super.updateShard(step, shard, (current) => {
      const record = change(current);
      if (record) this.append({ step, record });
      return record;
    });
  }

  private async replay(line: string): Promise<void> {
    let entry: Entry;
    try {
      entry = JSON.parse(line) as Entry;
    } catch {
      return; // Cut short by a kill or a full disk, so it never took effect.
    }
    if ('job' in entry) await super.updateJob(entry.job.id, () => entry.job);
    else await super.updateShard(entry.step, entry.record.shard, () => entry.record);
  }

  /** The line break comes first, to end a line that was cut short. */
  private append(entry: Entry): void {
    onDisk(this.file, () => fs.appendFileSync(this.file, `\n${JSON.stringify(entry)}`));
  }
}
