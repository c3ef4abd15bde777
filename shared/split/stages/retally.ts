import { mapAll } from '../../base/concurrency.js';
import { at, InputError } from '../../base/errors.js';
import { INPUTS } from '../../stage/scratch.js';
import { StrataSum } from '../methods/strata.js';
import { PLAN, surveyFile } from '../survey/scratch-files.js';
import type { StageHandler } from '../../stage/stage.js';
import { finishTally, SURVEYED } from './tally.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { derivedIndexFile, type JoinCounts } from '../survey/derived-file.js';
import { classifiedId } from '../derive/classify.js';
import type { Tallied } from '../survey/tally-surveys.js';

/** Brings the tally up to date with what the lookups matched and dropped, and with the strata that they gave. */
export const retally: StageHandler = async (context) => {
  const { scratch } = context;
  const [plan, surveyed] = await Promise.all([scratch.get(PLAN), scratch.get(SURVEYED)]);
  const { derivations } = plan.fields;
  const isClassified = plan.fields.strataAfterJoin !== undefined;
  const saved = await resume<Pick<Tallied, 'shards' | 'strata'> & { joins: JoinCounts[] }>(context);
  const joins: JoinCounts[] = saved?.joins ?? derivations.map(() => ({ matched: 0, unmatched: 0, hasLists: false }));
  const shards = saved?.shards ?? surveyed.shards;
  const strata = new StrataSum(saved?.strata ?? (isClassified ? [] : surveyed.strata));
  const continuation = await walk(context, {
    count: shards.length,
    load: (index) =>
      Promise.all([
        mapAll(derivations.keys(), (derivation) => scratch.get(derivedIndexFile(derivation, at(shards, index)))),
        isClassified ? scratch.get(surveyFile(classifiedId(at(shards, index)))) : undefined,
      ]),
    visit([indexes, survey], index) {
      indexes.forEach(({ counts }, derivation) => {
        const sum = at(joins, derivation);
        sum.matched += counts?.matched ?? 0;
        sum.unmatched += counts?.unmatched ?? 0;
        sum.hasLists ||= counts?.hasLists ?? false;
        sum.hasFloats ||= counts?.hasFloats;
      });
      if (!survey) return;
      strata.add(survey.strata);
      const shard = at(shards, index);
      shards[index] = { ...shard, surveyId: classifiedId(shard), rejected: survey.rejected, hasOutline: undefined };
    },
    save: () => ({ shards, strata: strata.sorted(), joins }),
  });
  if (continuation) return continuation;
  if (strata.sorted().length === 0) {
    const problem = 'no record is left: each was dropped for matching no lookup row, or rejected';
    throw new InputError({ problem, remedy: 'Check --on. Without --unmatched drop, the error shows a key.' });
  }
  const rejected = shards.reduce((sum, shard) => sum + shard.rejected, 0);
  return finishTally(
    context,
    await scratch.get(INPUTS),
    { ...surveyed, shards, rejected, strata: strata.sorted() },
    joins,
  );
};
