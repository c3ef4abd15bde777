// The first two stages of `--balance`: each shard lists its records' labels, and then the lists get one numbering.
import { asBuffer, MiB } from '../../../base/bytes.js';
import { sum, sumOf } from '../../../base/collections.js';
import { at, InputError } from '../../../base/errors.js';
import { withRoom } from '../../../base/fast-bytes.js';
import { formatCount } from '../../../base/wording.js';
import { LIMITS } from '../../../job/limits.js';
import { resume, walk } from '../../../stage/checkpoints.js';
import type { Scratch } from '../../../stage/scratch.js';
import { fanOut, type StageHandler } from '../../../stage/stage.js';
import { sizeExchange } from '../../exchange/size.js';
import { TOTAL, type Units } from '../../methods/balance/units.js';
import { ItemNumbers } from '../../methods/balance/items.js';
import { BadValue } from '../../methods/keys.js';
import { compareStrata } from '../../methods/strata.js';
import type { FieldRef } from '../../survey/field-plan.js';
import { blame, readFields, withoutForm, type FieldBlock } from '../../survey/key-columns.js';
import { PLAN } from '../../survey/scratch-files.js';
import { getShard, getStatistics, type Statistics } from '../../survey/statistics.js';
import { numbersOf } from '../../exchange/runs.js';
import { askedShares } from '../assigner.js';
import { openGroupKeys } from '../group-keys.js';
import {
  groupTransfer,
  roundStages,
  labelBlocksFile,
  LABELS,
  shardLabelsFile,
  type Labels,
  type ShardLabels,
  type Value,
} from './scratch-files.js';

/** What a pair of a group and a label costs in a partition's memory. */
const PAIR_BYTES = 64;

const TOO_MANY =
  'Cut a number into ranges with F:quantiles=10, cut a list in text with F:sep=, or use --group for an id.';

function checkValuesFit(values: number, keyBytes: number): void {
  if (values <= LIMITS.strata && keyBytes <= LIMITS.strataKeyBytes) return;
  const limit = values > LIMITS.strata ? formatCount(LIMITS.strata) : `${LIMITS.strataKeyBytes / MiB} MiB of`;
  throw new InputError({ problem: `--balance finds more than ${limit} values`, remedy: TOO_MANY });
}

const strataSizes = ({ strata }: Statistics) => (strata.length > 1 ? strata.map(({ count }) => count) : []);
const arrayFor = (most: number) => (most < 2 ** 8 ? Uint8Array : most < 2 ** 16 ? Uint16Array : Uint32Array);
const nameOf = ({ field, key }: Value) => JSON.stringify([field, key]);

/** These forms are applied here, since making them into lists only to take those apart would be slow. */
const givesItems = ({ form }: FieldRef) => form?.is === 'sep' || form?.is === 'multihot';

/** Lists the labels of one shard's records, under numbers of its own. */
class LabelLister {
  readonly values: Value[] = [];
  readonly fields: ItemNumbers[];
  /** For each field, the shard's number for the value of each id, and for the missing value. */
  private readonly numbers: { ofId: number[]; missing: number }[];
  private labels = new Int32Array(0);
  /** For each value, how many records have it, and the last of them, so that a repeated item counts once. */
  private counts = new Float64Array(64);
  private lastRecords = new Float64Array(64);
  private records = 0;

  constructor(
    fields: readonly FieldRef[],
    private readonly strata: number,
  ) {
    this.fields = fields.map((field) => new ItemNumbers(givesItems(field) ? field.form : undefined, checkValuesFit));
    this.numbers = fields.map(() => ({ ofId: [], missing: -1 }));
  }

  /** Call after each field has read the block. */
  list({ count, strata }: FieldBlock): { lengths: Int32Array; labels: Int32Array } {
    const { fields, numbers } = this;
    const firstValue = 1 + this.strata;
    this.numberNewValues();
    const { counts, lastRecords } = this;
    const lengths = new Int32Array(count);
    const labels = (this.labels = withRoom(this.labels, 2 * count + sumOf(fields, ({ ids }) => ids.length)));
    let entries = 0;
    for (let index = 0; index < count; index++) {
      if (strata[index]! < 0) continue;
      const first = entries;
      const record = ++this.records;
      labels[entries++] = TOTAL;
      if (this.strata > 0) labels[entries++] = 1 + strata[index]!;
      for (let field = 0; field < fields.length; field++) {
        const { starts, ids } = fields[field]!;
        const { ofId, missing } = numbers[field]!;
        const before = entries;
        const end = starts[index + 1]!;
        for (let item = starts[index]!; item < end; item++) {
          const value = ofId[ids[item]!]!;
          // A missing item counts only in a list that has no other.
          if (lastRecords[value] === record || (value === missing && (entries > before || item + 1 < end))) continue;
          lastRecords[value] = record;
          counts[value]!++;
          labels[entries++] = firstValue + value;
        }
      }
      lengths[index] = entries - first;
    }
    return { lengths, labels: labels.subarray(0, entries) };
  }

  get labelCount(): number {
    return 1 + this.strata + this.values.length;
  }

  counted(): Value[] {
    return this.values.map((value, number) => ({ ...value, count: this.counts[number]! }));
  }

  private numberNewValues(): void {
    const { values } = this;
    this.numbers.forEach((numbers, field) => {
      for (const key of at(this.fields, field).keys.slice(numbers.ofId.length)) {
        if (key === null) numbers.missing = values.length;
        numbers.ofId.push(values.push({ field, key, count: 0 }) - 1);
      }
    });
    const keyBytes = sumOf(this.fields, (field) => field.keyBytes);
    checkValuesFit(values.length, keyBytes);
    this.counts = withRoom(this.counts, values.length);
    this.lastRecords = withRoom(this.lastRecords, values.length);
  }
}

export const listLabels: StageHandler = async ({ scratch, shard: number }) => {
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const { balance = [] } = plan.fields.keys;
  const shard = await getShard(scratch, statistics, number);
  const lister = new LabelLister(balance, strataSizes(statistics).length);
  const blocks: ShardLabels['blocks'] = [];
  await scratch.putBlocks(labelBlocksFile(number), async (add) => {
    const stored = balance.map((field) => (givesItems(field) ? withoutForm(field) : field));
    for await (const block of readFields(scratch, statistics, shard, stored)) {
      for (const [index, items] of lister.fields.entries()) {
        const column = at(block.columns, index);
        try {
          items.read(column, block.strata);
        } catch (error) {
          throw error instanceof BadValue
            ? await blame(scratch, block, at(balance, index), column, items.index, error)
            : error;
        }
      }
      const { lengths, labels } = lister.list(block);
      const Numbers = arrayFor(lister.labelCount);
      const narrow = (numbers: Int32Array) => asBuffer(new Numbers(numbers));
      blocks.push({
        count: block.count,
        labelCount: lister.labelCount,
        lengths: await add(narrow(lengths)),
        labels: await add(narrow(labels)),
      });
    }
  });
  await scratch.put(shardLabelsFile(number), { values: lister.counted(), blocks });
};

/** Adds up the shards' values, and schedules the first round. */
export const countLabels: StageHandler<Record<'isGrouped', boolean>> = async (context) => {
  const { job, scratch, params } = context;
  const [plan, statistics] = await Promise.all([scratch.get(PLAN), getStatistics(scratch, 'final')]);
  const merged = new Map<string, Value>();
  let keyBytes = 0;
  const add = (values: readonly Value[]) => {
    for (const value of values) {
      const name = nameOf(value);
      const before = merged.get(name)?.count;
      merged.set(name, { ...value, count: value.count + (before ?? 0) });
      if (before === undefined) checkValuesFit(merged.size, (keyBytes += value.key?.length ?? 0));
    }
  };
  add((await resume<Value[]>(context)) ?? []);
  const continuation = await walk(context, {
    count: statistics.shards,
    load: (shard) => scratch.get(shardLabelsFile(shard)),
    visit: ({ values }) => add(values),
    save: () => [...merged.values()],
  });
  if (continuation) return continuation;

  const values = [...merged.values()]
    .filter(({ count }) => count > 0)
    .sort((a, b) => a.field - b.field || compareStrata({ key: [a.key] }, { key: [b.key] }));
  const records = sumOf(statistics.strata, ({ count }) => count);
  const labels: Labels = { values, sizes: [records, ...strataSizes(statistics), ...values.map(({ count }) => count)] };
  const splits = askedShares(context, statistics).length;
  if (labels.sizes.length * splits > LIMITS.quotaCells) {
    const problem = `${formatCount(labels.sizes.length - 1)} values and strata in ${splits} splits make over ${formatCount(LIMITS.quotaCells)} counts to balance`;
    throw new InputError({ problem, remedy: `Use fewer splits, or fewer values. ${TOO_MANY}` });
  }
  if (params.isGrouped) {
    const held = (await openGroupKeys(context)).heldBytes + PAIR_BYTES * sum(labels.sizes);
    const { mappers, partitions, blockBytes } = sizeExchange(job, plan, statistics.shards, held);
    labels.groups = { writers: mappers, readers: Math.max(1, partitions), blockBytes };
  }
  await scratch.put(LABELS, labels);
  const grouping = labels.groups
    ? [fanOut('map-group-labels', statistics.shards), ...groupTransfer(scratch, labels.groups).mergeStages()]
    : [];
  return [...grouping, ...roundStages(labels, statistics, 0)];
};

/** A shard's records as units, block by block, with the job's numbers for their labels. Each block reuses the last. */
export async function* readRecords(
  scratch: Scratch,
  { sizes, values }: Labels,
  shard: number,
  firstPosition: number,
): AsyncGenerator<Units, void> {
  const own = await scratch.get(shardLabelsFile(shard));
  const firstValue = sizes.length - values.length;
  const numbers = new Map(values.map((value, number) => [nameOf(value), firstValue + number]));
  const renumbered = Int32Array.from([
    ...sizes.slice(0, firstValue).keys(),
    ...own.values.map((value) => numbers.get(nameOf(value)) ?? TOTAL),
  ]);
  const stored = scratch.getBlocks(
    labelBlocksFile(shard),
    own.blocks.flatMap(({ lengths, labels }) => [lengths, labels]),
  );
  const units: Units = { count: 0, ids: new Int32Array(0), starts: new Int32Array(1), labels: new Int32Array(0) };
  let position = firstPosition;
  try {
    for (const { count, labelCount } of own.blocks) {
      const next = async () =>
        numbersOf<ArrayLike<number>>(arrayFor(labelCount), (await stored.next()).value as Uint8Array);
      fillUnits(units, await next(), await next(), renumbered);
      units.ids = positionIds(position, count, units.ids);
      yield units;
      position += count;
    }
  } finally {
    await stored.return();
  }
}

function fillUnits(units: Units, lengths: ArrayLike<number>, stored: ArrayLike<number>, renumbered: Int32Array): void {
  const count = (units.count = lengths.length);
  const starts = (units.starts = withRoom(units.starts, count + 1));
  const labels = (units.labels = withRoom(units.labels, stored.length));
  for (let index = 0; index < count; index++) starts[index + 1] = starts[index]! + lengths[index]!;
  for (let entry = 0; entry < stored.length; entry++) labels[entry] = renumbered[stored[entry]!]!;
}

export function positionIds(first: number, count: number, reused: Int32Array = new Int32Array(0)): Int32Array {
  const ids = withRoom(reused, 2 * count);
  for (let index = 0; index < count; index++) {
    ids[2 * index] = first + index;
    ids[2 * index + 1] = (first + index) * 2 ** -32;
  }
  return ids;
}
