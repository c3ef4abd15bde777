// What a job asks of each service, counted on the emulators. CPU time is read from /proc, so this needs Linux.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { assert } from '../shared/base/errors.js';
import { createFile } from '../shared/base/files.js';
import { googlePorts } from '../shared/adapters/gcp/ports.js';
import type { ObjectStore } from '../shared/ports.js';
import { startStack, type Stack } from '../tools/emulators/stack.js';
import { Supervisor } from '../tools/emulators/supervisor.js';
import { XRAY_STRATA, xrayFolder } from './cases.js';
import { estimateTable, type Counts } from './cloud-model.js';
import { countCalls } from './firestore-counter.js';
import { generated } from './workloads.js';

const TICKS_PER_SECOND = 100;

function cpuSecondsOf({ functions }: Stack): number {
  const ticksOf = (id: number) =>
    readFileSync(`/proc/${id}/stat`, 'utf8').split(') ')[1]?.split(' ').slice(11, 13) ?? [];
  const ticks = Object.values(functions).flatMap((service) => service.processIds().flatMap(ticksOf));
  return ticks.reduce((sum, count) => sum + Number(count), 0) / TICKS_PER_SECOND;
}

async function uploadFolder(store: ObjectStore, folder: string, name: string): Promise<number> {
  let bytes = 0;
  for (const file of readdirSync(folder)) {
    bytes += (await createFile(store, `gs://data/${name}/${file}`, readFileSync(join(folder, file)))).bytes;
  }
  return bytes;
}

async function countJob(
  stack: Stack,
  store: ObjectStore,
  calls: Map<string, number>,
  name: string,
  stratify: string,
  folder: string,
) {
  const inputBytes = await uploadFolder(store, folder, name);
  await createFile(store, `gs://manifests/${name}.json`, JSON.stringify({ stratify }));
  await setTimeout(2000); // The planner is told of that upload too.
  const served = () => Object.values(stack.functions).reduce((sum, service) => sum + service.served, 0);
  const before = { cpuSeconds: cpuSecondsOf(stack), messages: served() };
  stack.storage.proxy.takeTraffic();
  calls.clear();

  await createFile(store, `gs://manifests/${name}.csv`, `gs://data/${name}/\n`);
  const hasLogged = (event: string) => stack.functions.finalizer.log().match(new RegExp(`"${event}".*"job":"${name}-`));
  while (!hasLogged('job_settled')) await setTimeout(500);
  assert(hasLogged('job_done'), `the job ${name} is done`);

  const { stat, list, read, upload, open, append } = stack.storage.proxy.takeTraffic();
  const writes = calls.get('Commit') ?? 0;
  const shards = stack.functions.worker.log().match(new RegExp(`"shard_done".*"job":"${name}-.*"survey"`, 'g')) ?? [];
  const counts: Counts = {
    inputBytes,
    shards: shards.length,
    classA: list.requests + upload.requests + open.requests,
    classB: stat.requests + read.requests,
    bytesRead: read.bytes,
    bytesWritten: upload.bytes + append.bytes,
    messages: served() - before.messages,
    firestoreReads: ['BatchGetDocuments', 'RunQuery', 'RunAggregationQuery'].reduce(
      (sum, call) => sum + (calls.get(call) ?? 0),
      0,
    ),
    firestoreWrites: writes,
    cpuSeconds: cpuSecondsOf(stack) - before.cpuSeconds,
  };
  return counts;
}

export async function reportCloud(): Promise<void> {
  const supervisor = new Supervisor();
  const calls = new Map<string, number>();
  try {
    const stack = await startStack(supervisor, {
      sweepSeconds: 3600,
      beforeFirestore: (target) => countCalls(target, calls),
    });
    const ports = googlePorts(stack.deployment);
    const count = (name: string, stratify: string, folder: string) =>
      countJob(stack, ports.store, calls, name, stratify, folder);
    const xray = await count('xray', XRAY_STRATA, await xrayFolder(200));
    const csv = await count('csv', 'payment', await generated('trips', '--format', 'csv', '--rows', '10000000'));
    await ports.close();

    console.log('\n| Per GB of input | xray | csv |\n|---|--:|--:|');
    for (const key of Object.keys(xray).slice(1) as (keyof Counts)[]) {
      const perGigabyte = (counts: Counts) => ((key.startsWith('bytes') ? 1 : 1e9) * counts[key]) / counts.inputBytes;
      console.log(`| ${key} | ${[xray, csv].map((counts) => perGigabyte(counts).toPrecision(4)).join(' | ')} |`);
    }
    console.log(`\n${estimateTable(xray)}`);
  } finally {
    await supervisor.stop();
  }
}
