// The stages that add columns to the records, from lookups, counts and sums.
import { at } from '../../base/errors.js';
import type { Stage } from '../../job/job-state.js';
import { fanOut, single, type StageContext, type StageLoaders, type StageName } from '../../stage/stage.js';
import type { Plan } from '../survey/scratch-files.js';
import type { Statistics } from '../survey/statistics.js';
import { keyExchange, lookupExchanges, type DerivationParams, type LookupTable } from './table-file.js';

export const DERIVE_STAGES: StageLoaders = {
  'send-lookup': async () => (await import('./lookup.js')).mapLookup,
  'match-lookup': async () => (await import('./lookup.js')).reduceLookup,
  'join-lookup': async () => (await import('./lookup.js')).joinLookup,
  count: async () => (await import('./counts.js')).count,
  'send-counts': async () => (await import('./counts.js')).mapCounts,
  'sum-counts': async () => (await import('./counts.js')).reduceCounts,
  'add-counts': async () => (await import('./counts.js')).joinCounts,
  'map-sums': async () => (await import('./sums.js')).mapSums,
  'reduce-sums': async () => (await import('./sums.js')).reduceSums,
  'join-sums': async () => (await import('./sums.js')).joinSums,
  'find-quantiles': async () => (await import('./quantiles.js')).findQuantiles,
  classify: async () => (await import('./classify.js')).classify,
};

const COUNT_STAGES = ['send-counts', 'sum-counts', 'add-counts'] as const;
const SUM_STAGES = ['map-sums', 'reduce-sums', 'join-sums'] as const;

/** From the surveys to the final tally. */
export function derivationStages(
  context: StageContext,
  plan: Plan,
  statistics: Statistics,
  tables: readonly LookupTable[],
): Stage[] {
  const { shards } = statistics;
  const { derivations, quantiles = [], strataAfterJoin } = plan.fields;
  const ownStages = derivations.map(({ kind }, derivation) => {
    const stage = (name: StageName<DerivationParams>, count: number) => fanOut(name, count, { params: { derivation } });
    if (kind === 'lookup') {
      const { keys, rows } = lookupExchanges(context, plan, statistics, at(tables, derivation));
      const { partitions } = keys.size;
      const map = [
        stage('send-lookup', partitions > 0 ? shards + rows.size.mappers : 0),
        ...keys.afterMap(),
        ...rows.afterMap(),
      ];
      return [...map, stage('match-lookup', partitions), ...keys.afterReduce(), stage('join-lookup', shards)];
    }
    const exchange = keyExchange(context, plan, statistics, derivation);
    const { partitions } = exchange.size;
    if (partitions === 0) return [stage('count', 1)];
    const [map, reduce, join] = kind === 'count' ? COUNT_STAGES : SUM_STAGES;
    return [
      stage(map, shards),
      ...exchange.afterMap(),
      stage(reduce, partitions),
      ...exchange.afterReduce(),
      stage(join, shards),
    ];
  });
  const last = [fanOut('classify', strataAfterJoin ? shards : 0), single('retally')];
  return [...ownStages, last].flatMap((stages, done) => [
    ...quantiles.flatMap(({ after }, field) => (after === done ? single('find-quantiles', { field, pass: 0 }) : [])),
    ...stages,
  ]);
}
