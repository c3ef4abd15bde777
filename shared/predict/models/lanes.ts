import { setMaxListeners } from 'node:events';

/**
 * Uses the items of a stream with up to `lanes` in progress, in no set order. The first failure signals the others to
 * stop, and is thrown once they have.
 */
export async function inLanes<T>(
  items: AsyncIterable<T>,
  lanes: number,
  use: (item: T, stop: AbortSignal) => Promise<void>,
): Promise<void> {
  const failure = new AbortController();
  setMaxListeners(0, failure.signal);
  const running = new Set<Promise<unknown>>();
  const fail = (error: unknown) => failure.abort(error);
  try {
    for await (const item of items) {
      while (running.size >= lanes) await Promise.race(running);
      if (failure.signal.aborted) break;
      const task: Promise<unknown> = use(item, failure.signal).then(
        () => running.delete(task),
        (error: unknown) => {
          running.delete(task);
          fail(error);
        },
      );
      running.add(task);
    }
  } catch (error) {
    fail(error);
  }
  await Promise.all(running);
  failure.signal.throwIfAborted();
}
