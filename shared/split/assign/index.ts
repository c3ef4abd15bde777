// The one place that chooses how a job assigns its records.
import type { Settings } from '../../job/settings.js';
import { fanOut, single, type StageLoaders } from '../../stage/stage.js';
import { storeAskedSplits, type Assigner } from './assigner.js';
import { BALANCE_STAGES, balanced } from './balance/index.js';
import { balancedGroups, withGroupCheck } from './group-assigners.js';
import { withGrouping } from './grouping.js';
import { warningsAboutSavedIndices } from './indices/fit.js';
import { warningsAboutUnstableKeys } from './unstable-keys.js';

export const ASSIGN_STAGES: StageLoaders = {
  ...BALANCE_STAGES,
  allocate: async () => (await import('./allocate.js')).allocate,
  'count-left': async () => (await import('./allocate.js')).countLeft,
  'trace-draws': async () => (await import('./allocate.js')).traceDraws,
  'follow-draws': async () => (await import('./allocate.js')).followDraws,
  draw: async () => (await import('./allocate.js')).draw,
  'apply-indices': async () => (await import('./indices/apply.js')).applyIndices,
  'save-indices': async () => (await import('./indices/save.js')).saveIndices,
  'find-splits': async () => (await import('./by-key.js')).findSplits,
  'name-splits': async () => (await import('./by-key.js')).nameSplits,
  'assign-by-key': async () => (await import('./by-key.js')).assignByKey,
  'send-groups': async () => (await import('./group-tally.js')).mapGroups,
  'check-groups': async () => (await import('./group-check.js')).checkGroups,
  'drop-leaks': async () => (await import('./group-check.js')).dropLeaks,
  'refuse-leaks': async () => (await import('./group-check.js')).refuseLeaks,
  'map-links': async () => (await import('./links/stages.js')).mapLinks,
  'match-links': async () => (await import('./links/stages.js')).matchLinks,
  'join-links': async () => (await import('./links/stages.js')).joinLinks,
  'check-links': async () => (await import('./links/stages.js')).checkLinks,
  'label-links': async () => (await import('./links/stages.js')).labelLinks,
  'survey-spellings': async () => (await import('./spellings.js')).surveySpellings,
  'plan-spellings': async () => (await import('./spellings.js')).planSpellings,
  'map-spellings': async () => (await import('./spellings.js')).mapSpellings,
  'match-spellings': async () => (await import('./spellings.js')).matchSpellings,
  'read-times': async () => (await import('./time/read-times.js')).readTimes,
  'cut-times': async () => (await import('./time/cuts.js')).cutTimes,
  'narrow-times': async () => (await import('./time/cuts.js')).narrowTimes,
  'assign-times': async () => (await import('./time/assign-times.js')).assignTimes,
  'chart-times': async () => (await import('./time/assign-times.js')).chartTimes,
  group: async () => (await import('./groups.js')).group,
  'list-groups': async () => (await import('./groups.js')).listPartition,
  'balance-groups': async () => (await import('./groups.js')).balanceGroups,
  'place-groups': async () => (await import('./groups.js')).placeGroups,
  'assign-groups': async () => (await import('./groups.js')).assignGroups,
};

const sampled = ({ sizes }: Settings): Assigner => ({
  keys: {},
  async schedule(context, _plan, statistics) {
    await storeAskedSplits(context, statistics);
    return [single('allocate')];
  },
  guarantees: { exactShares: true, sizes },
});

const savedIndices: Assigner = {
  keys: {},
  schedule: async () => [single('apply-indices')],
  complete: async ({ job }, manifest) =>
    void manifest.warnings.push(...warningsAboutSavedIndices(manifest, job.settings)),
  mayDrop: true,
  whyDropped: 'were left out by the saved indices',
  keepsTogether: true,
  keepsOrder: true,
  namesSplits: true,
  guarantees: {},
};

const fromField = (name: string): Assigner => ({
  keys: { splitFrom: [{ name }] },
  schedule: async (_context, _plan, { shards }) => [
    fanOut('find-splits', shards),
    single('name-splits'),
    fanOut('assign-by-key', shards),
  ],
  keepsTogether: true,
  needsNoOrder: true,
  namesSplits: true,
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
    warnings.push(...warningsAboutUnstableKeys(job.settings));
  },
  guarantees: {},
};

const byTime = (name: string, hasCuts: boolean): Assigner => ({
  keys: { time: [{ name, isTime: true }] },
  schedule: async (_context, _plan, { shards }) => [
    fanOut('read-times', shards),
    single('cut-times'),
    fanOut('assign-times', shards),
  ],
  complete: async (context, manifest) => (await import('./time/assign-times.js')).addTimeline(context, manifest),
  mayDrop: true,
  keepsOrder: true,
  needsNoOrder: true,
  namesSplits: hasCuts,
  guarantees: { timeField: name },
});

/** The assigner that decides for each record by itself, if the settings name one. */
function perRecord({ indices, splitFrom, time, cut, stable }: Settings): Assigner | undefined {
  if (indices !== undefined) return savedIndices;
  if (splitFrom !== undefined) return fromField(splitFrom);
  if (time !== undefined) return byTime(time, cut !== undefined);
  return stable ? byHash : undefined;
}

export function assignerFor(settings: Settings): Assigner {
  const given = perRecord(settings);
  const isGrouped = settings.group !== undefined || settings.link !== undefined;
  const drawn = settings.balance ? balanced(settings, isGrouped) : (isGrouped ? balancedGroups : sampled)(settings);
  const assigner = isGrouped ? withGrouping(given ? withGroupCheck(given) : drawn, settings) : (given ?? drawn);
  return {
    ...assigner,
    // The chart is of the final assignment, from which --leaks may have dropped records.
    schedule: async (context, plan, statistics) => [
      ...(await assigner.schedule(context, plan, statistics)),
      fanOut('chart-times', settings.time === undefined ? 0 : statistics.shards),
    ],
    ...(settings.sizes && { mayDrop: true, whyDropped: 'were left over by --sizes' }),
  };
}
