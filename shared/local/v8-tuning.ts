// V8's defaults suit programs that run for long. Its flags affect the whole process, so only the command changes them.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Each flag as we set it, and as V8 does. */
const FLAGS = [
  // On a machine with much memory, V8 lets garbage grow to four times what is in use. This holds it to a fifth.
  ['--heap-growing-percent=20', '--heap-growing-percent=0'],
  // By default, compiling takes a sixth of a short job's CPU time, much of it for inlining that our loops do not need.
  ['--max-inlined-bytecode-size-cumulative=300', '--max-inlined-bytecode-size-cumulative=920'],
  ['--no-turbo-loop-peeling', '--turbo-loop-peeling'],
] as const;

let isTuned = false;
let startingThreads = 0;

function applyFlags(): void {
  if (isTuned) for (const [ours, usual] of FLAGS) setFlagsFromString(startingThreads > 0 ? usual : ours);
}

export function tuneV8(): void {
  isTuned = true;
  applyFlags();
}

/** While any flag is changed V8 rejects cached code, Node's own included, and a thread takes twice as long to start. */
export async function withUsualFlags<T>(startThread: () => Promise<T>): Promise<T> {
  if (startingThreads++ === 0) applyFlags();
  try {
    return await startThread();
  } finally {
    if (--startingThreads === 0) applyFlags();
  }
}

/** V8 collects only while a thread allocates, so one that waits for others would keep its garbage all that time. */
export function collectGarbage(): void {
  if (!isTuned) return;
  setFlagsFromString('--expose-gc');
  runInNewContext('gc()');
  setFlagsFromString('--no-expose-gc');
}
