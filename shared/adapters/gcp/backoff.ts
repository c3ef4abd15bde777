import { setTimeout } from 'node:timers/promises';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 8000;

/** Exponential back-off, with jitter so that callers do not retry in step. Gives how long it waited. */
export function backOff(failures: number, signal?: AbortSignal): Promise<number> {
  const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** failures, LONGEST_PAUSE_MS) * (0.5 + Math.random() / 2);
  return setTimeout(pauseMs, pauseMs, { signal });
}
