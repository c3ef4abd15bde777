// A record without a value in a link is compared with nothing by it, so "no leak" says nothing about that record.
import { mapAll, numbers } from '../../base/concurrency.js';
import { Kind, type Column } from '../../fields/column.js';
import { LinkValues, type Link } from '../../split/methods/links/link-values.js';
import type { FieldBlock } from '../../split/survey/key-columns.js';
import type { Stored } from '../../stage/scratch.js';
import type { StageContext } from '../../stage/stage.js';
import type { OpenAudit } from './open-audit.js';
import type { Uncompared } from './result.js';

/** Per link and split: how many of the shard's records have no value. */
export const uncomparedFile = (shard: number): Stored<number[][]> => `audit/uncompared-${shard}.json`;

/** Marks the first bytes of all that can be missing: white space in UTF-8, `NaN`, and an empty list or object. */
const MAY_BE_MISSING = new Uint8Array(256).fill(1, 0, 0x21);
for (const byte of [...Buffer.from('N[{'), 0xc2, 0xe1, 0xe2, 0xe3, 0xef]) MAY_BE_MISSING[byte] = 1;

function surelyHasValue({ kinds, offsets, bytes }: Column, index: number): boolean {
  const start = offsets[index]!;
  if (kinds[index]! <= Kind.Null || start === offsets[index + 1]) return false;
  return kinds[index] === Kind.Digest || MAY_BE_MISSING[bytes[start]!] === 0;
}

/** Gives the function that counts a block's records without a value in the link. */
export function uncomparedCounter(link: Link): (block: FieldBlock) => number {
  // Whether a text is there can be told without the work of :similar.
  const values = new LinkValues([{ ...link, fields: link.fields.map((field) => ({ ...field, isSimilar: false })) }]);
  return ({ columns, count, strata }) => {
    const own = link.fields.map(({ column }) => columns[column]!);
    let missing = 0;
    for (let index = 0; index < count; index++) {
      let field = 0;
      while (field < own.length && !surelyHasValue(own[field]!, index)) field++;
      if (field < own.length || strata[index]! < 0) continue;
      values.read(columns, index, index + 1);
      if (values.count === 0) missing++;
    }
    return missing;
  };
}

export async function sumUncompared(
  { scratch }: StageContext,
  { statistics, links, names }: OpenAudit,
): Promise<Uncompared[]> {
  const shards = await mapAll(numbers(0, statistics.shards), (shard) => scratch.get(uncomparedFile(shard)));
  return links.flatMap(({ fields }, link) => {
    const counts = names.map((_, split) => shards.reduce((sum, shard) => sum + shard[link]![split]!, 0));
    const records = counts.reduce((sum, count) => sum + count, 0);
    const field = fields.map(({ name }) => name).join(',');
    const bySplit = Object.fromEntries(names.map((name, split) => [name, counts[split]!]));
    return records > 0 ? [{ field, records, counts: bySplit }] : [];
  });
}
