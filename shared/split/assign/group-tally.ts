import { lookUp } from '../../base/fast-bytes.js';
import { DEFAULT_SEED } from '../../job/ratios.js';
import type { Scratch } from '../../stage/scratch.js';
import type { StageContext, StageHandler } from '../../stage/stage.js';
import { Exchange } from '../exchange/exchange.js';
import { KeyTally, type ResultBlock } from '../exchange/key-tally.js';
import { groupSalt } from '../methods/group-order.js';
import { EXCLUDED, NO_STRATUM } from '../methods/shares.js';
import { assignmentFile, type PlacedShard } from '../survey/scratch-files.js';
import { draftFile } from './assigner.js';
import { openGroupKeys } from './group-keys.js';

/** Groups are counted by stratum in order to balance them, and by split if the records already have theirs. */
export type GroupParams = Record<'isAssigned', boolean>;

export const saltOf = ({ job }: StageContext): number => groupSalt(job.settings.seed ?? DEFAULT_SEED);

export async function openGroups(context: StageContext, isAssigned = false): Promise<KeyTally> {
  const { job, scratch } = context;
  const keys = await openGroupKeys(context);
  async function* read(shard: PlacedShard) {
    const assignment = isAssigned ? await scratch.open(draftFile(job.settings, shard)) : undefined;
    for await (const block of keys.read(shard)) {
      const start = block.position - shard.firstPosition;
      const splits = await assignment?.read(start, start + block.count);
      splits?.forEach((split, index) => (block.strata[index] = split === EXCLUDED ? NO_STRATUM : split));
      yield block;
    }
  }
  const exchange = new Exchange(scratch, 'groups', keys.size);
  return new KeyTally(scratch, keys.statistics, exchange, { read, missingAreAlone: true, salt: saltOf(context) });
}

export const mapGroups: StageHandler<GroupParams> = async (context) => {
  await (await openGroups(context, context.params.isAssigned)).map(context.shard);
};

/** Gives each record its group's split. `edit` may change a block's splits before they are stored. */
export function storeSplits(
  scratch: Scratch,
  shard: PlacedShard,
  blocks: AsyncIterable<ResultBlock> | Iterable<ResultBlock>,
  edit?: (splits: Uint8Array, recordsBefore: number) => Promise<void>,
): Promise<void> {
  return scratch.putBlocks(assignmentFile(shard), async (add) => {
    let recordsBefore = 0;
    for await (const { slots, results } of blocks) {
      const splits = lookUp(results, slots, new Uint8Array(slots.length), EXCLUDED);
      await edit?.(splits, recordsBefore);
      recordsBefore = (await add(splits)).end;
    }
  });
}
