// A record leaks if it shares a value with a record of an earlier split, its twin. Train is earliest, then val and test.
// `match.ts` brings equal values together and sends each leaking record a hit, which names its twin. `count.ts` counts
// the hits by shard, and `commit.ts` adds them up. With `--time`, `spans.ts` first finds each split's range of times.
import { REPORT_FILE } from '../../output/names.js';
import { single, type JobKind } from '../../stage/stage.js';
import { LEAKED_FILE } from './result.js';

/** Finds the leaks in a split that any tool made. It plans and surveys its inputs as a split does. */
export const auditJob: JobKind = {
  stages: {
    'audit-plan': async () => (await import('./plan.js')).plan,
    'audit-tally': async () => (await import('./plan.js')).tally,
    'audit-spans': async () => (await import('./spans.js')).measureSpans,
    'audit-scale': async () => (await import('./spans.js')).storeScale,
    'audit-ends': async () => (await import('./spans.js')).mergeSpans,
    'audit-map': async () => (await import('./match.js')).mapValues,
    'audit-match': async () => (await import('./match.js')).matchValues,
    'audit-count': async () => (await import('./count.js')).countLeaks,
    'audit-commit': async () => (await import('./commit.js')).commit,
  },
  firstStages: () => [single('audit-plan')],
  outputNames: () => ({ subfolders: [], owns: (name) => name === REPORT_FILE || name === LEAKED_FILE }),
};
