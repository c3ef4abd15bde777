// The one place that chooses how a job assigns its records.
import type { Settings } from '../../job/settings.js';
import { fanOut, single, type StageLoaders } from '../../stage/stage.js';
import { storeAskedSplits, type Assigner } from './assigner.js';
import { balancedGroups, withGroupCheck } from './group-assigners.js';
import { warningsAboutSavedIndices } from './indices/fit.js';

export const ASSIGN_STAGES: StageLoaders = {
  allocate: async () => (await import('./allocate.js')).allocate,
  'apply-indices': async () => (await import('./indices/apply.js')).applyIndices,
  'save-indices': async () => (await import('./indices/save.js')).saveIndices,
  'find-splits': async () => (await import('./by-key.js')).findSplits,
  'name-splits': async () => (await import('./by-key.js')).nameSplits,
  'assign-by-key': async () => (await import('./by-key.js')).assignByKey,
  'send-groups': async () => (await import('./group-tally.js')).mapGroups,
  'check-groups': async () => (await import('./group-check.js')).checkGroups,
  'drop-leaks': async () => (await import('./group-check.js')).dropLeaks,
  'refuse-leaks': async () => (await import('./group-check.js')).refuseLeaks,
  group: async () => (await import('./groups.js')).group,
  'list-groups': async () => (await import('./groups.js')).listPartition,
  'balance-groups': async () => (await import('./groups.js')).balanceGroups,
  'place-groups': async () => (await import('./groups.js')).placeGroups,
  'assign-groups': async () => (await import('./groups.js')).assignGroups,
};

const sampled: Assigner = {
  keys: {},
  async schedule(context, _plan, statistics) {
    await storeAskedSplits(context, statistics);
    return [single('allocate')];
  },
  guarantees: { exactShares: true },
};

const savedIndices: Assigner = {
  keys: {},
  schedule: async () => [single('apply-indices')],
  complete: async ({ job }, manifest) =>
    void manifest.warnings.push(...warningsAboutSavedIndices(manifest, job.settings)),
  mayDrop: true,
  guarantees: {},
};

const fromField = (name: string): Assigner => ({
  keys: { splitFrom: [{ name }] },
  schedule: async (_context, _plan, { shards }) => [
    fanOut('find-splits', shards),
    single('name-splits'),
    fanOut('assign-by-key', shards),
  ],
  guarantees: { splitField: name },
});

const byHash: Assigner = {
  keys: {},
  async schedule(context, _plan, statistics) {
    await storeAskedSplits(context, statistics);
    return [fanOut('assign-by-key', statistics.shards)];
  },
  async complete({ job }, { warnings }) {
    if (job.settings.stratify)
      warnings.push('--stable assigns groups by a hash, so the strata are counted and not balanced.');
  },
  guarantees: {},
};

/** The assigner that decides for each record by itself, if the settings name one. */
function perRecord({ indices, splitFrom, stable }: Settings): Assigner | undefined {
  if (indices !== undefined) return savedIndices;
  if (splitFrom !== undefined) return fromField(splitFrom);
  return stable ? byHash : undefined;
}

export function assignerFor(settings: Settings): Assigner {
  const { group, sizes } = settings;
  const given = perRecord(settings);
  let assigner = given ?? sampled;
  if (group) {
    assigner = given ? withGroupCheck(given) : balancedGroups;
    assigner = {
      ...assigner,
      keys: { ...assigner.keys, group: group.map((name) => ({ name })) },
      guarantees: { ...assigner.guarantees, group },
    };
  }
  return { ...assigner, mayDrop: assigner.mayDrop ?? sizes !== undefined };
}
