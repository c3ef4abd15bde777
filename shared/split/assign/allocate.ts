import { at } from '../../base/errors.js';
import { dropLeftOver } from '../methods/shares.js';
import { DEFAULT_SEED } from '../../job/read-settings.js';
import { checkQuotasFit } from '../methods/quotas.js';
import { askedShares } from './assigner.js';
import { Sampler } from '../methods/sampler.js';
import { TALLY, assignmentFile, surveyFile } from '../survey/scratch-files.js';
import type { StageHandler } from '../../stage/stage.js';
import { StrataTable } from '../survey/strata-blocks.js';
import { resume, walk } from '../../stage/checkpoints.js';

/** Turns the strata's sizes into quotas, and walks the records in order to give each its split. */
export const allocate: StageHandler = async (context) => {
  const { job, scratch } = context;
  const { shards, strata } = await scratch.get(TALLY);
  const shares = askedShares(context, { strata });
  const seed = job.settings.seed ?? DEFAULT_SEED;
  checkQuotasFit(strata.length, shares.length);
  const sizes = strata.map(({ count }) => count);
  const sampler = new Sampler(shares, seed, (await resume<number[]>(context)) ?? Sampler.quotas(shares, seed, sizes));
  const table = new StrataTable(strata);

  return walk(context, {
    count: shards.length,
    load: (index) => scratch.get(surveyFile(at(shards, index).surveyId)),
    async visit(survey, index) {
      const shard = at(shards, index);
      await scratch.putBlocks(assignmentFile(shard), async (add) => {
        let position = shard.firstPosition;
        for await (const [block, numbers] of table.read(scratch, shard, survey)) {
          await add(dropLeftOver(shares, sampler.assign(numbers, position)));
          position += block.count;
        }
      });
    },
    save: () => sampler.unfilled(),
  });
};
