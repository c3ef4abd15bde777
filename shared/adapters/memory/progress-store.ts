import type { JobRecord, ShardRecord, SlotRecord, StepKey } from '../../job/job-state.js';
import type { Change, JobFilter, ProgressStore } from '../../ports.js';

function update<Key, T>(records: Map<Key, T>, key: Key, change: Change<T>): T | undefined {
  const changed = change(records.get(key));
  if (changed) records.set(key, changed);
  return records.get(key);
}

export class MemoryProgressStore implements ProgressStore {
  private readonly jobs = new Map<string, JobRecord>();
  private readonly steps = new Map<string, Map<number, ShardRecord>>();
  private readonly slots = new Map<number, SlotRecord>();

  async getJob(jobId: string): Promise<JobRecord | undefined> {
    return this.jobs.get(jobId);
  }

  async updateJob(jobId: string, change: Change<JobRecord>): Promise<JobRecord | undefined> {
    return update(this.jobs, jobId, change);
  }

  async listJobs({ unsettled, state, limit }: JobFilter): Promise<JobRecord[]> {
    return [...this.jobs.values()]
      .filter((job) => (!unsettled || !job.settled) && job.state === (state ?? job.state))
      .sort((a, b) => b.startedAtMs - a.startedAtMs)
      .slice(0, limit);
  }

  async updateShard(step: StepKey, shard: number, change: Change<ShardRecord>): Promise<ShardRecord | undefined> {
    return update(this.shardsOf(step), shard, change);
  }

  async listShards(step: StepKey): Promise<ShardRecord[]> {
    return [...this.shardsOf(step).values()];
  }

  async countDone(step: StepKey): Promise<{ shards: number; bytes: number }> {
    const done = [...this.shardsOf(step).values()].filter(({ state }) => state === 'done');
    return { shards: done.length, bytes: done.reduce((sum, { bytes }) => sum + bytes, 0) };
  }

  async updateSlot(slot: number, change: Change<SlotRecord>): Promise<SlotRecord | undefined> {
    return update(this.slots, slot, change);
  }

  async removeJob(jobId: string): Promise<void> {
    this.jobs.delete(jobId);
    for (const key of this.steps.keys()) if (key.slice(key.indexOf(' ') + 1) === jobId) this.steps.delete(key);
  }

  private shardsOf({ jobId, step }: StepKey): Map<number, ShardRecord> {
    const key = `${step} ${jobId}`;
    const shards = this.steps.get(key) ?? new Map<number, ShardRecord>();
    this.steps.set(key, shards);
    return shards;
  }
}
