import { googlePorts } from '../../shared/adapters/gcp/ports.js';
import { InputError, OutageError, ShardsplitError, errorCode, errorMessage } from '../../shared/base/errors.js';
import { nearestNames } from '../../shared/base/wording.js';
import type { Cloud } from '../../shared/cloud/cloud.js';
import { readDeployment } from '../../shared/cloud/deployment.js';
import type { JobRecord } from '../../shared/job/job-state.js';
import { note } from '../terminal.js';

export type Connection = Pick<Cloud, 'deployment' | 'store' | 'queue' | 'progress' | 'warehouse'>;

const JOBS_SEARCHED = 20;
const NOTICE_AFTER_MS = 2000;
const GIVE_UP_AFTER_MS = 20_000;

/** Google's clients keep trying for minutes without a word. A person is told, and need not wait that long. */
class Waiter {
  hasGivenUp = false;
  private isAnnounced = false;

  constructor(private readonly service: string) {}

  readonly wait = <T>(request: Promise<T>): Promise<T> =>
    new Promise<T>((resolve, reject) => {
      let timer = setTimeout(() => {
        if (!this.isAnnounced) note(`Waiting for ${this.service} to answer…`);
        this.isAnnounced = true;
        timer = setTimeout(() => {
          this.hasGivenUp = true;
          reject(new OutageError(`${this.service} has not answered in ${GIVE_UP_AFTER_MS / 1000} s`));
        }, GIVE_UP_AFTER_MS - NOTICE_AFTER_MS);
      }, NOTICE_AFTER_MS);
      void request.then(resolve, reject).finally(() => clearTimeout(timer));
    });

  async *waitForEach<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
    const iterator = items[Symbol.asyncIterator]();
    for (let next; !(next = await this.wait(iterator.next())).done;) yield next.value;
  }

  /** For a port whose methods all give promises. */
  waitOn<Port extends object>(port: Port): Port {
    const methodOf = (name: string | symbol) => Reflect.get(port, name) as (...args: unknown[]) => Promise<unknown>;
    return new Proxy(port, {
      get:
        (_, name) =>
        (...args: unknown[]) =>
          this.wait(methodOf(name).apply(port, args)),
    });
  }
}

/** Runs a command against the deployment that the environment names. */
export async function connected(command: (connection: Connection) => Promise<void>): Promise<void> {
  const deployment = readDeployment();
  const ports = googlePorts(deployment);
  const [storage, firestore, pubsub] = [new Waiter('Cloud Storage'), new Waiter('Firestore'), new Waiter('Pub/Sub')];
  // Transfers may take long, and have a timer of their own.
  const store: Connection['store'] = {
    ...ports.store,
    stat: (uri) => storage.wait(ports.store.stat(uri)),
    list: (prefix, options) => storage.waitForEach(ports.store.list(prefix, options)),
    remove: (uri, version) => storage.wait(ports.store.remove(uri, version)),
  };
  try {
    const [progress, queue] = [firestore.waitOn(ports.progress), pubsub.waitOn(ports.queue)];
    await command({ deployment, store, progress, queue, warehouse: ports.warehouse });
  } catch (error) {
    if (error instanceof ShardsplitError || errorCode(error) === undefined) throw error;
    const problem = `a request to the deployment in ${deployment.project} failed: ${errorMessage(error)}`;
    const remedy =
      'Check the network, your credentials and the SHARDSPLIT_* variables. A job that has started goes on.';
    throw new InputError({ problem, remedy }, { cause: error });
  } finally {
    // A request that was given up cannot be cancelled, and would keep the process alive.
    if ([storage, firestore, pubsub].some(({ hasGivenUp }) => hasGivenUp)) setTimeout(() => process.exit(), 200);
    else await ports.close();
  }
}

export async function requireJob({ progress }: Connection, jobId: string): Promise<JobRecord> {
  const job = /^[^./][^/]*$/.test(jobId) ? await progress.getJob(jobId) : undefined;
  if (job) return job;
  const ids = (await progress.listJobs({ limit: JOBS_SEARCHED })).map(({ id }) => id);
  const nearest = ids.find((id) => id.startsWith(jobId)) ?? nearestNames(jobId, ids, 1)[0];
  const remedy = `${nearest === undefined ? '' : `Did you mean ${nearest}? `}"shardsplit status" lists the latest jobs.`;
  throw new InputError({ problem: `there is no job "${jobId}"`, remedy });
}
