import assert from 'node:assert/strict';
import { shardMessage } from './queue.js';

export function jobRecord(id, fields) {
  const times = { startedAtMs: 1000, updatedAtMs: 2000, workerMs: 0.5 };
  const places = { out: 'gs://output/a', scratch: 'gs://scratch/a' };
  const stages = [{ name: 'survey', role: 'worker', shards: 3, bytes: 2 ** 50 }];
  const state = { state: 'running', attempt: 1, step: 0, stages, workers: 2, peakMemoryBytes: 0, settled: false };
  return { formatVersion: 1, id, ...state, ...places, ...times, ...fields };
}

function shardRecord(shard, fields) {
  const usage = { bytes: 0, workerMs: 0, peakMemoryBytes: 0 };
  return { shard, state: 'running', attempt: 1, tries: 1, leaseEndsAtMs: 5000, ...usage, ...fields };
}

/** What every ProgressStore does. `connect` gives a new, empty one each time. */
export function progressStoreContract(connect) {
  let progress;
  beforeEach(async () => (progress = await connect()));

  const step = { jobId: 'job', step: 1 };
  const putJob = (job) => progress.updateJob(job.id, () => job);
  const putShard = (key, record) => progress.updateShard(key, record.shard, () => record);

  it('has nothing at first', async () => {
    assert.equal(await progress.getJob('job'), undefined);
    assert.equal(await progress.updateJob('job', (job) => job), undefined);
    assert.equal(await progress.updateShard(step, 0, (record) => record), undefined);
    assert.deepEqual(await progress.listJobs({}), []);
    assert.deepEqual(await progress.listShards(step), []);
    assert.deepEqual(await progress.countDone(step), { shards: 0, bytes: 0 });
  });

  it('keeps a job under any id', async () => {
    const ids = ['inputs-3f9a1c2e', 'a/b', '..', '__x__', 'größe 1', 'x'.repeat(2000)];
    for (const id of ids) assert.deepEqual(await putJob(jobRecord(id)), jobRecord(id));
    for (const id of ids) assert.deepEqual(await progress.getJob(id), jobRecord(id));
  });

  it('replaces a record whole, and leaves it if the change gives nothing', async () => {
    const fault = { file: 'a.csv', place: { line: 3 }, problem: 'bad', remedy: 'Mend it.' };
    await putJob(jobRecord('job', { state: 'failed', endedAtMs: 3000, fault }));
    const replacement = jobRecord('job', { fault: { problem: 'other', remedy: 'Retry.' } });
    await putJob(replacement);
    assert.deepEqual(await progress.updateJob('job', () => undefined), replacement);
    await putShard(step, shardRecord(0, { lastError: 'cut' }));
    await putShard(step, shardRecord(0));
    assert.deepEqual(await progress.updateShard(step, 0, () => undefined), shardRecord(0));
  });

  it('stores nothing if the change throws', async () => {
    await putJob(jobRecord('job'));
    const error = new Error('refused');
    const refuse = () => assert.fail(error);
    await assert.rejects(progress.updateJob('job', refuse), (thrown) => thrown === error);
    assert.deepEqual(await progress.getJob('job'), jobRecord('job'));
  });

  it('loses none of the changes that race', async () => {
    const addStep = (job) => jobRecord('job', { step: (job?.step ?? 0) + 1 });
    const addTry = (record) => shardRecord(0, { tries: (record?.tries ?? 0) + 1 });
    const turns = [1, 2, 3, 4, 5, 6];
    const jobs = await Promise.all(turns.map(() => progress.updateJob('job', addStep)));
    const records = await Promise.all(turns.map(() => progress.updateShard(step, 0, addTry)));
    assert.deepEqual(jobs.map((job) => job.step).sort(), turns);
    assert.deepEqual(records.map((record) => record.tries).sort(), turns);
  });

  it('lists the latest jobs first', async () => {
    await putJob(jobRecord('b', { startedAtMs: 2 }));
    await putJob(jobRecord('c', { startedAtMs: 3, settled: true, state: 'done' }));
    await putJob(jobRecord('a', { startedAtMs: 1 }));
    await putShard({ jobId: 'only-shards', step: 0 }, shardRecord(0));
    const ids = async (options) => (await progress.listJobs(options)).map(({ id }) => id).join('');
    assert.equal(await ids({}), 'cba');
    assert.equal(await ids({ limit: 2 }), 'cb');
    assert.equal(await ids({ unsettled: true }), 'ba');
    assert.equal(await ids({ unsettled: true, limit: 1 }), 'b');
    assert.equal(await ids({ state: 'running', limit: 1 }), 'b');
    assert.equal(await ids({ state: 'done' }), 'c');
  });

  it("removes a job with its shards, and no other's", async () => {
    for (const jobId of ['job', 'job1']) {
      await putJob(jobRecord(jobId));
      await putShard({ ...step, jobId }, shardRecord(0));
    }
    await progress.removeJob('job');
    assert.deepEqual([await progress.listJobs({}), await progress.listShards(step)], [[jobRecord('job1')], []]);
    assert.equal((await progress.listShards({ ...step, jobId: 'job1' })).length, 1);
  });

  it('keeps the shards that join a slot at once', async () => {
    const join = (shard) =>
      progress.updateSlot(3, (slot) => ({ shards: [...(slot?.shards ?? []), shardMessage(shard)] }));
    await Promise.all([0, 1, 2].map(join));
    assert.deepEqual(
      new Set((await progress.updateSlot(3, () => undefined)).shards),
      new Set([0, 1, 2].map((shard) => shardMessage(shard))),
    );
    assert.equal(await progress.updateSlot(4, () => undefined), undefined);
  });

  it("counts a step's done shards once each, apart from other steps and jobs", async () => {
    const records = [
      shardRecord(0, { state: 'done', bytes: 2 ** 40, next: [{ name: 'write', role: 'worker', shards: 2 }] }),
      shardRecord(1, { state: 'done' }),
      shardRecord(2, { state: 'waiting', bytes: 7 }),
      shardRecord(10, { state: 'done', bytes: 5 }),
    ];
    await putShard(step, shardRecord(2, { state: 'done', bytes: 7 }));
    for (const record of [...records, ...records]) await putShard(step, record);
    await putShard({ ...step, step: 11 }, shardRecord(3, { state: 'done', bytes: 100 }));
    await putShard({ ...step, jobId: 'job1' }, shardRecord(4, { state: 'done', bytes: 100 }));
    assert.deepEqual(await progress.countDone(step), { shards: 3, bytes: 2 ** 40 + 5 });
    const listed = await progress.listShards(step);
    listed.sort((a, b) => a.shard - b.shard);
    assert.deepEqual(listed, records);
  });
}
