import { assert, at } from '../../../base/errors.js';
import { EXCLUDED, NO_STRATUM, sharesOf } from '../../methods/shares.js';
import { getSurvey } from '../../survey/outline.js';
import { TALLY } from '../../survey/scratch-files.js';
import { draftFile, namedSplits, SPLITS } from '../assigner.js';
import type { StageHandler } from '../../../stage/stage.js';
import { StrataTable } from '../../survey/strata-blocks.js';
import { walk } from '../../../stage/checkpoints.js';
import { readSavedSplits } from './saved-splits.js';

/** A byte each. */
const POSITIONS_HELD = 2 ** 26;

/** Takes each record's split from a saved file. */
export const applyIndices: StageHandler = async (context) => {
  const { job, scratch, store } = context;
  const { shards, strata, records } = await scratch.get(TALLY);
  assert(job.indicesFile, 'a job with --indices has its file');
  const source = store.open(job.indicesFile);
  const table = new StrataTable(strata);

  let held: { start: number; splits: Uint8Array } | undefined;
  const splitsFrom = async (start: number, count: number) => {
    if (!held || start + count > held.start + held.splits.length) {
      held = undefined;
      const window = { start, end: Math.min(records, start + POSITIONS_HELD) };
      const { names, splits } = await readSavedSplits(source, window, records);
      const asked = (job.settings.ratios ?? job.settings.folds) ? namedSplits(sharesOf(job.settings)) : undefined;
      const withRatio = (name: string) =>
        asked ? (asked.find((split) => split.name === name) ?? { name, ratio: 0 }) : { name };
      await scratch.put(SPLITS, names.map(withRatio));
      held = { start, splits };
    }
    return held.splits.subarray(start - held.start, start - held.start + count);
  };

  return walk(context, {
    count: shards.length,
    load: (index) => getSurvey(scratch, at(shards, index)),
    async visit(survey, index) {
      const shard = at(shards, index);
      await scratch.putBlocks(draftFile(job.settings, shard), async (add) => {
        let position = shard.firstPosition;
        for await (const [{ count }, numbers] of table.read(scratch, shard, survey)) {
          const splits = await splitsFrom(position, count);
          for (let record = 0; record < count; record++) if (numbers[record] === NO_STRATUM) splits[record] = EXCLUDED;
          await add(splits);
          position += count;
        }
      });
    },
    save: () => null,
  });
};
