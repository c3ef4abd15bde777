import { Kind } from '../../fields/column.js';
import { Stratifier } from '../methods/strata.js';
import { parseStratifyField } from '../../job/stratify.js';
import { NO_STRATUM } from '../methods/shares.js';
import { assert, shorten } from '../../base/errors.js';
import { blocksFile, PLAN, surveyFile, type PlacedShard } from '../survey/scratch-files.js';
import type { StageHandler } from '../../stage/stage.js';
import { decodeRejects, encodeRejects } from '../survey/rejected.js';
import { encodeStrata } from '../survey/strata-blocks.js';
import { getStatistics, getShard } from '../survey/statistics.js';
import { readFields } from '../survey/key-columns.js';
import { getTables } from './table-file.js';

export const classifiedId = ({ surveyId }: PlacedShard): string => `${surveyId}-classified`;

/** Stores a shard's survey anew, with the strata that its derived columns give and without the dropped records. */
export const classify: StageHandler = async (context) => {
  const { job, scratch } = context;
  const [plan, statistics, tables] = await Promise.all([
    scratch.get(PLAN),
    getStatistics(scratch, 'surveyed'),
    getTables(context),
  ]);
  assert(plan.fields.strataAfterJoin, 'only strata after the join are classified');
  const { fields, dropped } = plan.fields.strataAfterJoin;
  const shard = await getShard(scratch, statistics, context.shard);
  const survey = await scratch.get(surveyFile(shard.surveyId));
  const blocks = survey.pieces.flatMap((piece) => piece.blocks);
  const stratifier = new Stratifier((job.settings.stratify ?? []).map(parseStratifyField), job.settings.decimal);
  const carried = scratch.getBlocks(
    blocksFile(shard.surveyId),
    blocks.flatMap(({ locator, rejects }) => [locator, rejects]),
  );
  const nextCarried = async () => (await carried.next()).value as Uint8Array;

  const filling = scratch.putBlocks(blocksFile(classifiedId(shard)), async (add) => {
    let next = 0;
    for await (const block of readFields(scratch, statistics, shard, dropped ? [...fields, dropped] : fields)) {
      const { strata, columns, placed } = block;
      const marks = columns[fields.length]?.kinds;
      marks?.forEach((kind, index) => kind === Kind.Boolean && (strata[index] = NO_STRATUM));
      const locator = await nextCarried();
      const rejects = decodeRejects(await nextCarried());
      stratifier.expectDecimalCommas(
        placed.piece.detected?.delimiter === ';' || tables.some((table) => table.hasDecimalCommas),
      );
      stratifier.classify(columns, strata, (index, field, { problem, value, remedy }) => {
        const reason = `the field "${field}" ${problem}`;
        if (job.settings.badRecords !== 'skip') throw block.errorAt(index, { problem: reason, value, remedy });
        const place = { record: placed.recordsBefore + index + 1 };
        rejects.push({ index: block.position - shard.firstPosition + index, place, reason, content: shorten(value) });
        survey.rejected++;
        return NO_STRATUM;
      });
      Object.assign(blocks[next++]!, {
        strata: await add(encodeStrata(strata)),
        locator: await add(locator),
        rejects: await add(encodeRejects(rejects)),
      });
    }
  });
  await filling.finally(() => carried.return());
  await scratch.put(surveyFile(classifiedId(shard)), { ...survey, strata: stratifier.strata() });
  return undefined;
};
