import { jobRecordSchema, shardRecordSchema, slotRecordSchema } from '#dist/shared/job/job-state.js';

const UNAVAILABLE = 'the service is unavailable';
/** A shorter timer is a handler's sleep. A longer one, such as a deadline, runs beside its work. */
const SLEEP_MS = 1000;

/** One request's view of the world. Each of its port calls takes time, and may fail, or be its last. */
export class Instance {
  isDead = false;
  /** It has died or met a fault, and so may have left something undone. */
  isHurt = false;
  /** Calls and sleeps that it is waiting for. */
  waits = 0;
  #frozenUntilMs = 0;

  constructor(world, role) {
    this.role = role;
    this.world = world;
  }

  #after(ms, happen) {
    const { timeline } = this.world;
    let cancel = timeline.after(ms, () => {
      if (timeline.nowMs < this.#frozenUntilMs) cancel = this.#after(this.#frozenUntilMs - timeline.nowMs, happen);
      else happen();
    });
    return () => cancel();
  }

  /** A dead instance's code runs on only to unwind: nothing that it does has any effect. */
  async #call(name, effect, detail) {
    const { world } = this;
    const { dice, timeline } = world;
    if (this.isDead) throw new Error(UNAVAILABLE);
    // Lateness does harm where there is an effect, so that is where most of it goes.
    const weight = /finish|remove|update|publish/.test(name) ? 3 : 0.5;
    if (world.strikes('freeze', weight)) this.#frozenUntilMs = timeline.nowMs + dice.span(1000, 900_000);
    const latencyMs = world.strikes('slowCall', weight) ? dice.span(100, 700_000) : dice.span(5, 80);
    this.waits++;
    await new Promise((resolve) => this.#after(latencyMs, resolve));
    this.waits--;

    const fault = this.isDead ? undefined : ['crash', 'error'].find((kind) => world.strikes(kind, weight));
    const hasEffect = !this.isDead && (!fault || dice.chance(0.5));
    if (fault) this.isHurt = true;
    if (fault === 'crash') this.isDead = true;
    world.observe(this, { name, detail, fault, hasEffect });
    if (hasEffect && !fault) return effect();
    if (hasEffect) await effect().catch(() => undefined);
    throw new Error(UNAVAILABLE);
  }

  async *#callForItems(name, items, detail) {
    const collect = async () => {
      const all = [];
      for await (const item of items()) all.push(item);
      return all;
    };
    yield* await this.#call(name, collect, detail);
  }

  #store() {
    const { store } = this.world;
    return {
      stat: (uri) => this.#call('store.stat', () => store.stat(uri), uri),
      list: (prefix, options) => this.#callForItems('store.list', () => store.list(prefix, options), prefix),
      remove: (uri, version) => this.#call('store.remove', () => store.remove(uri, version), uri),
      copy: (source, uri, options) => this.#call('store.finish', () => store.copy(source, uri, options), uri),
      compose: (parts, uri, options) => this.#call('store.finish', () => store.compose(parts, uri, options), uri),
      exportTable: (table, request) =>
        this.#call('warehouse.export', () => store.exportTable(table, request), table.uri),
      open: (file) => ({
        uri: file.uri,
        sizeBytes: file.bytes,
        read: (start, end) => this.#call('store.read', () => store.open(file).read(start, end), file.uri),
        scan: (ranges) => this.#callForItems('store.scan', () => store.open(file).scan(ranges), file.uri),
      }),
      create: (uri, options) => {
        const writer = store.create(uri, options);
        return { ...writer, finish: () => this.#call('store.finish', () => writer.finish(), uri) };
      },
    };
  }

  #progress() {
    const { world } = this;
    const plain = (name) => (argument) => this.#call(`progress.${name}`, () => world.progress[name](argument));
    // Only what the schema knows survives a real store.
    const stored = (schema, change) => (current) => {
      const changed = change(current);
      return changed && schema.parse(changed);
    };
    return {
      ...Object.fromEntries(
        ['getJob', 'listJobs', 'listShards', 'countDone', 'removeJob'].map((name) => [name, plain(name)]),
      ),
      updateJob: (id, change) =>
        this.#call('progress.updateJob', () => world.progress.updateJob(id, stored(jobRecordSchema, change)), id),
      updateSlot: (slot, change) =>
        this.#call(
          'progress.updateSlot',
          () => world.progress.updateSlot(slot, stored(slotRecordSchema, change)),
          slot,
        ),
      updateShard: (step, shard, change) =>
        this.#call(
          'progress.updateShard',
          () => world.progress.updateShard(step, shard, stored(shardRecordSchema, change)),
          `${step.jobId} ${step.step} ${shard}`,
        ),
    };
  }

  #clock() {
    return {
      now: () => this.world.timeline.nowMs,
      after: (ms, callback) => {
        if (ms > SLEEP_MS) return this.#after(ms, callback);
        this.waits++;
        return this.#after(ms, () => (this.waits--, callback()));
      },
    };
  }

  /** What the handlers are given. */
  cloud() {
    const { world } = this;
    return {
      deployment: world.deployment,
      timing: world.timing,
      clock: this.#clock(),
      store: this.#store(),
      progress: this.#progress(),
      queue: {
        publish: async (messages) => {
          // A batch is not atomic.
          for (const message of messages) {
            await this.#call('queue.publish', async () => world.publish(message), JSON.stringify(message));
          }
        },
      },
      warehouse: {
        load: async (table, loadId, rows) => {
          const all = [];
          for await (const row of rows) all.push(row);
          await this.#call('warehouse.load', () => world.load('load', table, loadId, all), table);
        },
        loadFiles: (table, ...rest) =>
          this.#call('warehouse.load', () => world.load('loadFiles', table, ...rest), table),
        removeRows: (table, jobId) => this.#call('warehouse.load', () => world.load('removeRows', table, jobId), table),
      },
      log: (...entry) => this.isDead || world.log(...entry),
    };
  }
}
