import { MiB, type Range } from '../../base/bytes.js';
import { at } from '../../base/errors.js';
import { Column, Kind } from '../../fields/column.js';
import type { AddBlock, Scratch, Stored } from '../../stage/scratch.js';
import type { PlacedShard } from './scratch-files.js';

/** A lookup may add far more than the records hold, so a block's derived cells are stored in parts of about this size. */
const PART_BYTES = 4 * MiB;

/** Has the cells of a block's records up to `to`. Cells that an earlier part has are `Kind.Absent` here. */
interface Part {
  to: number;
  columns: Range[];
}

export interface JoinCounts {
  matched: number;
  unmatched: number;
  /** Some key was a list. */
  hasLists: boolean;
  /** Some sum was not a whole number. */
  hasFloats?: boolean;
}

interface DerivedIndex {
  blocks: Part[][];
  counts?: JoinCounts;
}

const cellsFile = (derivation: number, shard: PlacedShard) => `derived/${derivation}/${shard.firstPosition}.cells`;
export const derivedIndexFile = (derivation: number, shard: PlacedShard): Stored<DerivedIndex> =>
  `derived/${derivation}/${shard.firstPosition}.json`;

/** Stores the columns that a lookup or a count adds to one shard, block by block. */
export class DerivedWriter {
  private readonly blocks: Part[][] = [];
  private parts: Part[] = [];

  private constructor(
    readonly columns: Column[],
    private readonly add: AddBlock,
  ) {}

  static async write(
    scratch: Scratch,
    { derivation, shard, width }: { derivation: number; shard: PlacedShard; width: number },
    fill: (writer: DerivedWriter) => Promise<JoinCounts | undefined>,
  ): Promise<void> {
    const index = await scratch.putBlocks(cellsFile(derivation, shard), async (add) => {
      const writer = new DerivedWriter(
        Array.from({ length: width }, () => new Column()),
        add,
      );
      return { counts: await fill(writer), blocks: writer.blocks };
    });
    await scratch.put(derivedIndexFile(derivation, shard), index);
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

/** The parts of one derived column, for the blocks `[first, end)` of a shard. */
export async function* readDerivedParts(
  scratch: Scratch,
  shard: PlacedShard,
  { derivation, column }: { derivation: number; column: number },
  [first, end]: readonly [number?, number?] = [],
): AsyncGenerator<ColumnPart, void> {
  const parts = (await scratch.get(derivedIndexFile(derivation, shard))).blocks.slice(first, end).flat();
  const ranges = parts.map(({ columns }) => at(columns, column));
  let next = 0;
  for await (const bytes of scratch.getBlocks(cellsFile(derivation, shard), ranges)) {
    yield { to: at(parts, next++).to, column: Column.decode(bytes) };
  }
}
