// One call of a function in virtual time: its ports, with the time that each request takes and what it uses.
import type { StorageApi } from '../shared/adapters/gcp/storage/api.js';
import { ObjectReader } from '../shared/adapters/gcp/storage/reader.js';
import type { Upload } from '../shared/adapters/gcp/storage/upload.js';
import { ObjectWriter } from '../shared/adapters/gcp/storage/writer.js';
import type { Change, FileVersion, ObjectStore, ProgressStore, StoredFile } from '../shared/ports.js';
import { ASSUMED, type SharedLimit } from './cloud-assumptions.js';
import { Rate, type VirtualTime } from './cloud-time.js';

/** Cloud Storage lists this many objects in a request, and Firestore counts this many documents for one read. */
const PAGE = 1000;
/** Long work goes in steps of this length, so that other calls get their turn at the shared limits. */
const STEP_MS = 1000;

/** Requests to Cloud Storage. Those of class A create or list objects, and those of class B read them. */
export interface Traffic {
  classA: number;
  classB: number;
  bytesRead: number;
  bytesWritten: number;
}

export const noUsage = () => ({
  ...{ classA: 0, classB: 0, bytesRead: 0, bytesWritten: 0, firestoreReads: 0, firestoreWrites: 0 },
  ...{ calls: 0, callMs: 0, cpuMs: 0, billedGibSeconds: 0, billedCpuSeconds: 0 },
});
export type Usage = ReturnType<typeof noUsage>;

/** Work that the data of a call does not cause, because it is smaller than the data that it stands for. */
export type Work = Traffic & { callMs: number };

export interface Services {
  time: VirtualTime;
  store: ObjectStore;
  progress: ProgressStore;
  /** Gives the milliseconds that a limit delays this amount. */
  take(limit: SharedLimit, amount: number): number;
  /** Does the work of a service, whose CPU time is not the function's. */
  serve<T>(bytes: number, work: () => T): T;
}

export class Call {
  /** Requests and timers that it is waiting for. */
  waits = 0;
  private readonly network: Rate;

  constructor(
    private readonly services: Services,
    private readonly usage: Usage,
    private work?: Work,
  ) {
    this.network = new Rate(services.time, ASSUMED.instanceBytesPerSecond);
  }

  sleep(ms: number): Promise<void> {
    this.waits++;
    return new Promise((resolve) =>
      this.services.time.after(ms, () => {
        this.waits--;
        resolve();
      }),
    );
  }

  /** Counts the traffic, and gives how long the shared limits delay it. */
  private admit({ classA = 0, classB = 0, bytesRead = 0, bytesWritten = 0 }: Partial<Traffic>): number {
    const { services, usage } = this;
    usage.classA += classA;
    usage.classB += classB;
    usage.bytesRead += bytesRead;
    usage.bytesWritten += bytesWritten;
    return Math.max(
      services.take('bucket writes', classA),
      services.take('bucket reads', classB),
      services.take("the region's 200 Gbps", bytesRead),
    );
  }

  private async request(kind: 'read' | 'write', traffic: Partial<Traffic>): Promise<void> {
    const bytes = (traffic.bytesRead ?? 0) + (traffic.bytesWritten ?? 0);
    await this.sleep(ASSUMED.latencyMs[kind] + Math.max(this.admit(traffic), this.network.take(bytes)));
  }

  /** It is done at the call's first request for a file, when the shard has its lease. */
  private async doWork({ callMs, classA, classB, bytesRead, bytesWritten }: Work): Promise<void> {
    this.work = undefined;
    const steps = Math.ceil(callMs / STEP_MS);
    const traffic = {
      classA: classA / steps,
      classB: classB / steps,
      bytesRead: bytesRead / steps,
      bytesWritten: bytesWritten / steps,
    };
    for (let step = 0; step < steps; step++) await this.sleep(Math.max(callMs / steps, this.admit(traffic)));
  }

  /** The real reader, so that its reading ahead and the sizes of its requests count. */
  private reader(file: FileVersion): ObjectReader {
    const { services } = this;
    const send: Parameters<Parameters<StorageApi['call']>[1]>[0]['send'] = async ({ headers, receive }) => {
      const [start = 0, last = 0] = (headers?.Range?.match(/\d+/g) ?? []).map(Number);
      const bytesRead = last + 1 - start;
      await this.request('read', { classB: 1, bytesRead });
      const bytes = await services.serve(bytesRead, () => services.store.open(file).read(start, last + 1));
      const head = { status: 206, headers: new Map([['content-range', `bytes ${start}-${last}/${file.bytes}`]]) };
      receive?.(head)?.(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
      return { ...head, text: '' };
    };
    const api: Pick<StorageApi, 'call'> = { call: (_, run) => run({ isRepeat: false, send, progressed: () => 0 }) };
    return new ObjectReader(api as StorageApi, file);
  }

  /** The real writer, likewise. An upload is one request of class A, however many parts it has. */
  private writer(...[uri, options]: Parameters<ObjectStore['create']>): ObjectWriter {
    const { services } = this;
    const stored = services.store.create(uri, options);
    const send = async (pieces: readonly Uint8Array[], classA: number) => {
      await this.request('write', { classA, bytesWritten: pieces.reduce((sum, { length }) => sum + length, 0) });
      for (const piece of pieces) await services.serve(piece.length, () => stored.write(piece));
    };
    const upload: Pick<Upload, 'append' | 'finish' | 'cancel'> = {
      append: (pieces) => send(pieces, 0),
      async finish(pieces: readonly Uint8Array[]) {
        await send(pieces, 1);
        return (await services.serve(0, () => stored.finish())).created ? services.store.stat(uri) : undefined;
      },
      cancel: () => stored.abort(),
    };
    return new ObjectWriter(upload as Upload);
  }

  private async *list(...request: Parameters<ObjectStore['list']>): AsyncGenerator<StoredFile> {
    let listed = 0;
    await this.request('read', { classA: 1 });
    for await (const file of this.services.store.list(...request)) {
      if (++listed % PAGE === 0) await this.request('read', { classA: 1 });
      yield file;
    }
  }

  store(): ObjectStore {
    const { store } = this.services;
    return {
      stat: async (uri) => {
        if (this.work) await this.doWork(this.work);
        await this.request('read', { classB: 1 });
        return store.stat(uri);
      },
      list: (...request) => this.list(...request),
      open: (file) => this.reader(file),
      create: (...request) => this.writer(...request),
      remove: (uri, version) => this.request('write', {}).then(() => store.remove(uri, version)),
    };
  }

  progress(): ProgressStore {
    const { usage } = this;
    const { progress } = this.services;
    const read = async <T>(query: () => Promise<T>, documents: (answer: T) => number = () => 1) => {
      await this.sleep(ASSUMED.latencyMs.firestoreRead);
      const answer = await query();
      usage.firestoreReads += Math.max(1, documents(answer));
      return answer;
    };
    const update = async <T>(change: Change<T>, apply: (change: Change<T>) => Promise<T | undefined>) => {
      let changed: T | undefined;
      const record = await read(() => apply((current) => (changed = change(current))));
      if (changed === undefined) return record;
      usage.firestoreWrites++;
      await this.sleep(ASSUMED.latencyMs.firestoreWrite);
      return record;
    };
    const count = ({ length }: unknown[]) => length;
    const pages = ({ shards }: { shards: number }) => Math.ceil(shards / PAGE);
    return {
      getJob: (id) => read(() => progress.getJob(id)),
      listJobs: (filter) => read(() => progress.listJobs(filter), count),
      listShards: (step) => read(() => progress.listShards(step), count),
      countDone: (step) => read(() => progress.countDone(step), pages),
      updateJob: (id, change) => update(change, (counted) => progress.updateJob(id, counted)),
      updateShard: (step, shard, change) => update(change, (counted) => progress.updateShard(step, shard, counted)),
      updateSlot: (slot, change) => update(change, (counted) => progress.updateSlot(slot, counted)),
      removeJob: (id) => progress.removeJob(id),
    };
  }
}
