import { KiB } from '../../../base/bytes.js';
import { Column, Kind } from '../../../fields/column.js';
import { cellPusher, type PushCell } from '../cells/scalars.js';
import { Values, VARIABLE } from '../encoding/values.js';
import type { Leaf } from '../schema/tree.js';
import type { Page } from './page.js';

/** Where only presence matters, a longer value is not copied. */
const OPAQUE_BYTES = 4 * KiB;

/** A larger dictionary of texts is not copied: its entries may be large, and few of them used. */
const SMALL_DICTIONARY_BYTES = 64 * KiB;

function presencePusher(leaf: Leaf): PushCell {
  const push = cellPusher(leaf);
  return (column, values, index) => {
    if (values.offset(index + 1) - values.offset(index) > OPAQUE_BYTES) column.pushText(Kind.Opaque, leaf.scalar.is);
    else push(column, values, index);
  };
}

/** Walks a leaf's rows, and gives a cell for each level. */
export class LeafCursor {
  /** The rows that were last taken without a column, and how far the caller has used them. */
  readonly cells = new Column();
  repetitions: number[] = [];
  definitions: number[] = [];
  position = 0;
  private page: Page | undefined;
  private row = 0;
  private readonly push: PushCell;
  private dictionary: { values: Values; cells: Column } | undefined;

  constructor(
    private readonly leaf: Leaf,
    private readonly pages: AsyncIterator<Page, void>,
    presenceOnly: boolean,
  ) {
    this.push = presenceOnly ? presencePusher(leaf) : cellPusher(leaf);
  }

  /** How many rows can be taken for about `bytes`: at least one. */
  async rowsWithin(bytes: number): Promise<number> {
    const page = await this.currentPage();
    return page ? Math.min(page.firstRow + page.rows - this.row, Math.ceil(bytes / page.rowBytes)) : 1;
  }

  /** Appends a cell per level to `column`. Without one, keeps them, with their levels. */
  async take(rows: number, column?: Column): Promise<void> {
    const end = this.row + rows;
    this.cells.truncate();
    [this.repetitions, this.definitions, this.position] = [[], [], 0];
    for (let page; (page = await this.currentPage()) && page.firstRow < end;) {
      const from = Math.max(this.row - page.firstRow, 0);
      const to = Math.min(end - page.firstRow, page.rows);
      const [first, last] = [page.levelStarts?.[from] ?? from, page.levelStarts?.[to] ?? to];
      this.pushCells(column ?? this.cells, page, first, last, page.valueStarts?.[from] ?? from);
      for (let level = first; !column && level < last; level++) {
        this.repetitions.push(page.repetitions?.[level] ?? 0);
        this.definitions.push(page.definitions?.[level] ?? this.leaf.maxDefinition);
      }
      if (to < page.rows) break;
      this.page = undefined;
    }
    this.row = end;
  }

  private async currentPage(): Promise<Page | undefined> {
    if (this.page) return this.page;
    const next = await this.pages.next();
    return (this.page = next.done ? undefined : next.value);
  }

  private pushCells(column: Column, page: Page, first: number, last: number, value: number): void {
    const { definitions, indices, values } = page;
    const { push, leaf } = this;
    const printed =
      indices && (values.width !== VARIABLE || values.bytes.length < SMALL_DICTIONARY_BYTES)
        ? this.printDictionary(values)
        : undefined;
    if (printed && !definitions) {
      column.pushPicked(printed, indices!.subarray(value, value + last - first));
      return;
    }
    for (let level = first; level < last; level++) {
      if (definitions && definitions[level] !== leaf.maxDefinition) column.pushText(Kind.Null);
      else if (printed) column.pushFrom(printed, indices![value++]!);
      else push(column, values, indices ? indices[value++]! : value++);
    }
  }

  private printDictionary(values: Values): Column {
    if (this.dictionary?.values !== values) {
      this.dictionary = { values, cells: new Column() };
      for (let index = 0; index < values.count; index++) this.push(this.dictionary.cells, values, index);
    }
    return this.dictionary.cells;
  }
}
