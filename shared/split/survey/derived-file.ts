import { MiB, type Range } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { Column, Kind } from '../../fields/column.js';
import type { AddBlock, Scratch, Stored } from '../../stage/scratch.js';
import type { PlacedShard } from './scratch-files.js';

/** A lookup may add far more than the records hold, so a block's added cells are stored in parts of about this size. */
const PART_BYTES = 4 * MiB;

/** The cells of a block's records up to `to`. Those of earlier parts are absent. */
interface Part {
  to: number;
  columns: Range[];
}

export interface JoinCounts {
  matched: number;
  unmatched: number;
  /** Some key was a list. */
  hasLists: boolean;
}

interface AddedIndex {
  blocks: Part[][];
  counts?: JoinCounts;
}

const cellsFile = (addition: number, shard: PlacedShard) => `added/${addition}/${shard.firstPosition}.cells`;
export const addedIndexFile = (addition: number, shard: PlacedShard): Stored<AddedIndex> =>
  `added/${addition}/${shard.firstPosition}.json`;

/** Stores the fields that a lookup or a count adds to one shard, block by block. */
export class AddedWriter {
  private readonly blocks: Part[][] = [];
  private parts: Part[] = [];

  private constructor(
    readonly columns: Column[],
    private readonly add: AddBlock,
  ) {}

  static async write(
    scratch: Scratch,
    { addition, shard, width }: { addition: number; shard: PlacedShard; width: number },
    fill: (writer: AddedWriter) => Promise<JoinCounts | undefined>,
  ): Promise<void> {
    const index = await scratch.putBlocks(cellsFile(addition, shard), async (add) => {
      const writer = new AddedWriter(
        Array.from({ length: width }, () => new Column()),
        add,
      );
      return { counts: await fill(writer), blocks: writer.blocks };
    });
    await scratch.put(addedIndexFile(addition, shard), index);
  }

  get isFull(): boolean {
    let bytes = 0;
    for (let field = 0; field < this.columns.length; field++) bytes += this.columns[field]!.byteLength;
    return bytes >= PART_BYTES;
  }

  /** Stores the cells so far. `to` is how many records of the block have theirs. */
  async endPart(to: number): Promise<void> {
    await this.store(to);
    for (const column of this.columns) while (column.count < to) column.pushText(Kind.Absent);
  }

  async endBlock(count: number): Promise<void> {
    await this.store(count);
    this.blocks.push(this.parts);
    this.parts = [];
  }

  private async store(to: number): Promise<void> {
    const columns: Range[] = [];
    for (const column of this.columns) {
      columns.push(await this.add(column.encode()));
      column.truncate();
    }
    this.parts.push({ to, columns });
  }
}

export interface ColumnPart {
  to: number;
  column: Column;
}

/** The parts of one added column, for the blocks `[first, end)` of a shard. */
export async function* readAddedParts(
  scratch: Scratch,
  shard: PlacedShard,
  { addition, column }: { addition: number; column: number },
  [first, end]: readonly [number?, number?] = [],
): AsyncGenerator<ColumnPart, void> {
  const parts = (await scratch.get(addedIndexFile(addition, shard))).blocks.slice(first, end).flat();
  const ranges = parts.map(({ columns }) => at(columns, column));
  let next = 0;
  for await (const bytes of scratch.getBlocks(cellsFile(addition, shard), ranges)) {
    yield { to: at(parts, next++).to, column: Column.decode(bytes) };
  }
}
