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
import { printEstimates, printSerialCpu, printTable } from './cloud-model.js';
import { countCalls } from './firestore-counter.js';
import { generated } from './workloads.js';

const TICKS_PER_SECOND = 100;
/** Of a workload, such as two of `xray`'s 1 GB. The emulator holds both the input and the output in memory. */
const MOST_FILES = 2;

const processesOf = ({ functions }: Stack) => Object.values(functions).flatMap((service) => service.processIds());

function cpuSecondsOf(stack: Stack): number {
  const ticksOf = (id: number) =>
    readFileSync(`/proc/${id}/stat`, 'utf8').split(') ')[1]?.split(' ').slice(11, 13) ?? [];
  return (
    processesOf(stack)
      .flatMap(ticksOf)
      .reduce((sum, count) => sum + Number(count), 0) / TICKS_PER_SECOND
  );
}

interface Job {
  name: string;
  stratify: string;
  folder: string;
}

async function uploadFolder(store: ObjectStore, { name, folder }: Job): Promise<number> {
  let bytes = 0;
  for (const file of readdirSync(folder).sort().slice(0, MOST_FILES)) {
    const content = readFileSync(join(folder, file));
    bytes += (await createFile(store, `gs://data/${name}/${file}`, content)).bytes;
  }
  return bytes;
}

async function countJob(stack: Stack, store: ObjectStore, calls: Map<string, number>, job: Job) {
  const { name, stratify } = job;
  const inputBytes = await uploadFolder(store, job);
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
  return {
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
}

type Counts = Awaited<ReturnType<typeof countJob>>;

const LABELS: Record<Exclude<keyof Counts, 'inputBytes'>, string> = {
  shards: 'Shards surveyed',
  classA: 'Storage requests that write or list',
  classB: 'Storage requests that read',
  bytesRead: 'GB read',
  bytesWritten: 'GB written',
  messages: 'Messages',
  firestoreReads: 'Firestore reads',
  firestoreWrites: 'Firestore writes',
  cpuSeconds: 'CPU seconds of the functions',
};
const THREE_DIGITS = { maximumSignificantDigits: 3 };

async function countOnEmulators() {
  const supervisor = new Supervisor();
  const calls = new Map<string, number>();
  try {
    const stack = await startStack(supervisor, {
      // With one worker, the first job starts every instance that the others use.
      settings: { maxWorkers: 1 },
      sweepSeconds: 3600,
      beforeFirestore: (target) => countCalls(target, calls),
    });
    const ports = googlePorts(stack.deployment);
    const count = (job: Job) => countJob(stack, ports.store, calls, job);
    const trips = (rows: number) => generated('trips', '--format', 'csv', '--rows', String(rows));
    await count({ name: 'first', stratify: 'payment', folder: await trips(1000) });
    const startUpCpuSeconds = cpuSecondsOf(stack) / processesOf(stack).length;
    const xray = await count({
      name: 'xray',
      stratify: XRAY_STRATA,
      folder: await xrayFolder(200),
    });
    const csv = await count({ name: 'csv', stratify: 'payment', folder: await trips(10_000_000) });
    await ports.close();
    return { startUpCpuSeconds, xray, csv };
  } finally {
    await supervisor.stop();
  }
}

export async function reportCloud(): Promise<void> {
  const { startUpCpuSeconds, xray, csv } = await countOnEmulators();
  const rows = Object.entries(LABELS).map(([key, label]) => {
    const unit = key.startsWith('bytes') ? 1 : 1e9;
    const perGigabyte = (counts: Counts) => (unit * counts[key as keyof Counts]) / counts.inputBytes;
    return [label, ...[xray, csv].map((counts) => perGigabyte(counts).toLocaleString('en', THREE_DIGITS))];
  });
  printTable(['Per GB of input', '`xray`', '`csv`'], rows);
  console.log(`\nApart from that, an instance takes ${startUpCpuSeconds.toFixed(2)} CPU seconds to start.`);
  await printSerialCpu();
  await printEstimates({ ptCpuSecondsPerByte: xray.cpuSeconds / xray.inputBytes, startUpCpuSeconds });
}
