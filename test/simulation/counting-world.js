import assert from 'node:assert/strict';
import { receivePush, receiveUpload } from '#dist/shared/cloud/handlers.js';
import { World, pushBody } from './world.js';

/** Cloud Storage lists this many objects in a request, and Firestore counts this many documents for one read. */
const PAGE = 1000;

/**
 * A world in which nothing goes wrong and nothing takes time, so that it can run jobs of many shards. It delivers one
 * message after another to the real handlers, and adds up in `cost` what they ask of the services.
 */
export class CountingWorld extends World {
  cost = {
    requests: 0,
    bytesRead: 0,
    bytesWritten: 0,
    largestFile: 0,
    firestoreReads: 0,
    firestoreWrites: 0,
    messages: 0,
  };
  /** How many shards each stage had. */
  shards = {};
  #waiting = [];

  publish(message) {
    this.cost.messages++;
    this.#waiting.push((cloud) => receivePush(cloud, message.role, pushBody(message)));
  }

  announce({ uri, version }) {
    const name = uri.slice('gs://manifests/'.length);
    this.#waiting.push((cloud) => receiveUpload(cloud, { bucket: 'manifests', name, generation: version }));
  }

  #store() {
    const { store, cost } = this;
    const request =
      (name) =>
      (...given) => (cost.requests++, store[name](...given));
    const countRead = ({ start, end }) => {
      cost.requests++;
      cost.bytesRead += end - start;
    };
    return {
      ...Object.fromEntries(['stat', 'remove', 'copy', 'compose'].map((name) => [name, request(name)])),
      async *list(...given) {
        let listed = 0;
        for await (const file of store.list(...given)) {
          listed++;
          yield file;
        }
        cost.requests += 1 + Math.floor(listed / PAGE);
      },
      open(file) {
        const source = store.open(file);
        return {
          ...source,
          read: (start, end) => (countRead({ start, end }), source.read(start, end)),
          scan(ranges) {
            const all = [...ranges];
            // The real store fetches adjoining ranges together.
            all.forEach((range, index) => {
              countRead(range);
              if (all[index - 1]?.end === range.start) cost.requests--;
            });
            return source.scan(all);
          },
        };
      },
      create(uri, options) {
        const writer = store.create(uri, options);
        const finish = async () => {
          const result = await writer.finish();
          cost.requests++;
          cost.bytesWritten += result.bytes;
          cost.largestFile = Math.max(cost.largestFile, result.bytes);
          return result;
        };
        return { ...writer, finish };
      },
    };
  }

  #progress() {
    const { progress, cost } = this;
    const read = (name, readsOf) => async (argument) => {
      const answer = await progress[name](argument);
      cost.firestoreReads += Math.max(1, readsOf(answer));
      return answer;
    };
    const update =
      (name) =>
      (...given) => {
        const change = given.pop();
        cost.firestoreReads++;
        return progress[name](...given, (current) => {
          const changed = change(current);
          if (changed) cost.firestoreWrites++;
          return changed;
        });
      };
    return {
      getJob: read('getJob', () => 1),
      countDone: read('countDone', ({ shards }) => Math.ceil(shards / PAGE)),
      ...Object.fromEntries(['listJobs', 'listShards'].map((name) => [name, read(name, ({ length }) => length)])),
      ...Object.fromEntries(['updateJob', 'updateShard', 'updateSlot'].map((name) => [name, update(name)])),
    };
  }

  async run() {
    const { deployment, timing, warehouse, shards, timeline } = this;
    const cloud = {
      deployment,
      timing,
      warehouse,
      clock: { now: () => timeline.nowMs, after: () => () => undefined },
      store: this.#store(),
      progress: this.#progress(),
      queue: { publish: async (messages) => messages.forEach((message) => this.publish(message)) },
      log: (event, message, fields) => {
        if (event === 'shard_done') shards[fields.stage] = (shards[fields.stage] ?? 0) + 1;
        else this.log(event, message, fields);
      },
    };
    while (this.#waiting.length > 0) assert.ok(await this.#waiting.shift()(cloud), this.logs.at(-1)?.message);
  }
}
