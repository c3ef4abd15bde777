// The fields of `--link` and `--group`, from the settings to the key columns that the survey stored.
import { at } from '../../base/errors.js';
import { parseField } from '../../job/field-forms.js';
import type { Scratch } from '../../stage/scratch.js';
import type { Link, LinkValues } from '../methods/links/link-values.js';
import type { FieldRef, KeyRequests } from '../survey/field-plan.js';
import type { FieldBlock } from '../survey/key-columns.js';
import type { PlacedShard, Plan } from '../survey/scratch-files.js';
import { getShard, type Statistics } from '../survey/statistics.js';

type LinkSettings = { link?: readonly string[]; group?: readonly string[] };

export function linkRequests({ link = [], group = [] }: LinkSettings): KeyRequests {
  return {
    link: link.flatMap((fields) => fields.split(',')).map((name) => ({ name, digest: true })),
    group: group.map((name) => ({ name })),
  };
}

/** The key columns in the order that `linksOf` numbers them. */
export const linkColumns = ({ fields: { keys } }: Plan): FieldRef[] => [...(keys.link ?? []), ...(keys.group ?? [])];

export function linksOf({ link = [], group }: LinkSettings): Link[] {
  let column = 0;
  const fieldsOf = (names: readonly string[]) =>
    names.map((name) => {
      const { form } = parseField(name);
      return { name, column: column++, isSimilar: form?.is === 'similar', hasForm: form !== undefined };
    });
  const links = link.map((fields): Link => ({ fields: fieldsOf(fields.split(',')) }));
  return group ? [...links, { fields: fieldsOf(group), isCompound: true }] : links;
}

/** The shard that holds a position. */
async function findShard(scratch: Scratch, statistics: Statistics, position: number): Promise<PlacedShard> {
  let [low, high] = [0, statistics.shards - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((await getShard(scratch, statistics, middle)).firstPosition <= position) low = middle;
    else high = middle - 1;
  }
  return getShard(scratch, statistics, low);
}

/** Shows `visit` the block and index of a few records, in the order of their positions. For examples in messages. */
export async function visitRecords(
  scratch: Scratch,
  statistics: Statistics,
  positions: Iterable<number>,
  read: (shard: PlacedShard) => AsyncIterable<FieldBlock>,
  visit: (block: FieldBlock, index: number) => void | Promise<void>,
): Promise<void> {
  const wanted = [...new Set(positions)].sort((a, b) => b - a);
  while (wanted.length > 0) {
    const shard = await findShard(scratch, statistics, at(wanted, wanted.length - 1));
    for await (const block of read(shard)) {
      while ((wanted.at(-1) ?? Infinity) < block.position + block.count)
        await visit(block, wanted.pop()! - block.position);
      if ((wanted.at(-1) ?? Infinity) >= shard.firstPosition + shard.records) break;
    }
  }
}

/** A record's file, and its number there from 1. */
export function locate(block: FieldBlock, index: number): { file: string; record: number } {
  const { file = '', place } = block.errorAt(index, { problem: '', remedy: '' }).fault;
  return { file, record: place?.record ?? 0 };
}

/** The field and text of a record's value, found by the second word of its digest. Empty text for a format's digest. */
export function describeValue(values: LinkValues, block: FieldBlock, index: number, word: number) {
  values.described = [];
  values.read(block.columns, index, index + 1);
  return at(
    values.described,
    values.described.findIndex((_, value) => values.digests[4 * value + 1] === word),
  );
}
