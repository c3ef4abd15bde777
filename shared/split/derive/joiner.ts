import { MiB } from '../../base/bytes.js';
import type { Fault } from '../../base/errors.js';
import { Column, Kind } from '../../fields/column.js';
import { writeJsonValue } from '../../formats/json/cells.js';
import { LIMITS } from '../../job/limits.js';
import type { Settings } from '../../job/settings.js';
import { TextBuilder } from '../../formats/text/text-builder.js';
import type { DerivedWriter, JoinCounts } from '../survey/derived-file.js';
import { Route } from './lookup-keys.js';
import { Unpacker } from '../exchange/packing.js';
import type { LookupTable } from './table-file.js';
import { applyType } from '../survey/value-types.js';

/** The matches from one partition, in order. Call `refill` before reading on whenever `isDone` is true. */
export type Matches = Unpacker & { refill(): Promise<void> | void };

/** Throws the fault with the place and key of a record of the block at hand. */
export type Refuse = (index: number, fault: Fault) => Promise<never>;

export const UNMATCHED = 'unmatched';

const NO_BYTES = Buffer.alloc(0);
const NO_ROWS = Buffer.of(0);

/** Turns the table rows that matched a shard's keys into the shard's derived columns. */
export class Joiner {
  readonly counts: JoinCounts = { matched: 0, unmatched: 0, hasLists: false };
  private readonly columns: Column[];
  private readonly dropped: Column | undefined;
  private readonly lists: TextBuilder[];
  private readonly cell = new Column();

  constructor(
    private readonly settings: Settings,
    private readonly table: LookupTable,
    private readonly matches: readonly Matches[],
    private readonly writer: DerivedWriter,
  ) {
    this.columns = writer.columns.slice(0, table.fields.length);
    this.dropped = writer.columns[table.fields.length];
    this.lists = this.columns.map(() => new TextBuilder(Buffer.allocUnsafeSlow(256)));
  }

  async joinBlock(routingIndex: Buffer, refuse: Refuse): Promise<void> {
    const { counts, writer, columns, dropped } = this;
    const { many, unmatched = 'error' } = this.settings;
    let index = 0;
    for (const routes = new Unpacker(routingIndex); !routes.isDone; index++) {
      if (writer.isFull) await writer.endPart(index);
      const route = routes.number();
      let isMatched = false;
      if (route === Route.List || (many && route !== Route.Skipped)) {
        isMatched = await this.addLists(route, routes, (fault) => refuse(index, fault));
      } else {
        const match = route < Route.FirstPartition ? undefined : this.matches[route - Route.FirstPartition]!;
        if (match?.isDone) await match.refill();
        if (match && match.number() > 0) {
          isMatched = true;
          for (let field = 0; field < columns.length; field++) takeCell(match, columns[field]!);
        } else {
          for (const column of columns) column.push(Kind.Null, NO_BYTES, 0, 0);
        }
      }
      dropped?.push(isMatched ? Kind.Absent : Kind.Boolean, NO_BYTES, 0, 0);
      if (isMatched) counts.matched++;
      else if (route !== Route.Skipped) {
        counts.unmatched++;
        if (unmatched !== 'error') continue;
        const problem = route === Route.Missing ? 'is missing' : 'is not in the lookup table';
        await refuse(index, {
          code: UNMATCHED,
          problem,
          remedy: 'Add --unmatched keep or --unmatched drop, or complete the table.',
        });
      }
    }
    await writer.endBlock(index);
  }

  /** Adds a record's cells as JSON, and says whether each of its keys has a row. */
  private async addLists(route: number, routes: Unpacker, refuse: (fault: Fault) => Promise<never>): Promise<boolean> {
    const { lists } = this;
    const isList = route === Route.List;
    let isMatched = true;
    this.counts.hasLists ||= isList;
    for (const list of lists) list.length = 0;
    if (isList) this.addText('[');
    for (let item = 0, items = isList ? routes.number() : 1; item < items; item++) {
      const match = this.matches[(isList ? routes.number() : route) - Route.FirstPartition];
      if (match?.isDone) await match.refill();
      if (item > 0) this.addText(',');
      if (!this.addRows(match ?? new Unpacker(NO_ROWS))) isMatched = false;
      if (lists.some(({ length }) => length > 2 * LIMITS.addedBytes)) {
        const problem = `gets more than ${LIMITS.addedBytes / MiB} MiB from the lookup table`;
        await refuse({ problem, remedy: 'Leave large columns out with --drop.' });
      }
    }
    if (isList) this.addText(']');
    lists.forEach((list, field) => this.columns[field]!.push(Kind.Json, list.bytes, 0, list.length));
    return isMatched;
  }

  private addRows(match: Unpacker): boolean {
    const { cell, table } = this;
    const { many } = this.settings;
    const rows = match.number();
    if (many) this.addText('[');
    else if (rows === 0) this.addText('null');
    for (let row = 0; row < rows; row++) {
      if (row > 0) this.addText(',');
      this.lists.forEach((list, field) => {
        cell.truncate();
        takeCell(match, cell);
        if (table.isUntyped) applyType(cell, table.fields[field]!.type);
        writeJsonValue(cell, 0, list);
      });
    }
    if (many) this.addText(']');
    return rows > 0;
  }

  private addText(text: string): void {
    for (const list of this.lists) list.addText(text);
  }
}

function takeCell(match: Unpacker, column: Column): void {
  const kind = match.number() as Kind;
  column.pushViewed(kind, match.view, match.string(), match.position);
}
