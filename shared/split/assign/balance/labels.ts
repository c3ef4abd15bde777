// The first two stages of `--balance`: each shard lists its records' labels, and then the lists get one numbering.
import { MiB } from '../../../base/bytes.js';
import { at, InputError } from '../../../base/errors.js';
import { withRoom } from '../../../base/fast-bytes.js';
import { formatCount } from '../../../base/wording.js';
import { Column, Kind } from '../../../fields/column.js';
import { UNKNOWN } from '../../../fields/short-cells.js';
import { LIMITS } from '../../../job/limits.js';
import { resume, walk } from '../../../stage/checkpoints.js';
import type { Scratch } from '../../../stage/scratch.js';
import { fanOut, type StageHandler } from '../../../stage/stage.js';
import { sizeExchange } from '../../exchange/size.js';
import { TOTAL, type Units } from '../../methods/balance/units.js';
import { FormReader } from '../../methods/forms.js';
import { BadValue } from '../../methods/keys.js';
import { looksLikeList } from '../../methods/lists.js';
import { compareStrata, FieldKeys } from '../../methods/strata.js';
import type { FieldRef } from '../../survey/field-plan.js';
import { blame, readFields, withoutForm, type FieldBlock } from '../../survey/key-columns.js';
import { PLAN } from '../../survey/scratch-files.js';
import { getShard, getStatistics, type Statistics } from '../../survey/statistics.js';
import { decodeStrata, encodeStrata } from '../../survey/strata-blocks.js';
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
const nameOf = ({ field, key }: Value) => JSON.stringify([field, key]);

/** These forms are applied here, since making them into lists only to take those apart would be slow. */
const givesItems = ({ form }: FieldRef) => form?.is === 'sep' || form?.is === 'multihot';

/** Numbers the items of one field. Those of record `r` are `ids[ends[r - 1]]` up to `ids[ends[r]]`. */
class ItemNumbers {
  readonly keys = new FieldKeys(undefined, checkValuesFit);
  /** The shard's number for the value of each id, and for the missing value. */
  readonly labels: number[] = [];
  missing = -1;
  ends = new Int32Array(0);
  /** The record at hand, for an error. */
  index = 0;
  private readonly reader: FormReader;
  private readonly items = new Column();

  constructor(readonly field: FieldRef) {
    this.reader = new FormReader(givesItems(field) ? field.form : undefined, {});
  }

  read(column: Column, strata: Int32Array): void {
    const ends = (this.ends = withRoom(this.ends, strata.length));
    const items = this.itemsOf(column, strata);
    this.keys.recall(items, items.count);
    const { known } = this.keys;
    for (let index = 0, item = 0; index < strata.length; index++) {
      for (; item < ends[index]!; item++) {
        if (known[item] !== UNKNOWN || strata[index]! < 0) continue;
        this.index = index;
        known[item] = this.keys.idOf(items, item);
      }
    }
  }

  private itemsOf(column: Column, strata: Int32Array): Column {
    const { items, ends, reader } = this;
    let plain = 0;
    if (!givesItems(this.field)) while (plain < strata.length && !looksLikeList(column, plain)) ends[plain] = ++plain;
    if (plain === strata.length) return column;
    items.truncate();
    for (let index = 0; index < strata.length; index++) {
      const before = items.count;
      if (strata[index]! >= 0) reader.pushItems(column, (this.index = index), items);
      // Having no item is a value too: the missing one.
      if (items.count === before) items.pushText(Kind.Null);
      ends[index] = items.count;
    }
    return items;
  }
}

/** Lists the labels of one shard's records, under numbers of its own. */
class LabelLister {
  readonly values: Value[] = [];
  readonly fields: ItemNumbers[];
  private labels = new Int32Array(0);
  /** For each value, how many records have it, and the last of them, so that a repeated item counts once. */
  private counts = new Float64Array(64);
  private lastRecords = new Float64Array(64);
  private records = 0;

  constructor(
    fields: readonly FieldRef[],
    private readonly strata: number,
  ) {
    this.fields = fields.map((field) => new ItemNumbers(field));
  }

  /** Call after each field has read the block. */
  list({ count, strata }: FieldBlock): { lengths: Int32Array; labels: Int32Array } {
    const { fields } = this;
    const firstValue = 1 + this.strata;
    this.numberNewValues();
    const { counts, lastRecords } = this;
    const lengths = new Int32Array(count);
    const labels = (this.labels = withRoom(
      this.labels,
      fields.reduce((sum, { ends }) => sum + ends[count - 1]!, 2 * count),
    ));
    let entries = 0;
    for (let index = 0; index < count; index++) {
      if (strata[index]! < 0) continue;
      const first = entries;
      const record = ++this.records;
      labels[entries++] = TOTAL;
      if (this.strata > 0) labels[entries++] = 1 + strata[index]!;
      for (let field = 0; field < fields.length; field++) {
        const { ends, keys, missing, labels: valueOfId } = fields[field]!;
        const before = entries;
        const end = ends[index]!;
        for (let item = index > 0 ? ends[index - 1]! : 0; item < end; item++) {
          const value = valueOfId[keys.known[item]!]!;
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

  counted(): Value[] {
    return this.values.map((value, number) => ({ ...value, count: this.counts[number]! }));
  }

  private numberNewValues(): void {
    const { values } = this;
    this.fields.forEach((items, field) => {
      for (const key of items.keys.keys.slice(items.labels.length)) {
        if (key === null) items.missing = values.length;
        items.labels.push(values.push({ field, key, count: 0 }) - 1);
      }
    });
    checkValuesFit(
      values.length,
      this.fields.reduce((sum, { keys }) => sum + keys.keyBytes, 0),
    );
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
            ? await blame(scratch, block, items.field, column, items.index, error)
            : error;
        }
      }
      const { lengths, labels } = lister.list(block);
      blocks.push({
        count: block.count,
        entries: labels.length,
        lengths: await add(encodeStrata(lengths)),
        labels: await add(encodeStrata(labels)),
      });
    }
  });
  await scratch.put(shardLabelsFile(number), { values: lister.counted(), blocks });
  return undefined;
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
  const records = statistics.strata.reduce((sum, { count }) => sum + count, 0);
  const labels: Labels = { values, sizes: [records, ...strataSizes(statistics), ...values.map(({ count }) => count)] };
  const splits = askedShares(context, statistics).length;
  if (labels.sizes.length * splits > LIMITS.quotaCells) {
    const problem = `${formatCount(labels.sizes.length - 1)} values and strata in ${splits} splits make over ${formatCount(LIMITS.quotaCells)} counts to balance`;
    throw new InputError({ problem, remedy: `Use fewer splits, or fewer values. ${TOO_MANY}` });
  }
  if (params.isGrouped) {
    const held = (await openGroupKeys(context)).heldBytes + PAIR_BYTES * labels.sizes.reduce((sum, size) => sum + size);
    const { mappers, partitions, blockBytes } = sizeExchange(job, plan, statistics.shards, held);
    labels.groups = { writers: mappers, readers: Math.max(1, partitions), blockBytes };
  }
  await scratch.put(LABELS, labels);
  const grouping = labels.groups
    ? [fanOut('map-group-labels', statistics.shards), ...groupTransfer(scratch, labels.groups).mergeStages()]
    : [];
  return [...grouping, ...roundStages(labels, statistics, 0)];
};

/** A shard's records as units, block by block, with the job's numbers for their labels. */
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
  const next = async (count: number) => decodeStrata((await stored.next()).value as Uint8Array, count);
  let position = firstPosition;
  try {
    for (const { count, entries } of own.blocks) {
      yield recordUnits(await next(count), await next(entries), renumbered, position);
      position += count;
    }
  } finally {
    await stored.return();
  }
}

function recordUnits(lengths: Int32Array, labels: Int32Array, renumbered: Int32Array, position: number): Units {
  const count = lengths.length;
  const starts = new Int32Array(count + 1);
  for (let index = 0; index < count; index++) starts[index + 1] = starts[index]! + lengths[index]!;
  for (let entry = 0; entry < labels.length; entry++) labels[entry] = renumbered[labels[entry]!]!;
  return { count, ids: positionIds(position, count), starts, labels };
}

export function positionIds(first: number, count: number): Int32Array {
  const ids = new Int32Array(2 * count);
  for (let index = 0; index < count; index++) {
    ids[2 * index] = first + index;
    ids[2 * index + 1] = (first + index) / 2 ** 32;
  }
  return ids;
}
