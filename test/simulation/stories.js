import assert from 'node:assert/strict';
import { answerTo, uploadRequest } from '#dist/shared/cloud/requests.js';
import { boundShardsOut, checkRecords, resultOf } from './checks.js';
import { BAD_DATA, DATASETS, RIVALS, SECRET } from './datasets.js';
import { World } from './world.js';

// What a user does, and what must be true afterwards, whatever goes wrong in between.

const OUT = 'gs://output/splits';
const MANIFEST = 'path\ngs://data/in/\n';

export async function uploadData(world, files) {
  for (const [name, content] of Object.entries(files)) await world.upload(`gs://data/${name}`, content);
}

export async function submit(world, name, settings) {
  await world.upload(`gs://manifests/${name}.json`, settings);
  return world.upload(`gs://manifests/${name}.csv`, MANIFEST);
}

const cleanResults = new Map();

/** Of the job when nothing goes wrong. */
async function cleanResult(files, name, settings) {
  if (!cleanResults.has(settings)) {
    const world = new World();
    await uploadData(world, files);
    await submit(world, name, { ...settings, out: OUT });
    await world.run();
    const [job] = await world.jobs();
    assert.equal(job.state, 'done', job.fault?.problem);
    assert.deepEqual(await world.files('gs://scratch'), {});
    cleanResults.set(settings, await resultOf(world, job));
  }
  return cleanResults.get(settings);
}

const isExhausted = ({ fault }) => /failed 5 times/.test(fault?.problem ?? '');

/** A user who retries the jobs of this name that the faults wore out, or that were cancelled. */
function retrying(world, name) {
  return async () => {
    const jobs = (await world.jobs()).filter(({ id }) => id.startsWith(`${name}-`));
    if (jobs.some((job) => job.state === 'running' || job.state === 'done')) return false;
    // A job that never started is retried into one of another id.
    const job = jobs.find(({ stages }) => stages.length > 0) ?? jobs[0];
    if (!job || !(job.state === 'cancelled' || isExhausted(job))) return false;
    world.retry(job);
    return true;
  };
}

async function checkDone(world, expected) {
  const job = await world.progress.getJob(expected.manifest.jobId);
  assert.equal(job?.state, 'done', job?.fault?.problem);
  assert.deepEqual(await resultOf(world, job), expected);
  await checkRecords(world);
}

/** Calls `action` once the world has made about this many more port calls, or else when it has gone quiet. */
function atRandomMoment(world, calls, action) {
  let left = Math.floor(world.dice.fraction() * calls);
  const { observe } = world;
  const act = () => {
    if (left === -Infinity) return;
    left = -Infinity;
    world.after(0, action);
  };
  world.observe = (...call) => (observe(...call), left-- <= 0 && act());
  world.after(3_600_000, act);
}

/** `meddle` is something else that the user does while the job runs. */
function oneJob(meddle) {
  return async (world, workers) => {
    const { files, settings } = world.dice.pick(Object.values(DATASETS));
    const expected = await cleanResult(files, 'job', settings);
    await uploadData(world, files);
    await submit(world, 'job', { ...settings, out: OUT, workers, overwrite: world.dice.chance(0.5) });
    if (meddle) atRandomMoment(world, world.dice.pick([30, 400]), () => meddle(world, expected.manifest.jobId));
    await world.run(retrying(world, 'job'));
    await checkDone(world, expected);
    const failures = world.warehouse.rows('jobs').filter(({ status }) => status === 'failed');
    for (const { error_problem: problem } of failures) assert.ok(isExhausted({ fault: { problem } }), problem);
  };
}

async function overwrite(world, workers) {
  const expected = await cleanResult(RIVALS.files, 'newer', RIVALS.newer);
  await uploadData(world, RIVALS.files);
  const older = uploadRequest(await submit(world, 'older', { ...RIVALS.older, out: OUT, workers }));
  const replace = async () => {
    if (await answerTo(world.progress, older)) await submit(world, 'newer', { ...RIVALS.newer, out: OUT, workers });
    else world.after(10_000, replace);
  };
  atRandomMoment(world, 500, replace);
  await world.run(retrying(world, 'newer'));
  // The older job may have failed after the newer one began, and must then say so.
  const { 'error.json': error } = await world.files(OUT);
  if (error) {
    assert.equal((await world.progress.getJob(JSON.parse(error).jobId)).state, 'failed');
    assert.match(JSON.parse(error).jobId, /^older-/);
    await world.store.remove(`${OUT}/error.json`);
  }
  await checkDone(world, expected);
}

async function badData(world, workers) {
  await uploadData(world, BAD_DATA.files);
  await submit(world, 'job', { ...BAD_DATA.settings, out: OUT, workers });
  await world.run(retrying(world, 'job'));
  const job = (await world.jobs()).find((each) => !isExhausted(each));
  assert.equal(job.fault.file, 'gs://data/in/a.jsonl');
  const files = await world.files(OUT);
  assert.deepEqual(
    Object.keys(files).filter((name) => !name.startsWith('.')),
    ['error.json'],
  );
  const { jobId, attempt, file, place, problem, remedy, value } = JSON.parse(files['error.json']);
  assert.deepEqual([jobId, attempt, { file, place, problem, remedy }], [job.id, job.attempt, job.fault]);
  assert.match(value, new RegExp(SECRET));
  await checkRecords(world);
}

async function threeJobs(world, workers) {
  world.deployment.maxWorkers = workers;
  const checkBound = boundShardsOut(world);
  const { files, settings } = DATASETS.strata;
  const names = ['one', 'two', 'three'];
  await uploadData(world, files);
  for (const name of names) await submit(world, name, { ...settings, out: `${OUT}/${name}`, workers });
  await world.run(async () => (await Promise.all(names.map((name) => retrying(world, name)()))).includes(true));
  const chunksOf = (files) => Object.entries(files).filter(([name]) => name.includes('_chunk_'));
  const expected = chunksOf((await cleanResult(files, 'job', settings)).files);
  for (const name of names) {
    const chunks = chunksOf(await world.files(`${OUT}/${name}`));
    assert.deepEqual(
      chunks.map(([name, bytes]) => [name, bytes.toString('latin1')]),
      expected,
    );
  }
  await checkRecords(world);
  checkBound();
}

export const STORIES = {
  'one job': oneJob(),
  'cancel and retry': oneJob((world, jobId) => world.cancel(jobId)),
  'the same manifest again': oneJob((world) => world.upload('gs://manifests/job.csv', MANIFEST)),
  'overwrite a job that may be running': overwrite,
  'bad data': badData,
  'three jobs at once': threeJobs,
};
