import assert from 'node:assert/strict';
import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Storage } from '@google-cloud/storage';
import { startModelServer } from '#dist/examples/model-server/server.js';
import { mapAll } from '#dist/shared/base/concurrency.js';
import { readWhole } from '#dist/shared/base/files.js';
import { bigqueryClient } from '#dist/shared/adapters/gcp/bigquery.js';
import { credentialsFor } from '#dist/shared/adapters/gcp/credentials.js';
import { googlePorts } from '#dist/shared/adapters/gcp/ports.js';
import { startStack } from '#dist/tools/emulators/stack.js';
import { Supervisor } from '#dist/tools/emulators/supervisor.js';
import { collect } from './collect.js';
import { CLI, execute, succeed } from './command.js';

// One emulator stack for all of test/cloud. It starts before the first test and stops after the last, so give each
// job a name of its own.

/** A dead worker's shard is taken over after the time limit, and a stalled request is cut after a tenth of it. */
const OPTIONS = {
  settings: { timeLimitSeconds: 20, settingsWaitSeconds: 1, maxWorkers: 4 },
  backoff: { minBackoffSeconds: 1, maxBackoffSeconds: 1 },
  sweepSeconds: 5,
};
const FIRST_INSTALL_MS = 30 * 60_000;
const WAIT_MS = 240_000;

/** Refusals for the storage proxy to inject. */
export const REQUESTER_PAYS = {
  status: 400,
  message: 'Bucket is a requester pays bucket but no user project provided.',
};
export const RETAINED = { status: 403, message: "Object is subject to bucket's retention policy" };

/** What `startStack` gives, the Google `ports`, and the example `model` that jobs may call. Filled in before the first test. */
export const stack = {};

let supervisor, storage, bigquery;

before(async function () {
  this.timeout(FIRST_INSTALL_MS);
  supervisor = new Supervisor();
  stack.model = await startModelServer(0);
  supervisor.onStop(() => stack.model.server.close().closeAllConnections());
  const settings = { ...OPTIONS.settings, modelEndpoints: [stack.model.endpoint] };
  Object.assign(stack, await startStack(supervisor, { ...OPTIONS, settings }));
  const { project, storageEndpoint } = stack.deployment;
  stack.ports = googlePorts(stack.deployment);
  const authClient = await credentialsFor(project, storageEndpoint);
  storage = new Storage({ projectId: project, apiEndpoint: storageEndpoint, authClient });
  bigquery = await bigqueryClient(stack.deployment);
});

afterEach(function () {
  stack.storage.proxy.intercept = undefined;
  stack.bigquery.isDown = stack.bigquery.refusesLoads = false;
  stack.bigquery.extractRefusal = undefined;
  for (const service of Object.values(stack.functions)) service.isRefusing = false;
  if (this.currentTest.state !== 'failed') return;
  for (const service of Object.values(stack.functions)) console.error(service.log().slice(-1500));
});

after(async () => {
  await stack.ports?.close();
  await supervisor.stop();
});

/** Asks until the answer is truthy, and gives it. */
export async function eventually(ask) {
  for (const deadline = Date.now() + WAIT_MS; Date.now() < deadline; await setTimeout(100)) {
    const answer = await ask();
    if (answer) return answer;
  }
  assert.fail(`It never came to be that ${ask}`);
}

/** Uploads as a user does, with Google's client. */
export async function upload(uri, content, options) {
  const [, bucket, name] = /^gs:\/\/([^/]+)\/(.*)$/.exec(uri);
  await storage
    .bucket(bucket)
    .file(name)
    .save(content, { resumable: false, ...options });
}

/** `files` is name to content. */
export async function uploadFiles(folder, files) {
  await mapAll(Object.entries(files), ([name, content]) => upload(`${folder}/${name}`, content));
}

/** All files below a folder, local or `gs://`, as name to Buffer. */
export async function filesIn(folder) {
  if (!folder.startsWith('gs://')) {
    const names = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
    return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
  }
  const { store } = stack.ports;
  const download = async (file) => [file.uri.slice(folder.length + 1), Buffer.from(await readWhole(store, file))];
  return Object.fromEntries(await mapAll(await collect(store.list(`${folder}/`)), download));
}

/** Both folders have the same names and bytes, but for the files that tell where the job ran. */
export async function assertSameOutput(actualFolder, expectedFolder, mayDiffer = ['manifest.json', 'report.html']) {
  const [actual, expected] = await Promise.all([filesIn(actualFolder), filesIn(expectedFolder)]);
  assert.deepEqual(Object.keys(actual).sort(), Object.keys(expected).sort());
  const names = Object.keys(expected).filter((name) => !mayDiffer.includes(name));
  assert.ok(names.length > 0);
  for (const name of names) assert.ok(actual[name].equals(expected[name]), `${name} differs`);
}

/** The command, as after `source .emulators.env`. Gives `{ code, stdout, stderr }`. */
export function command(args, options) {
  return execute(process.execPath, [CLI, ...args], { ...options, env: stack.environment });
}

/** The same with `--json`, and it must succeed. Gives what it printed. */
export async function commandJson(args, options) {
  return JSON.parse(await succeed(process.execPath, [CLI, ...args, '--json'], { ...options, env: stack.environment }));
}

/** Waits for the job of `NAME.csv` to meet the condition, by default to have ended and loaded its rows. */
export async function jobOf(name, condition = (job) => job.settled) {
  const { progress } = stack.ports;
  const isNamed = (job) => job.id.replace(/-\w+$/, '') === name;
  // Listing all jobs at every look would take more CPU time than the job itself.
  const { id } = await eventually(async () => (await progress.listJobs({})).find(isNamed));
  return eventually(async () => [await progress.getJob(id)].find(condition));
}

/** A table's rows in BigQuery, or one job's. */
export async function rowsOf(table, jobId) {
  const [rows] = await bigquery.dataset(stack.deployment.dataset).table(table).getRows();
  return rows.filter((row) => jobId === undefined || row.job_id === jobId);
}

/** The rows that a SQL statement gives. */
export async function query(sql) {
  return (await bigquery.query(sql))[0];
}

/** The log entries of all three functions that have these fields. */
export function logEntries(fields) {
  const lines = Object.values(stack.functions).flatMap((service) => service.log().match(/^\{.*\}$/gm) ?? []);
  const matches = (entry) => Object.entries(fields).every(([name, value]) => entry[name] === value);
  return lines.map((line) => JSON.parse(line)).filter(matches);
}
