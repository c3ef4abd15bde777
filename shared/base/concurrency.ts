/** Enough requests in flight to hide an object store's latency. */
export const REQUESTS_AT_ONCE = 16;

/** Maps items with up to `limit` in progress, and gives the results in the items' order. */
export async function* mapAhead<T, R>(
  items: Iterable<T>,
  limit: number,
  map: (item: T) => Promise<R>,
): AsyncGenerator<R, void> {
  const pending: Promise<R>[] = [];
  try {
    for (const item of items) {
      const result = map(item);
      result.catch(() => undefined); // It is awaited, and so thrown, in its turn.
      pending.push(result);
      if (pending.length >= limit) yield await (pending.shift() as Promise<R>);
    }
    while (pending.length > 0) yield await (pending.shift() as Promise<R>);
  } finally {
    await Promise.allSettled(pending);
  }
}

/** Maps all items, with up to `limit` in progress. After an error no more are begun, and the earliest item's is thrown. */
export async function mapAll<T, R>(
  items: Iterable<T>,
  map: (item: T) => Promise<R>,
  limit = REQUESTS_AT_ONCE,
): Promise<R[]> {
  const iterator = items[Symbol.iterator]();
  const results: R[] = [];
  let [begun, hasEnded] = [0, false];
  let failure: { index: number; error: unknown } | undefined;
  const work = async () => {
    while (!hasEnded) {
      const index = begun++;
      try {
        const next = iterator.next();
        if (next.done) hasEnded = true;
        else results[index] = await map(next.value);
      } catch (error) {
        hasEnded = true;
        if (!failure || index < failure.index) failure = { index, error };
      }
    }
  };
  const workers: Promise<void>[] = [];
  do workers.push(work());
  while (workers.length < limit && !hasEnded);
  await Promise.all(workers);
  if (failure) throw failure.error;
  return results;
}

export function* numbers(start: number, end: number, step = 1): Generator<number> {
  for (let number = start; number < end; number += step) yield number;
}
