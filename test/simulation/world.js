import assert from 'node:assert/strict';
import { createFile, readWhole } from '#dist/shared/base/files.js';
import { timingOf } from '#dist/shared/cloud/cloud.js';
import { readDeployment } from '#dist/shared/cloud/deployment.js';
import { receivePush, receiveUpload } from '#dist/shared/cloud/handlers.js';
import { jsonLog } from '#dist/shared/cloud/log.js';
import { DELIVERY, SWEEP } from '#dist/shared/cloud/wiring.js';
import { cancelJob } from '#dist/shared/engine/engine.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { MemoryProgressStore } from '#dist/shared/adapters/memory/progress-store.js';
import { MemoryWarehouse } from '#dist/shared/adapters/memory/warehouse.js';
import { Instance } from './instance.js';
import { Dice, Timeline } from './timeline.js';

export const ENVIRONMENT = {
  SHARDSPLIT_PROJECT: 'project',
  SHARDSPLIT_MANIFESTS_BUCKET: 'manifests',
  SHARDSPLIT_OUTPUT_BUCKET: 'output',
  SHARDSPLIT_SCRATCH_BUCKET: 'scratch',
  SHARDSPLIT_READ_BUCKETS: 'data',
  SHARDSPLIT_WORKER_TOPIC: 'shards',
  SHARDSPLIT_FINALIZER_TOPIC: 'finalize',
  SHARDSPLIT_DATABASE: 'jobs',
  SHARDSPLIT_DATASET: 'results',
  SHARDSPLIT_MEMORY_MIB: '65536',
};

const SWEEP_EVERY_MS = 300_000;
const LONGEST_RUN_MS = 48 * 3_600_000;

export function pushBody(message) {
  return { message: { data: Buffer.from(JSON.stringify(message)).toString('base64') } };
}

/**
 * A deployment in memory and in simulated time: the real handlers, with Pub/Sub, Eventarc and the scheduler played here.
 * `rates` gives the chance of each kind of fault, and `faults` how many there may be in all.
 */
export class World {
  store = new MemoryObjectStore();
  progress = new MemoryProgressStore();
  warehouse = new MemoryWarehouse(this.store);
  timeline = new Timeline();
  logs = [];
  log = jsonLog((line) => this.logs.push(JSON.parse(line)));
  /** How often each kind of fault has struck. */
  struck = {};
  /** Set by a test. BigQuery is away until then. */
  outageUntilMs = 0;
  /** Set by a test. Messages that it is true of are dropped. */
  loses = () => false;
  /** Set by a test. Cloud Run refuses a push that would need more workers than this. */
  instanceCap = Infinity;
  /** Set by a test. It is told of each port call. */
  observe = () => undefined;
  #instances = new Set();
  #errors = [];

  constructor({ seed = 1, rates = {}, faults = 0, environment, timing } = {}) {
    this.dice = new Dice(seed);
    this.rates = rates;
    this.faultsLeft = faults;
    this.deployment = readDeployment({ ...ENVIRONMENT, ...environment });
    this.timing = { ...timingOf(this.deployment), ...timing };
  }

  strikes(kind, weight = 1) {
    if (this.faultsLeft <= 0 || !this.dice.chance((this.rates[kind] ?? 0) * weight)) return false;
    this.faultsLeft--;
    this.struck[kind] = (this.struck[kind] ?? 0) + 1;
    return true;
  }

  /** Does something from outside the functions, at a simulated time. */
  after(ms, action) {
    this.timeline.after(ms, () =>
      Promise.resolve()
        .then(action)
        .catch((error) => this.#errors.push(error)),
    );
  }

  #deliver(receive, role) {
    const instance = new Instance(this, role);
    const mayDeadLetter = role !== 'planner';
    const isCapped =
      role === 'worker' &&
      this.instanceCap < Infinity &&
      [...this.#instances].filter((other) => other.role === role).length >= this.instanceCap;
    if (!isCapped) this.#instances.add(instance);
    (isCapped ? Promise.resolve(false) : receive(instance.cloud()))
      .then((isHandled) => {
        const isAcknowledged = isHandled && !instance.isDead && !this.strikes('lostAck');
        if (isAcknowledged || (mayDeadLetter && !instance.isHurt && this.strikes('deadLetter'))) return;
        const backoffMs = this.dice.span(DELIVERY.minBackoffSeconds * 1000, DELIVERY.maxBackoffSeconds * 1000);
        this.timeline.after(backoffMs, () => this.#deliver(receive, role));
      })
      .catch((error) => this.#errors.push(error))
      .finally(() => this.#instances.delete(instance));
  }

  #send(receive, role) {
    do {
      const delayMs = this.strikes('delay') ? this.dice.span(100, 1_000_000) : this.dice.span(10, 200);
      this.timeline.after(delayMs, () => this.#deliver(receive, role));
    } while (this.strikes('duplicate'));
  }

  publish(message) {
    if (this.loses(message) || this.strikes('drop')) return;
    this.#send((cloud) => receivePush(cloud, message.role, pushBody(message)), message.role);
  }

  /** Calls a method of the warehouse, unless BigQuery is away. */
  async load(method, ...request) {
    if (this.strikes('outage')) this.outageUntilMs = this.timeline.nowMs + this.dice.span(1000, 3_600_000);
    if (this.timeline.nowMs < this.outageUntilMs) throw new Error('BigQuery is unavailable');
    await this.warehouse[method](...request);
  }

  /** Tells the planner of an upload, as Eventarc does. */
  announce({ uri, version }) {
    const [, bucket, name] = /^gs:\/\/([^/]+)\/(.*)$/.exec(uri);
    this.#send((cloud) => receiveUpload(cloud, { bucket, name, generation: version }), 'planner');
  }

  /** Stores or replaces a file, as a user would. An object is stored as JSON. */
  async upload(uri, content, options) {
    const isRaw = typeof content === 'string' || content instanceof Uint8Array;
    await this.store.remove(uri);
    const { version } = await createFile(this.store, uri, isRaw ? content : JSON.stringify(content), options);
    if (uri.startsWith('gs://manifests/')) this.announce({ uri, version });
    return { uri, version };
  }

  retry({ id, attempt }) {
    this.publish({ formatVersion: 1, role: 'finalizer', kind: 'retry', jobId: id, attempt });
  }

  cancel(jobId) {
    const queue = { publish: async (messages) => messages.forEach((message) => this.publish(message)) };
    return cancelJob({ progress: this.progress, queue, now: () => this.timeline.nowMs }, jobId);
  }

  /** Latest first. */
  jobs() {
    return this.progress.listJobs({});
  }

  /** The contents of the files below a folder, by name. */
  async files(folder) {
    const files = [];
    for await (const file of this.store.list(`${folder}/`)) {
      files.push([file.uri.slice(folder.length + 1), Buffer.from(await readWhole(this.store, file))]);
    }
    return Object.fromEntries(files.sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  events(event) {
    return this.logs.filter((entry) => entry.event === event);
  }

  /** Runs until every job is settled and nothing is on its way. `attend` is a user who looks in now and then. */
  async run(attend = async () => undefined) {
    const untilMs = this.timeline.nowMs + LONGEST_RUN_MS;
    const tick = async () => {
      const isWaiting = await attend();
      const isSettled = (await this.jobs()).every(({ settled, tidied }) => settled && tidied);
      if (!isWaiting && isSettled && this.timeline.isEmpty) return;
      if (!isSettled) this.publish(SWEEP.message);
      this.after(SWEEP_EVERY_MS, tick);
    };
    this.after(this.dice.span(1000, SWEEP_EVERY_MS), tick);
    await this.timeline.run(() => {
      if (this.#errors.length > 0) throw this.#errors[0];
      assert.ok(this.timeline.nowMs < untilMs, 'the jobs have not ended in two days');
      for (const instance of this.#instances) if (instance.waits === 0) return true;
      return false;
    });
  }
}
