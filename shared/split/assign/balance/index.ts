// `--balance`: each split gets its share of every value of some fields. methods/balance/ has the method.
import { at } from '../../../base/errors.js';
import { listSome, plural } from '../../../base/wording.js';
import type { Manifest } from '../../../job/manifest.js';
import type { Settings } from '../../../job/settings.js';
import { fanOut, single, type StageContext, type StageLoaders } from '../../../stage/stage.js';
import { Targets } from '../../methods/balance/targets.js';
import { LEFT_OVER } from '../../methods/shares.js';
import { getStatistics } from '../../survey/statistics.js';
import { askedShares, storeAskedSplits, type Assigner } from '../assigner.js';
import { addGroupCounts } from '../group-summary.js';
import { getOutcome, LABELS } from './scratch-files.js';

export const BALANCE_STAGES: StageLoaders = {
  'list-labels': async () => (await import('./labels.js')).listLabels,
  'count-labels': async () => (await import('./labels.js')).countLabels,
  'map-group-labels': async () => (await import('./groups.js')).mapGroupLabels,
  'offer-pool': async () => (await import('./rounds.js')).offerPool,
  'repair-counts': async () => (await import('./rounds.js')).repairCounts,
  'assign-balanced': async () => (await import('./rounds.js')).assignBalanced,
  'count-balanced-groups': async () => (await import('./rounds.js')).countBalancedGroups,
};

type Balance = NonNullable<Manifest['balance']>;

function* warningsAbout({ field, values }: Balance['fields'][number]): Generator<string> {
  const absent = values.filter(({ counts }) => Object.values(counts).includes(0));
  if (absent.length > 0) {
    const names = listSome(absent.map(({ value }) => (value === null ? '(missing)' : `"${value}"`)));
    yield `Some split has no record of ${plural(absent.length, 'value')} of "${field}": ${names}.`;
  }
  // Text such as `cat|dog` is one value unless it is cut, and then only the combinations are balanced.
  const known = new Set(values.map(({ value }) => value));
  for (const [separator, word] of Object.entries({ '|': '|', ',': 'comma', ';': ';' })) {
    const list = values.find(
      ({ value }) => value?.includes(separator) && value.split(separator).every((item) => known.has(item.trim())),
    );
    if (list)
      yield `"${field}" has values that look like lists, such as "${list.value}". To balance each item, give --balance '${field}:sep=${word}'.`;
  }
}

async function addValueCounts(context: StageContext, manifest: Manifest): Promise<void> {
  const { job, scratch } = context;
  const [labels, statistics, { counts }] = await Promise.all([
    scratch.get(LABELS),
    getStatistics(scratch, 'final'),
    getOutcome(scratch, 'last'),
  ]);
  const shares = askedShares(context, statistics);
  const targets = new Targets(shares, labels.sizes);
  const splits = shares.flatMap(({ name, weight }, number) =>
    name === LEFT_OVER || weight === 0 ? [] : { name, split: targets.numbers.indexOf(number) },
  );
  const balance: Balance = {
    deviation: 0,
    fields: (job.settings.balance ?? []).map((field) => ({ field, values: [] })),
  };
  labels.values.forEach(({ field, key }, number) => {
    const row = (labels.sizes.length - labels.values.length + number) * targets.splits;
    for (const { split } of splits) {
      balance.deviation = Math.max(
        balance.deviation,
        Math.abs(at(counts, row + split) - at(targets.shares, row + split)),
      );
    }
    at(balance.fields, field).values.push({
      value: key,
      counts: Object.fromEntries(splits.map(({ name, split }) => [name, at(counts, row + split)])),
    });
  });
  manifest.balance = { ...balance, deviation: Number(balance.deviation.toFixed(6)) };
  manifest.warnings.push(...balance.fields.flatMap((field) => [...warningsAbout(field)]));
  if (labels.groups) await addGroupCounts(context, manifest, labels.groups.readers);
}

/** With `isGrouped`, the caller adds the keys and stages that `openGroupKeys` needs. */
export const balanced = ({ balance = [] }: Settings, isGrouped: boolean): Assigner => ({
  keys: { balance: balance.map((name) => ({ name })) },
  async schedule(context, _plan, statistics) {
    await storeAskedSplits(context, statistics);
    return [fanOut('list-labels', statistics.shards), single('count-labels', { isGrouped })];
  },
  complete: addValueCounts,
  guarantees: {},
});
