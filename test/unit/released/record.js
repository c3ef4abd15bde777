// Records what a release gives, in test/fixtures/version-1. It was run on commit c477c97, and must not be run on a
// later one: node test/unit/released/record.js BUILT_CHECKOUT_OF_THE_RELEASE
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { LARGE_SEED_CASES, SEED_CASES, assignmentOf, visits, visitsCsv } from './seeds.js';
import { VERSION_1, filesBelow, folderWithInputs, releaseNames } from './stored-jobs.js';

const release = resolve(process.argv[2]);
const load = (name) => import(join(release, name));
const { split } = await load('dist/index.js');
const { identityOf } = await load('dist/shared/job/identity.js');
const { parseSettings } = await load('dist/shared/job/parse-settings.js');
const { prepareJob } = await load('dist/shared/engine/prepare.js');
const { createLocalStore } = await load('dist/shared/local/store.js');
const { startModelServer } = await load('dist/examples/model-server/server.js');
const { execute, shardsplit, CLI } = await load('test/support/command.js');
const { toJsonl } = await load('test/support/records.js');
const { toParquet } = await load('test/support/parquet.js');
const { Tensor, torchSave } = await load('test/support/pt.js');
const { toTar } = await load('test/support/tar.js');
const { sampleSlide } = await load('test/unit/predict/support.js');
const { World } = await load('test/simulation/world.js');
const { submit, uploadData } = await load('test/simulation/stories.js');

function store(name, content) {
  fs.mkdirSync(join(VERSION_1, name, '..'), { recursive: true });
  fs.writeFileSync(join(VERSION_1, name), content);
}
const storeJson = (name, value) => store(name, `${JSON.stringify(value, null, 1)}\n`);
for (const folder of ['inputs', 'jobs', 'cloud']) fs.rmSync(join(VERSION_1, folder), { recursive: true, force: true });

const seeds = {};
for (const [name, job] of Object.entries({ ...SEED_CASES, ...LARGE_SEED_CASES })) {
  seeds[name] = await assignmentOf(split, job);
}
storeJson('seeds.json', seeds);

const few = visits(12).map(({ id, site }) => ({ id, label: id % 3 ? 'cat' : 'dog', site }));
const column = (field) => few.map((record) => record[field]);
const inputs = {
  'visits.csv': visitsCsv(40),
  'sites.csv': 'site,region\n0,north\n1,north\n2,south\n3,east\n4,east\n5,north\n6,south\n',
  'visits.jsonl': `${toJsonl(few)}{"id":\n`,
  'visits.parquet': toParquet(few),
  'list.pt': await torchSave(few.map(({ id, label }) => ({ id, label, x: new Tensor(Float32Array.of(id, 0.5), [2]) }))),
  'rows.pt': await torchSave({
    x: new Tensor(Float32Array.from(column('id')), [12, 1]),
    y: new Tensor(Int32Array.from(column('site')), [12]),
  }),
  'samples.tar': toTar(
    few.slice(0, 4).flatMap(({ id, label }) => [
      [`${id}.bin`, `${id}`],
      [`${id}.cls`, label],
    ]),
  ),
  ...Object.fromEntries(few.slice(0, 4).map(({ id, label }) => [`pets/${label}/${id}.jpg`, `picture ${id}`])),
  'slides/a.tif': await sampleSlide(),
};
for (const [name, content] of Object.entries(inputs)) store(`inputs/${name}`, content);

const { server, endpoint } = await startModelServer(0);
const halves = 'train=0.5,test=0.5';
const sharded = { inputs: ['inputs/visits.csv'], stratify: ['label'], group: ['patient'], shardSize: 1000, workers: 1 };
const JOBS = {
  csv: { ...sharded, lookup: ['inputs/sites.csv'], on: ['site'], count: ['patient'], writeIndices: true },
  jsonl: { inputs: ['inputs/visits.jsonl'], folds: 2, gzip: true, badRecords: 'skip', drop: ['site'] },
  parquet: { inputs: ['inputs/visits.parquet'], ratios: halves, stratify: ['label'] },
  'pt-list': { inputs: ['inputs/list.pt'], ratios: halves, stratify: ['label'], chunkRecords: 4 },
  'pt-rows': { inputs: ['inputs/rows.pt'], ratios: halves, group: ['y'], stable: true },
  tar: { inputs: ['inputs/samples.tar'], ratios: halves, seed: 3 },
  files: { inputs: ['inputs/pets'], ratios: halves, stratify: ['_folder'] },
  predict: { inputs: ['inputs/slides'], predict: { endpoint, tileSize: 64, imageSize: 160 } },
  'killed-in-survey': sharded,
  'killed-in-write': sharded,
};
const KILLED_AT = { 'killed-in-survey': /survey/, 'killed-in-write': /^val_chunk/ };

/** Kills the job at one change to the disk after another, until it leaves a file of such a name. */
async function runUntil(leaves, args) {
  const sabotage = join(release, 'test/support/sabotage.js');
  for (let at = 5; !fs.existsSync('out') || !filesBelow('out').some((name) => leaves.test(name)); at += 9) {
    fs.rmSync('out', { recursive: true, force: true });
    const env = { SABOTAGE: JSON.stringify({ how: 'kill', at }) };
    assert.equal((await execute(process.execPath, ['--import', sabotage, CLI, ...args], { env })).code, null);
  }
}

const sortKeys = (_, value) =>
  value?.constructor === Object
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;

const jobs = {};
for (const [key, given] of Object.entries(JOBS)) {
  const folder = folderWithInputs();
  process.chdir(folder);
  const settings = { ...given, out: 'out' };
  fs.writeFileSync('job.json', JSON.stringify(settings));
  const args = [settings.predict ? 'predict' : 'run', '--config', 'job.json'];
  if (KILLED_AT[key]) await runUntil(KILLED_AT[key], args);
  else assert.equal((await shardsplit(args)).code, 0, key);

  const { jobId } = JSON.parse(fs.readFileSync(KILLED_AT[key] ? 'out/.shardsplit/claim.json' : 'out/manifest.json'));
  const parsed = parseSettings(settings);
  const { files, spec } = await prepareJob(createLocalStore(), { name: '', settings: parsed, outFor: () => 'out' });
  const parts = [null, ...identityOf(parsed, [files, ...spec.lookupFiles, []])];
  const identity = parts.map((part) => `${JSON.stringify(part, sortKeys)}\n`.replaceAll(folder, 'FOLDER')).join('');
  const job = { settings, name: jobId.slice(0, -9), identity };
  jobs[key] = { ...job, recorded: releaseNames(job, folder) };
  assert.equal(jobs[key].recorded.id, jobId);
  if (KILLED_AT[key]) assert.deepEqual(fs.readdirSync('out/.shardsplit/jobs'), [jobs[key].recorded.workFolder]);
  fs.cpSync('out', join(VERSION_1, 'jobs', key), { recursive: true });
  if (key === 'killed-in-write') {
    const { splits } = await split({ ...settings, out: 'whole' });
    const textOf = ({ file }) => [file, fs.readFileSync(join('whole', file), 'utf8')];
    storeJson('chunks.json', Object.fromEntries(Object.values(splits).flatMap(({ chunks }) => chunks.map(textOf))));
  }
}
server.close().closeAllConnections();
storeJson('jobs.json', jobs);

/** The state of a deployment just before it makes the call that `isNext` picks, or at the end of the job. */
async function cloudState(isNext) {
  const world = new World();
  const capture = () => {
    const [job] = world.progress.jobs.values();
    const objects = Array.from(world.store.objects.values(), ({ file: { uri, version, tag }, content }) => {
      return { uri, version, tag, base64: Buffer.from(content).toString('base64') };
    });
    const shards = [...world.progress.steps]
      .filter(([key]) => key.endsWith(` ${job.id}`))
      .flatMap(([key, records]) => Array.from(records.values(), (record) => ({ step: parseInt(key), record })));
    return { job, shards, objects };
  };
  let state;
  world.observe = (_, { name, detail }) =>
    (state ??= name === 'store.finish' && isNext(detail) ? capture() : undefined);
  await uploadData(world, { 'in/visits.csv': inputs['visits.csv'] });
  const { stratify, group, shardSize, workers } = sharded;
  await submit(world, 'visits', { stratify, group, shardSize, workers, out: 'gs://output/splits' });
  await world.run();
  return state ?? capture();
}
let surveys = 0;
storeJson('cloud/in-survey.json', await cloudState((uri) => /survey/.test(uri) && ++surveys > 2));
storeJson('cloud/in-write.json', await cloudState((uri) => /val_chunk/.test(uri)));
storeJson('cloud/done.json', await cloudState(() => false));
