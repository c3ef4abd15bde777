import { Column } from '../../fields/column.js';
import { looksLikeList, pushListItems } from '../methods/lists.js';
import type { Packer } from '../exchange/packing.js';
import { FieldBlock, namesOf } from '../survey/key-columns.js';

/**
 * A shard's routing index has a route for each record: the partition that its match will come from, or why there is
 * none. For a list it has `List`, the length, and then a route for each item.
 */
export const Route = { Skipped: 0, Missing: 1, List: 2, FirstPartition: 3 } as const;

/** Adds a key to its partition, and gives that partition. */
export type EmitKey = (key: DataView, length: number) => number;

/** If a field of a record's key is a list, gives a key for each item. The key's other fields are repeated in each. */
function listedKeys(block: FieldBlock, index: number, width: number): Column[] | undefined {
  const columns = block.columns.slice(0, width);
  const lists = columns.map((column) => {
    const items = new Column();
    // A table may have `['a']` as a key, so only JSON counts as a list here.
    return pushListItems(column, index, items, false) ? items : undefined;
  });
  const lengths = new Set(lists.flatMap((list) => list?.count ?? []));
  if (lengths.size > 1) {
    const problem = `the lists in ${namesOf(block.fields.slice(0, width))} differ in length`;
    throw block.errorAt(index, {
      problem,
      remedy: 'Lists in one key are paired item by item: make them equally long.',
    });
  }
  const [length] = lengths;
  if (length === undefined) return undefined;
  return columns.map((column, field) => {
    const items = lists[field] ?? new Column();
    while (items.count < length) items.pushFrom(column, index);
    return items;
  });
}

export function routeKeys(block: FieldBlock, width: number, emit: EmitKey, routes: Packer): void {
  const { key, columns, strata } = block;
  const route = (present: number) =>
    present < width ? Route.Missing : Route.FirstPartition + emit(key.view, key.length);
  for (let index = 0; index < block.count; index++) {
    if (strata[index]! < 0) {
      routes.number(Route.Skipped);
      continue;
    }
    let mayBeList = false;
    for (let field = 0; field < width; field++) mayBeList ||= looksLikeList(columns[field]!, index);
    const items = mayBeList ? listedKeys(block, index, width) : undefined;
    if (!items) {
      routes.number(route(block.buildKey(index, width)));
      continue;
    }
    routes.number(Route.List);
    routes.number(items[0]!.count);
    for (let item = 0; item < items[0]!.count; item++) routes.number(route(block.buildKeyOf(items, item, index)));
  }
}
