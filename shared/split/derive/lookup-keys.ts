import { Column, Kind } from '../../fields/column.js';
import { pushJsonValue } from '../../formats/json/cells.js';
import { JsonScanner } from '../../formats/json/scanner.js';
import type { Packer } from '../exchange/packing.js';
import { FieldBlock, namesOf } from '../survey/key-columns.js';

/** The routing index says where each record's match will come from. A list has its length, then a route per item. */
export const Route = { Skipped: 0, Missing: 1, List: 2, FirstPartition: 3 } as const;

/** Adds a key to its partition, and gives that partition. */
export type EmitKey = (key: DataView, length: number) => number;

const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;

/** Delimited text has its lists as JSON text. */
function looksLikeList({ kinds, bytes, offsets }: Column, index: number): boolean {
  const start = offsets[index]!;
  const end = offsets[index + 1]!;
  if (bytes[start] !== OPEN_BRACKET || end === start || bytes[end - 1] !== CLOSE_BRACKET) return false;
  return kinds[index] === Kind.Json || kinds[index] === Kind.Text;
}

function itemsOf(column: Column, index: number): Column | undefined {
  if (!looksLikeList(column, index)) return undefined;
  const bytes = Buffer.concat([column.cell(index), Buffer.alloc(1)]);
  const scanner = new JsonScanner();
  scanner.bytes = bytes;
  if (scanner.value(0, 0) !== bytes.length - 1) return undefined;
  const items = new Column();
  for (let at = scanner.space(1); at < bytes.length - 2;) {
    const end = scanner.value(at, 0);
    pushJsonValue(items, bytes, at, end);
    at = scanner.space(scanner.space(end) + 1);
  }
  return items;
}

/** The keys of a record whose key has a list: lists go item by item, and other fields are repeated. */
function listedKeys(block: FieldBlock, index: number, width: number): Column[] | undefined {
  const columns = block.columns.slice(0, width);
  const lists = columns.map((column) => itemsOf(column, index));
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

/** The first `width` columns of the block are the key. A further one marks the records that an earlier lookup dropped. */
export function routeKeys(block: FieldBlock, width: number, emit: EmitKey, routes: Packer): void {
  const { key, columns, strata } = block;
  const dropped = columns[width]?.kinds;
  const route = (present: number) =>
    present < width ? Route.Missing : Route.FirstPartition + emit(key.view, key.length);
  for (let index = 0; index < block.count; index++) {
    if (strata[index]! < 0 || dropped?.[index] === Kind.Boolean) {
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
