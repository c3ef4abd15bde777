import { setTimeout } from 'node:timers/promises';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 8000;

/** Waits twice as long after each failure in a row, and by a random share, so that callers fall out of step. */
export function backOff(failures: number, signal?: AbortSignal): Promise<void> {
  const longest = Math.min(FIRST_PAUSE_MS * 2 ** failures, LONGEST_PAUSE_MS);
  return setTimeout(longest * (0.5 + Math.random() / 2), undefined, { signal });
}
