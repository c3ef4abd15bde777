// Runs one job through the real handlers in virtual time, with Pub/Sub and Cloud Run played here.
import { MemoryObjectStore } from '../shared/adapters/memory/object-store.js';
import { MemoryProgressStore } from '../shared/adapters/memory/progress-store.js';
import { MemoryWarehouse } from '../shared/adapters/memory/warehouse.js';
import { assert, at } from '../shared/base/errors.js';
import { createFile } from '../shared/base/files.js';
import { timingOf, type Cloud } from '../shared/cloud/cloud.js';
import { DEPLOYMENT_VARIABLES, readDeployment, type Deployment } from '../shared/cloud/deployment.js';
import { receivePush, receiveUpload } from '../shared/cloud/handlers.js';
import type { JobRecord, Message, Stage } from '../shared/job/job-state.js';
import { WRITE_TASKS } from '../shared/split/layouts/scratch-files.js';
import { Scratch } from '../shared/stage/scratch.js';
import { ASSUMED, type SharedLimit } from './cloud-assumptions.js';
import { Call, noUsage, type Services, type Usage, type Work } from './cloud-call.js';
import { Rate, VirtualTime } from './cloud-time.js';

/** A handler's timer of up to this length is a sleep. A longer one, such as a deadline, runs beside its work. */
const SLEEP_MS = 1000;
const BILLED_MS = 100;
/** A long serial step really goes on from checkpoints. The work that stands in for its data cannot, so it runs in one call. */
const UNLIMITED = { deadlineMs: 86_400_000, checkpointMs: 86_400_000 };

export interface Scenario {
  /** By name, below the one folder that is the input. */
  files: Record<string, Uint8Array>;
  settings: object;
  workers: number;
  workerCpus: number;
  startUpCpuSeconds: number;
  /** The part of each shared limit that the job gets. */
  share?: number;
  /** Pub/Sub's window falls back to its first size whenever no push is out. */
  forgetsWindow?: boolean;
  /** For one shard, which has this share of its stage's work. */
  workOf?(stage: string, share: number, before: StageRun): Work | undefined;
  /** With this, the CPU time that the stages take here passes in virtual time too. It needs a single worker. */
  transferCpuSecondsPerByte?: number;
}

/** A stage as it ran. The planner's call and the finalizer's last one count as stages. */
export interface StageRun {
  name: string;
  shards: number;
  isSerial: boolean;
  /** Until the next one began, or the job was done. */
  durationMs: number;
  /** How long each limit was holding up at least one of its shards. */
  heldMs: Partial<Record<SharedLimit | 'push ramp-up', number>>;
  usage: Usage;
}

type Receive = (cloud: Cloud) => Promise<boolean>;

const cpuMs = ({ user, system } = process.cpuUsage()) => (user + system) / 1000;

class VirtualDeployment implements Services {
  readonly time = new VirtualTime();
  readonly store = new MemoryObjectStore();
  readonly progress = new MemoryProgressStore();
  readonly stages: StageRun[] = [];
  private readonly warehouse = new MemoryWarehouse(this.store);
  private readonly deployment: Deployment;
  private readonly calls = new Set<Call>();
  private readonly idle = { planner: 0, worker: 0, finalizer: 0 };
  private readonly rates = new Map<SharedLimit, Rate>();
  private readonly heldUntilMs = new Map<string, number>();
  private readonly pushes = { window: ASSUMED.firstPushWindow, out: 0, waiting: [] as (() => void)[] };
  private current = { key: '', startMs: 0 };
  private cpuMsSeen = cpuMs();
  private failure: string | undefined;

  constructor(private readonly scenario: Scenario) {
    const names = DEPLOYMENT_VARIABLES.filter(({ required }) => required);
    const environment = Object.fromEntries(names.map(({ key, name }) => [name, key.replace(/[A-Z].*/, '')]));
    // This process holds all the data, which is no reason for a warning.
    const memoryMib = 2 ** 20;
    this.deployment = {
      ...readDeployment(environment),
      readBuckets: ['data'],
      maxWorkers: scenario.workers,
      memoryMib,
    };
    for (const [limit, perSecond] of Object.entries(ASSUMED.perSecond))
      this.rates.set(limit as SharedLimit, new Rate(this.time, perSecond * (scenario.share ?? 1), 1000));
  }

  private get stage(): StageRun {
    return this.stages.at(-1)!;
  }

  private hold(limit: keyof StageRun['heldMs'], fromMs: number, untilMs: number): void {
    const countedMs = Math.max(fromMs, this.heldUntilMs.get(limit) ?? 0);
    if (untilMs <= countedMs) return;
    this.stage.heldMs[limit] = (this.stage.heldMs[limit] ?? 0) + untilMs - countedMs;
    this.heldUntilMs.set(limit, untilMs);
  }

  take(limit: SharedLimit, amount: number): number {
    const delayMs = this.rates.get(limit)!.take(amount);
    this.hold(limit, this.time.nowMs, this.time.nowMs + delayMs);
    return delayMs;
  }

  private spendCpu(bytesMoved = 0): void {
    const { transferCpuSecondsPerByte } = this.scenario;
    if (transferCpuSecondsPerByte === undefined) return;
    const seenBefore = this.cpuMsSeen;
    const ms = (this.cpuMsSeen = cpuMs()) - seenBefore + 1000 * bytesMoved * transferCpuSecondsPerByte;
    this.stage.usage.cpuMs += ms;
    this.time.nowMs += ms / (this.stage.isSerial ? 1 : this.scenario.workerCpus);
  }

  serve<T>(bytes: number, work: () => T): T {
    if (this.scenario.transferCpuSecondsPerByte === undefined) return work();
    this.spendCpu(bytes);
    const result = work();
    this.cpuMsSeen = cpuMs();
    return result;
  }

  private begin(key: string, stage: Stage): void {
    if (key === this.current.key) return;
    const before = this.stages.at(-1);
    if (before) before.durationMs = this.time.nowMs - this.current.startMs;
    this.current = { key, startMs: this.time.nowMs };
    const { name, shards, role } = stage;
    this.stages.push({ name, shards, isSerial: role !== 'worker', durationMs: 0, heldMs: {}, usage: noUsage() });
  }

  /** The tasks that write differ in size. Those of other stages are taken to be equal. */
  private async workOf({ stages, scratch }: JobRecord, shard: number): Promise<Work | undefined> {
    const { name, shards, bytes } = at(stages, 0);
    const task = name === 'write' ? await new Scratch(this.store, scratch).getItem(WRITE_TASKS, shard) : undefined;
    return this.scenario.workOf?.(name, task && bytes ? task.bytes / bytes : 1 / shards, this.stages.at(-2)!);
  }

  private async publish(message: Message): Promise<void> {
    const job = message.kind === 'shard' ? await this.progress.getJob(message.jobId) : undefined;
    if (job) this.begin(`${job.step}`, job.stages[0]!);
    else this.begin('end', { name: 'finalize', shards: 1, role: 'finalizer' });
    const work = job && message.kind === 'shard' ? await this.workOf(job, message.shard) : undefined;
    const body = { message: { data: Buffer.from(JSON.stringify(message)).toString('base64') } };
    const deliver = () => this.deliver(message.role, (cloud) => receivePush(cloud, message.role, body), work);
    this.time.after(ASSUMED.latencyMs.push, () => void (message.role === 'worker' ? this.push(deliver) : deliver()));
  }

  private async push(deliver: () => Promise<void>): Promise<void> {
    const { pushes, time } = this;
    if (pushes.out < pushes.window) pushes.out++;
    else {
      const sinceMs = time.nowMs;
      await new Promise<void>((resolve) => pushes.waiting.push(resolve));
      this.hold('push ramp-up', sinceMs, time.nowMs);
    }
    await deliver();
    pushes.out--;
    pushes.window++;
    for (; pushes.out < pushes.window && pushes.waiting.length > 0; pushes.out++) pushes.waiting.shift()!();
    if (this.scenario.forgetsWindow && pushes.out === 0) pushes.window = ASSUMED.firstPushWindow;
  }

  private async deliver(role: keyof typeof this.idle, receive: Receive, work?: Work): Promise<void> {
    const { time, idle } = this;
    const { usage } = this.stage;
    const cpus = role === 'worker' ? this.scenario.workerCpus : 1;
    const call = new Call(this, usage, work);
    const billedFromMs = time.nowMs;
    this.calls.add(call);
    if (idle[role] > 0) idle[role]--;
    else await call.sleep(ASSUMED.containerStartMs + (1000 * this.scenario.startUpCpuSeconds) / cpus);
    const startMs = time.nowMs;
    if (!(await receive(this.cloudOf(call, role !== 'worker')))) this.failure ??= `a call of the ${role} was refused`;
    this.calls.delete(call);
    idle[role]++;
    const seconds = (Math.ceil((time.nowMs - billedFromMs) / BILLED_MS) * BILLED_MS) / 1000;
    usage.calls++;
    usage.callMs += time.nowMs - startMs;
    usage.billedGibSeconds += seconds * ASSUMED.memoryGib[role];
    usage.billedCpuSeconds += seconds * cpus;
  }

  private cloudOf(call: Call, isSerial: boolean): Cloud {
    const { time, deployment, warehouse } = this;
    const load = () => call.sleep(ASSUMED.latencyMs.warehouse);
    return {
      deployment,
      timing: { ...timingOf(deployment), ...(isSerial && UNLIMITED) },
      store: call.store(),
      progress: call.progress(),
      clock: {
        now: () => Math.floor(time.nowMs),
        after(ms, callback) {
          if (ms > SLEEP_MS) return time.after(ms, callback);
          void call.sleep(ms).then(callback);
          return () => undefined;
        },
      },
      queue: {
        publish: async (messages) => {
          if (messages.length > 0) await call.sleep(ASSUMED.latencyMs.publish);
          for (const message of messages) await this.publish(message);
        },
      },
      warehouse: {
        load: (...request) => load().then(() => warehouse.load(...request)),
        loadFiles: (...request) => load().then(() => warehouse.loadFiles(...request)),
        removeRows: (...request) => load().then(() => warehouse.removeRows(...request)),
      },
      log: (event, message) => {
        if (['job_failed', 'shard_interrupted', 'request_failed'].includes(event)) this.failure ??= message;
      },
    };
  }

  async run(): Promise<void> {
    const { store, scenario, time } = this;
    for (const [name, bytes] of Object.entries(scenario.files)) await createFile(store, `gs://data/in/${name}`, bytes);
    await createFile(store, 'gs://manifests/job.json', JSON.stringify(scenario.settings));
    const { version } = await createFile(store, 'gs://manifests/job.csv', 'path\ngs://data/in/\n');
    const upload = { bucket: 'manifests', name: 'job.csv', generation: version };
    this.begin('start', { name: 'planner', shards: 1, role: 'finalizer' });
    time.after(ASSUMED.latencyMs.push, () => void this.deliver('planner', (cloud) => receiveUpload(cloud, upload)));
    this.cpuMsSeen = cpuMs();
    await time.run(() => {
      this.spendCpu();
      for (const call of this.calls) if (call.waits === 0) return true;
      return false;
    });
    const [job] = await this.progress.listJobs({});
    assert(job?.state === 'done' && !this.failure, `the job is done without a fault: ${this.failure}`);
  }
}

export async function runInVirtualTime(scenario: Scenario): Promise<StageRun[]> {
  const deployment = new VirtualDeployment(scenario);
  await deployment.run();
  return deployment.stages;
}
