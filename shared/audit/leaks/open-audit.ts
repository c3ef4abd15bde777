// What the stages of an audit share.
import { MiB } from '../../base/bytes.js';
import type { InputFile } from '../../job/spec.js';
import { linkColumns, linksOf } from '../../split/exchange/link-keys.js';
import { Transfer } from '../../split/exchange/transfer.js';
import { ValueTransfer } from '../../split/exchange/value-transfer.js';
import type { FieldRef } from '../../split/survey/field-plan.js';
import { readFields, type FieldBlock } from '../../split/survey/key-columns.js';
import { PLAN, type PlacedShard } from '../../split/survey/scratch-files.js';
import { getStatistics } from '../../split/survey/statistics.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';

/** The splits that have a value are kept as the bits of a 32-bit word, so there can be at most 32. */
export const SPLIT_BITS = 5;
export const MOST_SPLITS = 2 ** SPLIT_BITS;

/** The splits' names, sorted, and in the order in which they are compared. The two orders differ only with `--time`. */
export const SORTED_NAMES: Stored<string[]> = 'audit/names.json';
export const SPLIT_NAMES: Stored<string[]> = 'audit/splits.json';

/** The records' own fields, in any split. */
export const FIELD_NAMES: Stored<string[]> = 'audit/fields.json';

/** A field that another split has, and this file lacks. */
export type LackingField = Record<'file' | 'name', string>;
export const LACKING_FIELD: Stored<LackingField | null> = 'audit/lacking.json';

/** Per split, for each linked field: whether any of the shard's records has a value in it. */
export const presenceFile = (shard: number): Stored<boolean[][]> => `audit/presence-${shard}.json`;

/** A hit says that a record shares a value with an earlier split. It is five doubles. */
export const Hit = { Position: 0, From: 1, TwinPosition: 2, Word: 3, HasTwinOfItsLabel: 4, Length: 5 } as const;

/** Each split's first file that is not empty. */
export function firstFiles(files: readonly InputFile[]): InputFile[] {
  const filled = files.filter(({ bytes }) => bytes > 0).reverse();
  return [...new Map(filled.map((file) => [file.split, file])).values()];
}

export async function openAudit({ job, scratch }: StageContext, order = SPLIT_NAMES) {
  const [plan, statistics, names] = await Promise.all([
    scratch.get(PLAN),
    getStatistics(scratch, 'final'),
    scratch.get(order),
  ]);
  const links = linksOf(job.settings);
  const values = new ValueTransfer(scratch, 'audit/values', { job, plan, statistics, links }, 1);
  const blockBytes = Math.min(MiB, Math.ceil((32 * MiB) / statistics.shards));
  return {
    plan,
    statistics,
    names,
    links,
    values,
    hits: new Transfer(scratch, 'audit/hits', { writers: values.size.readers, readers: statistics.shards, blockBytes }),
    /** A block's strata are its records' labels. */
    read: (shard: PlacedShard, fields: readonly FieldRef[] = linkColumns(plan)) =>
      readFields(scratch, statistics, shard, fields),
    splitOf: ({ placed }: FieldBlock) => names.indexOf(placed.piece.file.split ?? ''),
  };
}
export type OpenAudit = Awaited<ReturnType<typeof openAudit>>;
