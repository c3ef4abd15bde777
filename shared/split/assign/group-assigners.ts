import { mapAll, numbers } from '../../base/concurrency.js';
import type { Settings } from '../../job/settings.js';
import type { Stored } from '../../stage/scratch.js';
import { fanOut, single, type StageContext, type StageName } from '../../stage/stage.js';
import { Exchange } from '../exchange/exchange.js';
import { keepsOneSide, storeAskedSplits, type Assigner } from './assigner.js';
import { openGroupKeys } from './group-keys.js';
import { addGroupCounts } from './group-summary.js';
import type { GroupParams } from './group-tally.js';

const MAP: StageName<GroupParams> = 'send-groups';

const exchangeOf = async (context: StageContext) =>
  new Exchange(context.scratch, 'groups', (await openGroupKeys(context)).size);

/** Shares out whole groups. */
export const balancedGroups = ({ stratify }: Settings): Assigner => ({
  keys: {},
  async schedule(context, _plan, statistics) {
    await storeAskedSplits(context, statistics);
    const exchange = await exchangeOf(context);
    const { mappers, partitions } = exchange.size;
    if (partitions === 0) return [fanOut('group', 1)];
    return [
      fanOut(MAP, mappers, { params: { isAssigned: false } }),
      ...exchange.afterMap(),
      fanOut('list-groups', partitions),
      single('balance-groups'),
      fanOut('place-groups', partitions),
      ...exchange.afterReduce(),
      fanOut('assign-groups', mappers),
    ];
  },
  complete: async (context, manifest) => addGroupCounts(context, manifest, (await exchangeOf(context)).size.partitions),
  adviceOnTotals: stratify && `--balance ${stratify.join(',')} in place of --stratify searches for closer totals.`,
  guarantees: {},
});

/** The groups that were in more than one split, and their records outside the split that each stays in. */
export interface Leaks {
  groups: number;
  dropped: number;
  example?: { key: string; splits: number[] };
}
export const leaksFile = (partition: number): Stored<Leaks> => `groups/leaks-${partition}.json`;

export async function sumLeaks(context: StageContext): Promise<Leaks> {
  const partitions = numbers(0, Math.max(1, (await exchangeOf(context)).size.partitions));
  const parts = await mapAll(partitions, (partition) => context.scratch.get(leaksFile(partition)));
  return parts.reduce((a, b) => ({
    groups: a.groups + b.groups,
    dropped: a.dropped + b.dropped,
    example: !a.example || (b.example && b.example.key < a.example.key) ? b.example : a.example,
  }));
}

/** Lets `given` assign the records, and then deals with the groups that it has cut as `--leaks` says. */
export const withGroupCheck = (given: Assigner): Assigner => ({
  ...given,
  async schedule(context, plan, statistics) {
    const exchange = await exchangeOf(context);
    const { partitions } = exchange.size;
    const mappers = partitions > 0 ? statistics.shards : 0;
    return [
      ...(await given.schedule(context, plan, statistics)),
      fanOut(MAP, mappers, { params: { isAssigned: true } }),
      ...exchange.afterMap(),
      fanOut('check-groups', Math.max(1, partitions)),
      ...(keepsOneSide(context.job.settings)
        ? [...exchange.afterReduce(), fanOut('drop-leaks', mappers)]
        : [single('refuse-leaks')]),
    ];
  },
  async complete(context, manifest) {
    await addGroupCounts(context, manifest, (await exchangeOf(context)).size.partitions);
    if (keepsOneSide(context.job.settings)) {
      const { groups, dropped } = await sumLeaks(context);
      manifest.leaks = { groups, dropped };
    }
    await given.complete?.(context, manifest);
  },
  mayDrop: true,
});
