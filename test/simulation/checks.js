import assert from 'node:assert/strict';
import { SECRET } from './datasets.js';

const DETAIL_TABLES = ['splits', 'strata', 'chunks'];

/** What a done job leaves that must be the same however it got there. The report tells of time and memory. */
export async function resultOf(world, job) {
  const { 'manifest.json': text, 'report.html': report, ...files } = await world.files(job.out);
  assert.ok(text, 'a done job has a manifest.json');
  const manifest = JSON.parse(text);
  const isReport = ({ file }) => file === 'report.html';
  assert.equal(
    report && (await world.store.stat(`${job.out}/report.html`)).crc32c,
    manifest.files.find(isReport)?.crc32c,
  );
  const rowsOf = (table) => world.warehouse.rows(table).filter((row) => row.job_id === job.id);
  return {
    manifest: { ...manifest, files: manifest.files.filter((file) => !isReport(file)) },
    files: Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, bytes.toString('latin1')])),
    rows: DETAIL_TABLES.map((table) => rowsOf(table).map((row) => ({ ...row, attempt: 0, ended_at: '' }))),
  };
}

/** What holds of all jobs once the world has come to rest. */
export async function checkRecords(world) {
  const jobs = await world.jobs();
  const rows = world.warehouse.rows('jobs');
  for (const job of jobs) {
    assert.ok(job.state !== 'running' && job.settled, `${job.id} is settled`);
    const own = rows.filter((row) => row.job_id === job.id).sort((a, b) => a.attempt - b.attempt);
    const attempts = Array.from({ length: job.attempt }, (_, index) => index + 1);
    assert.deepEqual(
      own.map(({ attempt }) => attempt),
      attempts,
      `each attempt of ${job.id} has one row`,
    );
    assert.equal(own.at(-1).status, job.state);
    for (const { attempt, status } of own) {
      const isLogged = world.events(`job_${status}`).some((entry) => entry.job === job.id && entry.attempt === attempt);
      assert.ok(isLogged, `the end of attempt ${attempt} of ${job.id} is logged`);
    }
  }
  assert.ok(!JSON.stringify([jobs, rows, world.logs]).includes(SECRET), 'no record is quoted');
}

/** Gives the check that no more shards of a stage were ever begun, and not ended, than the job allows. */
export function boundShardsInProgress(world, workers) {
  const { progress } = world;
  const updateShard = progress.updateShard.bind(progress);
  let most = 0;
  progress.updateShard = async (step, shard, change) => {
    const record = await updateShard(step, shard, change);
    const begun = (await progress.listShards(step)).filter((each) => each.state !== 'done');
    most = Math.max(most, begun.filter(({ attempt }) => attempt === record?.attempt).length);
    return record;
  };
  return () => assert.ok(most <= workers, `${most} shards were in progress, with ${workers} workers`);
}

/** Gives the check that, over all jobs, no more shards were ever published and not done than there are workers. */
export function boundShardsOut(world) {
  const out = new Map();
  const publish = world.publish.bind(world);
  let most = 0;
  const isOut = async ({ jobId, attempt, step, shard }) => {
    const job = await world.progress.getJob(jobId);
    const record = (await world.progress.listShards({ jobId, step })).find((each) => each.shard === shard);
    return job.state === 'running' && job.attempt === attempt && job.step === step && record?.state !== 'done';
  };
  world.publish = async (message) => {
    publish(message);
    if (message.role !== 'worker') return;
    out.set(JSON.stringify(message), message);
    for (const [key, each] of out) if (!(await isOut(each))) out.delete(key);
    most = Math.max(most, out.size);
  };
  return () => {
    assert.ok(
      most <= world.deployment.maxWorkers,
      `${most} shards were out, with ${world.deployment.maxWorkers} workers`,
    );
    return most;
  };
}
