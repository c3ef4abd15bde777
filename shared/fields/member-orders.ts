// As a key, {"a":1,"b":2} is not {"b":2,"a":1}. That cannot change without changing seeds' splits, so the survey
// notes the orders that it meets, and the job warns.
import { Kind, type Column } from './column.js';
import { foldName } from './names.js';

/** The names of an object's members in their order, and whether the field's value is a list. */
export type MemberOrder = [field: string, isInList: boolean, ...names: string[]];

/** An object that is used as a map may have other names in every record. */
const ORDERS_KEPT = 2000;
const OPEN_BRACE = 0x7b;
const TOKEN = /("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/gs;

/** The distinct orders in which the objects in some fields have their members. */
export class MemberOrders {
  private readonly orders = new Map<string, MemberOrder>();

  add(order: MemberOrder): void {
    if (this.orders.size < ORDERS_KEPT) this.orders.set(order.join('\n'), order);
  }

  see(field: string, column: Column): void {
    if (!column.kinds.includes(Kind.Json) || !column.bytes.subarray(0, column.byteLength).includes(OPEN_BRACE)) return;
    for (let index = 0; index < column.count && this.orders.size < ORDERS_KEPT; index++) {
      if (column.kind(index) !== Kind.Json) continue;
      const json = column.text(index);
      const open: string[][] = [];
      for (const [token, name, colon] of json.matchAll(TOKEN)) {
        if (token === '{') open.push([]);
        else if (name && colon) open.at(-1)?.push(name);
        else if (token === '}') {
          const names = open.pop() ?? [];
          if (names.length > 1) this.add([field, json.startsWith('['), ...names]);
        }
      }
    }
  }

  list(): MemberOrder[] {
    return [...this.orders.values()];
  }
}

/** One for each field whose objects have the same members in several orders. */
export function memberOrderWarnings(orders: readonly MemberOrder[]): string[] {
  const firsts = new Map<string, string>();
  const warnings = new Map<string, string>();
  for (const [field, isInList, ...names] of orders) {
    const [members, order] = [[foldName(field), ...names.toSorted()].join('\n'), names.join('\n')];
    if (!firsts.has(members)) firsts.set(members, order);
    if (firsts.get(members) === order) continue;
    const remedy = isInList
      ? 'Write the members in one order.'
      : `To keep them in one split, use --link ${field}, which ignores the order. For any other use, name the members, as in ${field}.NAME, or write them in one order.`;
    warnings.set(
      foldName(field),
      `The objects in "${field}" have their members in several orders, and two that differ only so are different keys. ${remedy}`,
    );
  }
  return [...warnings.values()];
}
