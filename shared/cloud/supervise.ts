import { MiB } from '../base/bytes.js';
import { formatBytes } from '../base/wording.js';
import type { ObjectStore } from '../ports.js';
import type { Cloud } from './cloud.js';
import type { LogFields } from './log.js';
import { MEMORY_WARNING_SHARE } from './wiring.js';

/** Abandoned work keeps running after its function has answered. This store stops it at its next request. */
function stoppable(store: ObjectStore, signal: AbortSignal): ObjectStore {
  const unlessStopped = async <T>(request: () => Promise<T>) => (signal.throwIfAborted(), request());
  async function* untilStopped<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
    signal.throwIfAborted();
    for await (const item of items) {
      yield item;
      signal.throwIfAborted();
    }
  }
  return {
    stat: (uri) => unlessStopped(() => store.stat(uri)),
    list: (prefix, options) => untilStopped(store.list(prefix, options)),
    remove: (uri, version) => unlessStopped(() => store.remove(uri, version)),
    exportTable: (...request) => unlessStopped(async () => store.exportTable?.(...request)),
    copy: (...request) => unlessStopped(async () => store.copy?.(...request)),
    compose: (...request) => unlessStopped(async () => store.compose?.(...request)),
    open(file) {
      const source = store.open(file);
      return {
        uri: source.uri,
        sizeBytes: source.sizeBytes,
        read: (start, end) => unlessStopped(() => source.read(start, end)),
        scan: (ranges) => untilStopped(source.scan(ranges)),
      };
    },
    create(uri, options) {
      const writer = store.create(uri, options);
      return {
        write: (bytes) => unlessStopped(() => writer.write(bytes)),
        finish: () => unlessStopped(() => writer.finish()),
        abort: () => writer.abort(),
      };
    },
  };
}

/**
 * Runs `work` within a function's time, calling `keepAlive` as it goes. It is stopped, and this throws, at the deadline
 * or as soon as `keepAlive` says that it is no longer wanted.
 */
export async function supervise<T>(
  cloud: Cloud,
  keepAlive: () => Promise<boolean>,
  work: (cloud: Cloud, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const { clock, timing } = cloud;
  const controller = new AbortController();
  const { signal } = controller;
  const stopped = new Promise<never>((_, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason as Error));
  });
  const cancelDeadline = clock.after(timing.deadlineMs, () => {
    controller.abort(new Error(`it needed more than a function's ${cloud.deployment.timeLimitSeconds} s`));
  });

  let cancelRenewal: () => void;
  const scheduleRenewal = () => {
    cancelRenewal = clock.after(timing.renewMs, () => {
      scheduleRenewal();
      keepAlive().then(
        (isWanted) => isWanted || controller.abort(new Error('the job has moved on without it')),
        () => undefined, // The lease outlasts a few missed renewals.
      );
    });
  };
  scheduleRenewal();
  try {
    return await Promise.race([work({ ...cloud, store: stoppable(cloud.store, signal) }, signal), stopped]);
  } finally {
    cancelDeadline();
    cancelRenewal!();
  }
}

const SAMPLE_MS = 500;

const processPeak = () => process.resourceUsage().maxRSS * 1024;

/**
 * Follows the memory of one piece of work, and gives the function that ends the watch with its peak. The warning is
 * logged at once, since an instance that passes its limit is killed without a word.
 */
export function watchMemory({ deployment, log }: Cloud, fields: LogFields): () => number {
  const memoryLimitBytes = deployment.memoryMib * MiB;
  const peakBefore = processPeak();
  let peakMemoryBytes = 0;
  let hasWarned = false;
  const sample = () => {
    // An instance serves many shards, so the process's own peak counts only if this one raised it.
    const peak = processPeak();
    peakMemoryBytes = Math.max(peakMemoryBytes, peak > peakBefore ? peak : process.memoryUsage.rss());
    if (hasWarned || peakMemoryBytes < memoryLimitBytes * MEMORY_WARNING_SHARE) return;
    hasWarned = true;
    const message = `Using ${formatBytes(peakMemoryBytes)} of the instance's ${formatBytes(memoryLimitBytes)}`;
    log('memory_high', message, { ...fields, peakMemoryBytes, memoryLimitBytes });
  };
  const timer = setInterval(sample, SAMPLE_MS).unref();
  return () => {
    clearInterval(timer);
    sample();
    return peakMemoryBytes;
  };
}
