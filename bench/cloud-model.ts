// Estimates for Google Cloud, from the real stages in virtual time. docs/scale.md explains the method.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { numbers } from '../shared/base/concurrency.js';
import { at } from '../shared/base/errors.js';
import { formatBytes, formatCount, formatDuration } from '../shared/base/wording.js';
import { EXCHANGE_MEMORY } from '../shared/split/exchange/size.js';
import { mergeLevels } from '../shared/split/exchange/transfer.js';
import { defaultShardBytes } from '../shared/split/survey/plan-shards.js';
import { Tensor, torchSave } from '../tools/demo/torch-save.js';
import { XRAY_STRATA } from './cases.js';
import { ASSUMED, PRICE } from './cloud-assumptions.js';
import { noUsage, type Usage, type Work } from './cloud-call.js';
import { runInVirtualTime, type Scenario, type StageRun } from './cloud-deployment.js';
import { generated } from './workloads.js';

/** What the functions took on the emulators. */
export interface Measured {
  ptCpuSecondsPerByte: number;
  startUpCpuSeconds: number;
}

interface Data {
  files: Scenario['files'];
  records: number;
}

interface Kind {
  name: string;
  settings: object;
  /** Records of their real size. The small sample has the same stages and shards, and far fewer bytes. */
  sample(size: 'small' | 'large'): Promise<Data>;
  /** Next to no data, in as many files as this many bytes of the real data have. */
  miniature(bytes: number): Promise<Data>;
}

const SMALL_JOB_BYTES = 100e9;
const LARGE_JOB_BYTES = 10e12;
const LARGE_JOB_WORKERS = 1000;
/** The large job is run at this fraction of its size, with the same fraction of the workers and of the shared limits. */
const SHRINK = 25;
const SAMPLE_SHARDS = 2;
/** A stage that moves less than this more in the large sample does no work for each record. */
const NOTICED_BYTES = 100_000;
/** Enough for a job to take the same stages as a huge one. */
const FEWEST_ROWS = 600_000;
const MERGE_STAGE = 'merge-transfer';
const SERIAL_SHARDS = 20;
/** Terraform's default. */
const DEFAULT_WORKERS = 16;
/** Cloud Run gives 1 GiB to no less than the first of these. */
const WORKER_CPUS = [0.5, 0.583, 1];
const ONE_WORKER = { workers: 1, workerCpus: 1, startUpCpuSeconds: 0 };

export function printTable(header: readonly string[], rows: readonly string[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}

const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);
const bytesOf = ({ files }: Data) => sum(Object.values(files).map(({ length }) => length));
const bytesMoved = ({ bytesRead, bytesWritten }: Usage) => bytesRead + bytesWritten;

/** Like the `xray` workload, whose records have a `side` of 1,000 and so 20 MB. */
async function xrays(files: number, perFile: number, side: number): Promise<Data> {
  const picture = (channels: number) => new Tensor(new Float32Array(channels * side * side), [channels, side, side]);
  const batch = await torchSave(
    Array.from({ length: perFile }, (_, index) => ({
      image: picture(3),
      attention_regions: { saliency_map: picture(1), mask: picture(1) },
      clinical_features: index % 5 < 3 ? new Tensor(new Float32Array(11)) : null,
      labels: { view_position: at(['AP', 'PA', 'LATERAL'], index % 3) },
    })),
  );
  const named = Array.from(numbers(0, files), (file) => [`batch_${file}.pt`, batch] as const);
  return { files: Object.fromEntries(named), records: files * perFile };
}

const trips: Omit<Kind, 'name' | 'settings'> = {
  async sample(size) {
    const records = size === 'small' ? FEWEST_ROWS : 5 * FEWEST_ROWS;
    const folder = await generated('trips', '--format', 'csv', '--rows', String(records));
    return { files: { 'trips.csv': readFileSync(join(folder, 'trips.csv')) }, records };
  },
  async miniature() {
    const row = (id: number) => `${1e6 + ((id * 7919) % (FEWEST_ROWS / 8))},${'abcde'[id % 5]}\n`;
    const rows = Array.from(numbers(0, FEWEST_ROWS), row);
    return { files: { 'trips.csv': Buffer.from(`rider_id,payment\n${rows.join('')}`) }, records: FEWEST_ROWS };
  },
};

const PT: Kind = {
  name: '`.pt`',
  settings: { stratify: XRAY_STRATA },
  sample: (size) => xrays(SAMPLE_SHARDS, 10, size === 'small' ? 16 : 1000),
  // With smaller tensors, the zip headers would change how the writing is shared out.
  miniature: (bytes) => xrays(bytes / 1e9, 50, 32),
};
const KINDS: Kind[] = [
  PT,
  { name: 'CSV', settings: { stratify: 'payment' }, ...trips },
  { name: 'Grouped CSV', settings: { stratify: 'payment', group: 'rider_id' }, ...trips },
];

/** For each byte of input. */
interface Rates {
  records: number;
  stages: Map<string, Usage>;
}

function combine(a: Usage, b: Usage, both: (a: number, b: number) => number): Usage {
  const keys = Object.keys(a) as (keyof Usage)[];
  return Object.fromEntries(keys.map((key) => [key, both(a[key], b[key])])) as Usage;
}

const total = (stages: readonly StageRun[]) =>
  stages.reduce((all, { usage }) => combine(all, usage, (a, b) => a + b), noUsage());

/** What the stages take for the data itself: the difference between two samples. */
async function measureRates(kind: Kind, workerCpus: number, transferCpuSecondsPerByte: number): Promise<Rates> {
  const [small, large] = [await kind.sample('small'), await kind.sample('large')];
  const run = (data: Data) => {
    const settings = { ...kind.settings, shardSize: Math.ceil(bytesOf(data) / SAMPLE_SHARDS) };
    return runInVirtualTime({ ...data, ...ONE_WORKER, settings, workerCpus, transferCpuSecondsPerByte });
  };
  await run(small); // Loads and compiles the stages.
  const [few, many] = [await run(small), await run(large)];
  const bytes = bytesOf(large) - bytesOf(small);
  const stages = new Map<string, Usage>();
  for (const { name } of many) {
    const usageIn = (runs: StageRun[]) => total(runs.filter((stage) => stage.name === name));
    const perByte = combine(usageIn(many), usageIn(few), (more, less) => Math.max(0, more - less) / bytes);
    if (bytesMoved(perByte) * bytes > NOTICED_BYTES) stages.set(name, perByte);
  }
  return { records: large.records / bytesOf(large), stages };
}

/** A sample has too few shards to merge. Merging reads what the stage before it wrote, and writes that again. */
function mergingWork({ usage: { bytesWritten } }: StageRun, share: number): Work {
  const bytes = bytesWritten * share;
  const callMs = (2000 * bytes) / ASSUMED.instanceBytesPerSecond;
  return { classA: 0, classB: 0, bytesRead: bytes, bytesWritten: bytes, callMs };
}

type Deployed = Pick<Scenario, 'workers' | 'workerCpus' | 'startUpCpuSeconds' | 'share' | 'forgetsWindow'>;

/** Runs a job with the shards and partitions of the real one, each of which also does the work that its data lacks. */
async function runMiniature(kind: Kind, rates: Rates, bytes: number, deployed: Deployed): Promise<StageRun[]> {
  const data = await kind.miniature(bytes);
  const shardSize = Math.ceil((defaultShardBytes(bytes) * bytesOf(data)) / bytes);
  const workOf: Scenario['workOf'] = (name, share, before) => {
    if (name === MERGE_STAGE) return mergingWork(before, share);
    const perByte = rates.stages.get(name);
    return perByte && combine(perByte, perByte, (rate) => rate * bytes * share);
  };
  const { partitionBytes } = EXCHANGE_MEMORY.cloud;
  EXCHANGE_MEMORY.cloud.partitionBytes *= data.records / (rates.records * bytes);
  try {
    return await runInVirtualTime({ ...data, ...deployed, settings: { ...kind.settings, shardSize }, workOf });
  } finally {
    EXCHANGE_MEMORY.cloud.partitionBytes = partitionBytes;
  }
}

/** Fan-outs take as long at the full size, where they have all the workers. Serial steps go on growing as they did. */
function enlarge(shrunk: readonly StageRun[], small: readonly StageRun[]): StageRun[] {
  const [bytes, { shards }] = [LARGE_JOB_BYTES / SHRINK, shrunk.find(({ name }) => name === 'survey')!];
  const growth = (LARGE_JOB_BYTES - bytes) / (bytes - SMALL_JOB_BYTES);
  const serialSteps = small.filter(({ isSerial }) => isSerial);
  return shrunk.map((stage) => {
    const { name, durationMs, usage } = stage;
    if (stage.isSerial) {
      const smaller = serialSteps.shift()!;
      const grown = (value: number, before: number) => value + growth * Math.max(0, value - before);
      const enlarged = {
        durationMs: grown(durationMs, smaller.durationMs),
        usage: combine(usage, smaller.usage, grown),
      };
      return { ...stage, ...enlarged };
    }
    const levels = name === MERGE_STAGE ? mergeLevels(SHRINK * shards) / mergeLevels(shards) : 1;
    return {
      ...stage,
      shards: SHRINK * stage.shards,
      durationMs: levels * durationMs,
      heldMs: Object.fromEntries(Object.entries(stage.heldMs).map(([limit, ms]) => [limit, levels * ms])),
      usage: combine(usage, usage, (value) => levels * SHRINK * value),
    };
  });
}

function dollarsOf(usage: Usage): number {
  return sum([
    usage.billedCpuSeconds * PRICE.cpuSecond,
    usage.billedGibSeconds * PRICE.gibSecond,
    usage.calls * PRICE.call,
    usage.classA * PRICE.classA,
    usage.classB * PRICE.classB,
    usage.firestoreReads * PRICE.firestoreRead,
    usage.firestoreWrites * PRICE.firestoreWrite,
  ]);
}

/** The limit that the job spends the most time at. */
function firstLimit(stages: readonly StageRun[], workers: number): string {
  const times = new Map<string, number>();
  const add = (limit: string, ms: number) => times.set(limit, (times.get(limit) ?? 0) + ms);
  for (const { isSerial, shards, durationMs, heldMs } of stages) {
    const [limit, ms] = Object.entries(heldMs).sort(([, a], [, b]) => b - a)[0] ?? ['', 0];
    add(limit, ms);
    const otherwise = shards > 1.5 * workers ? 'the number of workers' : 'the time of one shard';
    add(isSerial ? 'the serial steps' : otherwise, durationMs - ms);
  }
  return at(
    [...times].sort(([, a], [, b]) => b - a),
    0,
  )[0];
}

/** What the functions spent on `.pt` beyond the stages' own work went on moving its bytes. */
async function transferCpuOf({ ptCpuSecondsPerByte }: Measured): Promise<number> {
  const bare = [...(await measureRates(PT, ASSUMED.workerCpus, 0)).stages.values()];
  const beyond = Math.max(0, ptCpuSecondsPerByte - sum(bare.map(({ cpuMs }) => cpuMs / 1000)));
  return beyond / sum(bare.map(bytesMoved)) + ASSUMED.tlsCpuSecondsPerByte;
}

const timeOf = (stages: readonly StageRun[]) => formatDuration(sum(stages.map(({ durationMs }) => durationMs)));
const costOf = (stages: readonly StageRun[]) => {
  const dollars = dollarsOf(total(stages));
  return `$${dollars.toFixed(dollars < 1 ? 3 : 2)}`;
};

function estimateRow(name: string, bytes: number, workers: number, stages: readonly StageRun[]): string[] {
  return [name, formatBytes(bytes), formatCount(workers), timeOf(stages), costOf(stages), firstLimit(stages, workers)];
}

function stageRow(stage: StageRun): string[] {
  const { name, shards, durationMs, usage } = stage;
  const requests = formatCount(Math.round(usage.classA + usage.classB));
  return [`\`${name}\``, formatCount(shards), (durationMs / 1000).toFixed(1), requests, costOf([stage])];
}

/** Of the steps between the survey and the writing of a stratified job, which one function takes for all the shards. */
export async function printSerialCpu(): Promise<void> {
  const { files, records } = await trips.miniature(0);
  const measure = async (copies: number) => {
    const copied = Array.from(numbers(0, copies), (copy) => [`${copy}.csv`, files['trips.csv']!] as const);
    const data = { files: Object.fromEntries(copied), records: copies * records };
    const settings = { stratify: 'payment', shardSize: Math.ceil(bytesOf(data) / SERIAL_SHARDS) };
    const stages = await runInVirtualTime({ ...data, ...ONE_WORKER, settings, transferCpuSecondsPerByte: 0 });
    const indexOf = (wanted: string) => stages.findIndex(({ name }) => name === wanted);
    const usage = total(stages.slice(indexOf('survey'), indexOf('write')).filter(({ isSerial }) => isSerial));
    return { usage, shards: at(stages, indexOf('survey')).shards };
  };
  const medianRow = async (copies: number) => {
    const runs = [await measure(copies), await measure(copies), await measure(copies)];
    const { usage, shards } = at(
      runs.sort((a, b) => a.usage.cpuMs - b.usage.cpuMs),
      1,
    );
    return [
      formatCount(copies * records),
      `${shards}`,
      (usage.cpuMs / 1000).toFixed(3),
      formatBytes(bytesMoved(usage)),
    ];
  };
  await measure(2); // Loads and compiles the stages.
  printTable(['Rows', 'Shards', 'CPU seconds', 'Read and written'], [await medianRow(2), await medianRow(20)]);
}

export async function printEstimates(measured: Measured): Promise<void> {
  const { startUpCpuSeconds } = measured;
  const transferCpuSecondsPerByte = await transferCpuOf(measured);
  const [estimates, byCpus, ptStages]: [string[][], string[][], string[][]] = [[], [], []];
  for (const kind of KINDS) {
    const deploy = async (workerCpus: number) => {
      const rates = await measureRates(kind, workerCpus, transferCpuSecondsPerByte);
      return (bytes: number, workers: number, more?: Partial<Deployed>) =>
        runMiniature(kind, rates, bytes, { workers, workerCpus, startUpCpuSeconds, ...more });
    };
    const run = await deploy(ASSUMED.workerCpus);
    const small = await run(SMALL_JOB_BYTES, 100);
    estimates.push(estimateRow(kind.name, SMALL_JOB_BYTES, 100, small));
    if (kind === PT) {
      ptStages.push(...small.map(stageRow));
      const slowStarts = await run(SMALL_JOB_BYTES, 100, { forgetsWindow: true });
      estimates.push(
        estimateRow(`${kind.name}, ramping up in each stage`, SMALL_JOB_BYTES, 100, slowStarts),
        estimateRow(kind.name, SMALL_JOB_BYTES, DEFAULT_WORKERS, await run(SMALL_JOB_BYTES, DEFAULT_WORKERS)),
      );
    }
    const shrunk = await run(LARGE_JOB_BYTES / SHRINK, LARGE_JOB_WORKERS / SHRINK, { share: 1 / SHRINK });
    estimates.push(estimateRow(kind.name, LARGE_JOB_BYTES, LARGE_JOB_WORKERS, enlarge(shrunk, small)));

    const cells = [kind.name];
    for (const cpus of WORKER_CPUS) {
      const stages = cpus === ASSUMED.workerCpus ? small : await (await deploy(cpus))(SMALL_JOB_BYTES, 100);
      cells.push(`${costOf(stages)} in ${timeOf(stages)}`);
    }
    byCpus.push(cells);
  }
  printTable(['Job', 'Input', 'Workers', 'Estimated time', 'Estimated cost', 'First limit'], estimates);
  printTable(['Stage', 'Shards', 'Estimated seconds', 'Storage requests', 'Estimated cost'], ptStages);
  printTable(['Estimates for 100 GB', ...WORKER_CPUS.map((cpus) => `${cpus} CPU`)], byCpus);
}
