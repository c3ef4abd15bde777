import { Stratifier } from '../methods/strata.js';
import type { BadValue } from '../methods/keys.js';
import { NO_STRATUM } from '../methods/shares.js';
import { assert, at, shorten } from '../../base/errors.js';
import { getSurvey } from '../survey/outline.js';
import { blocksFile, PLAN, surveyFile, type PlacedShard, type StoredReject } from '../survey/scratch-files.js';
import type { StageHandler } from '../../stage/stage.js';
import { decodeRejects, encodeRejects, faultOf } from '../survey/rejected.js';
import { encodeStrata } from '../survey/strata-blocks.js';
import { getStatistics, getShard } from '../survey/statistics.js';
import { readFields, withoutForm, type FieldBlock } from '../survey/key-columns.js';

export const classifiedId = ({ surveyId }: PlacedShard): string => `${surveyId}-classified`;

/**
 * Gives records their strata when those depend on a derived column or on quantiles. It stores the shard's survey again,
 * with these strata and with the dropped records marked.
 */
export const classify: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'surveyed')]);
  assert(plan.fields.strataAfterJoin, 'only strata after the join are classified');
  const { fields, dropped } = plan.fields.strataAfterJoin;
  const checked = (plan.fields.checked ?? []).filter(({ derivation }) => derivation !== undefined);
  const shard = await getShard(scratch, statistics, context.shard);
  const survey = await getSurvey(scratch, shard);
  const blocks = survey.pieces.flatMap((piece) => piece.blocks);
  const stratifier = new Stratifier(fields.map(withoutForm));
  const carried = scratch.getBlocks(
    blocksFile(shard.surveyId),
    blocks.flatMap(({ locator, rejects }) => [locator, rejects]),
  );
  const nextCarried = async () => (await carried.next()).value as Uint8Array;

  const skips = job.settings.badRecords === 'skip';
  const rejects: StoredReject[] = [];
  const reject = (block: FieldBlock, index: number, { name }: { name: string }, error: BadValue) => {
    const fault = faultOf(name, error);
    if (!skips) throw block.errorAt(index, fault);
    const place = { record: block.placed.recordsBefore + index + 1 };
    rejects.push({
      index: block.position - shard.firstPosition + index,
      place,
      reason: fault.problem,
      content: shorten(error.value),
    });
    survey.rejected++;
    return (block.strata[index] = NO_STRATUM);
  };

  const filling = scratch.putBlocks(blocksFile(classifiedId(shard)), async (add) => {
    const options = { dropped, onBadValue: skips ? reject : undefined };
    let next = 0;
    for await (const block of readFields(scratch, statistics, shard, [...fields, ...checked], options)) {
      stratifier.classify(block.columns, block.strata, (index, name, error) => reject(block, index, { name }, error));
      Object.assign(at(blocks, next++), {
        strata: await add(encodeStrata(block.strata)),
        locator: await add(await nextCarried()),
        rejects: await add(encodeRejects([...decodeRejects(await nextCarried()), ...rejects.splice(0)])),
      });
    }
  });
  await filling.finally(() => carried.return());
  await scratch.put(surveyFile(classifiedId(shard)), { ...survey, strata: stratifier.strata() });
  return undefined;
};
