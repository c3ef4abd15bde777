// The stages that add columns to the records, from lookups and counts.
import { at } from '../../base/errors.js';
import type { Stage } from '../../job/job-state.js';
import type { JobSpec } from '../../job/spec.js';
import { fanOut, single, type StageLoaders, type StageName } from '../../stage/stage.js';
import { sizeTally } from '../exchange/size.js';
import type { Plan } from '../survey/scratch-files.js';
import type { Statistics } from '../survey/statistics.js';
import { sizeLookup, type DerivationParams, type LookupTable } from './table-file.js';

export const DERIVE_STAGES: StageLoaders = {
  'send-lookup': async () => (await import('./lookup.js')).mapLookup,
  'match-lookup': async () => (await import('./lookup.js')).reduceLookup,
  'join-lookup': async () => (await import('./lookup.js')).joinLookup,
  count: async () => (await import('./counts.js')).count,
  'send-counts': async () => (await import('./counts.js')).sendCounts,
  'sum-counts': async () => (await import('./counts.js')).sumCounts,
  'add-counts': async () => (await import('./counts.js')).addCounts,
  classify: async () => (await import('./classify.js')).classify,
};

/** From the surveys to the final tally. */
export function derivationStages(
  job: JobSpec,
  plan: Plan,
  statistics: Statistics,
  tables: readonly LookupTable[],
): Stage[] {
  const { shards } = statistics;
  const stages = plan.fields.derivations.flatMap(({ kind, key }, derivation) => {
    const stage = (name: StageName<DerivationParams>, count: number) => fanOut(name, count, { params: { derivation } });
    if (kind === 'count') {
      const { partitions } = sizeTally(job, plan, statistics, key);
      if (partitions === 0) return [stage('count', 1)];
      return [stage('send-counts', shards), stage('sum-counts', partitions), stage('add-counts', shards)];
    }
    const table = at(tables, derivation);
    const { partitions } = sizeLookup(job, plan, statistics, table);
    const senders = partitions > 0 ? shards + table.statistics.shards : 0;
    return [stage('send-lookup', senders), stage('match-lookup', partitions), stage('join-lookup', shards)];
  });
  return [...stages, fanOut('classify', plan.fields.strataAfterJoin ? shards : 0), single('retally')];
}
