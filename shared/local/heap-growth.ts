import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Long enough for a thread to load its code. */
const THREAD_START_MS = 300;

let isLimited = false;
let timer: NodeJS.Timeout | undefined;

/**
 * On a machine with much memory, V8 lets garbage grow to four times what is in use. This holds it to a fifth. It
 * affects the whole process, so only the command calls it.
 */
export function limitHeapGrowth(): void {
  isLimited = true;
  setFlagsFromString('--heap-growing-percent=20');
}

/** V8 collects only while a thread allocates, so one that waits for others would keep its garbage all that time. */
export function collectGarbage(): void {
  if (!isLimited) return;
  setFlagsFromString('--expose-gc');
  runInNewContext('gc()');
  setFlagsFromString('--no-expose-gc');
}

/** While any flag is changed V8 rejects cached code, Node's own included, and a thread takes twice as long to start. */
export function liftLimitForThreadStart(): void {
  if (!isLimited) return;
  setFlagsFromString('--heap-growing-percent=0');
  clearTimeout(timer);
  timer = setTimeout(limitHeapGrowth, THREAD_START_MS).unref();
}
