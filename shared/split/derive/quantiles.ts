// Finds the exact edges of a `:quantiles=` field, in a few passes over its stored cells.
import { at } from '../../base/errors.js';
import { resume, walk } from '../../stage/checkpoints.js';
import { single, type StageContext, type StageHandler } from '../../stage/stage.js';
import type { Stored } from '../../stage/scratch.js';
import { quantileEdges, quantileTargets } from '../methods/bins.js';
import { BadValue } from '../methods/keys.js';
import { NumberReader } from '../methods/numbers.js';
import { isFound, RankPass, type Histograms, type RankRange } from '../methods/order-statistics.js';
import type { FieldRef } from '../survey/field-plan.js';
import { blame, edgesFile, readFields, spellingOf, withoutForm, type FieldBlock } from '../survey/key-columns.js';
import { PLAN } from '../survey/scratch-files.js';
import { getShard, getStatistics } from '../survey/statistics.js';

type QuantileParams = Record<'field' | 'pass', number>;

/** What a pass leaves for the next. */
interface Search {
  count: number;
  ranges: RankRange[];
}
const searchFile = (field: number, pass: number): Stored<Search> => `quantiles/${field}-pass-${pass}.json`;

const EVERY_NUMBER: RankRange = { min: -Number.MAX_VALUE, max: Number.MAX_VALUE, below: 0, count: 0, next: null };

/** NaN for a record that has no number, or is in no split. */
async function numbersIn({ scratch }: StageContext, block: FieldBlock, field: FieldRef): Promise<Float64Array> {
  const column = at(block.columns, 0);
  const reader = new NumberReader(spellingOf(field, block));
  const values = new Float64Array(block.count).fill(NaN);
  for (let index = 0; index < block.count; index++) {
    if (block.strata[index]! < 0) continue;
    try {
      values[index] = Math.min(Math.max(reader.read(column, index), EVERY_NUMBER.min), EVERY_NUMBER.max);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      if (!field.reading?.skipsBadValues) throw await blame(scratch, block, field, column, index, error);
    }
  }
  return values;
}

export const findQuantiles: StageHandler<QuantileParams> = async (context) => {
  const { scratch, params } = context;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'surveyed')]);
  const { field, bins, dropped } = at(plan.fields.quantiles ?? [], params.field);
  const earlier = params.pass > 0 ? await scratch.get(searchFile(params.field, params.pass - 1)) : undefined;
  const pass = new RankPass(
    earlier?.ranges ?? new Array<RankRange>(bins - 1).fill(EVERY_NUMBER),
    await resume<Histograms>(context),
  );
  const continuation = await walk(context, {
    count: statistics.shards,
    load: (shard) => getShard(scratch, statistics, shard),
    async visit(shard) {
      for await (const block of readFields(scratch, statistics, shard, [withoutForm(field)], { dropped })) {
        pass.add(await numbersIn(context, block, field));
      }
    },
    save: () => pass.save(),
  });
  if (continuation) return continuation;

  const count = earlier?.count ?? pass.save().counts.reduce((sum, each) => sum + each, 0);
  const targets = quantileTargets(count, bins);
  const ranges = count > 0 ? pass.narrow(targets.map(Math.floor)) : [];
  if (ranges.every(isFound)) {
    await scratch.put(edgesFile(params.field), quantileEdges(targets, ranges));
    return [];
  }
  await scratch.put(searchFile(params.field, params.pass), { count, ranges });
  return [single('find-quantiles', { ...params, pass: params.pass + 1 })];
};
