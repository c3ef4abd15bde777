import { withRoom } from '../../base/fast-bytes.js';
import { Interner } from '../../fields/interner.js';

/** Counts records by key and by a tag, such as their stratum. A cell is one pair of the two. */
export class KeyCounter {
  readonly keys = new Interner();
  cells = 0;
  cellKeys = new Int32Array(64);
  cellTags = new Int32Array(64);
  cellCounts = new Float64Array(64);
  /** Most records have the tag that their key was first seen with, and need no second search. */
  private firstCells = new Int32Array(64);
  private readonly laterPairs = new Interner();
  private laterCells = new Int32Array(64);
  private readonly pair = new Int32Array(2);
  private readonly pairBytes = new DataView(this.pair.buffer);

  /** Adds `count` records to the cell of this key and tag, and gives the cell's index. */
  add(source: DataView, start: number, end: number, tag: number, count: number): number {
    const known = this.keys.size;
    const key = this.keys.intern(source, start, end);
    if (key === known) {
      if (key >= this.firstCells.length) this.firstCells = withRoom(this.firstCells, key + 1);
      return (this.firstCells[key] = this.addCell(key, tag, count));
    }
    // Until some key has a second tag, a cell has its key's number, and the cache is spared a read.
    let cell = this.cells === known ? key : this.firstCells[key]!;
    if (this.cellTags[cell] !== tag) {
      this.pair[0] = key;
      this.pair[1] = tag;
      const knownPairs = this.laterPairs.size;
      const pair = this.laterPairs.intern(this.pairBytes, 0, 8);
      if (pair === knownPairs) {
        if (pair === this.laterCells.length) this.laterCells = withRoom(this.laterCells, pair + 1);
        return (this.laterCells[pair] = this.addCell(key, tag, count));
      }
      cell = this.laterCells[pair]!;
    }
    this.cellCounts[cell]! += count;
    return cell;
  }

  /** As `add`, for a key that comes only once. */
  addUnique(source: DataView, start: number, end: number, tag: number, count: number): number {
    return this.addCell(this.keys.append(source, start, end), tag, count);
  }

  /** The records of each key. Valid until the counter changes. */
  totals(): Float64Array {
    if (this.cells === this.keys.size) return this.cellCounts.subarray(0, this.cells);
    const totals = new Float64Array(this.keys.size);
    for (let cell = 0; cell < this.cells; cell++) totals[this.cellKeys[cell]!]! += this.cellCounts[cell]!;
    return totals;
  }

  clear(): void {
    this.keys.clear();
    this.laterPairs.clear();
    this.cells = 0;
  }

  private addCell(key: number, tag: number, count: number): number {
    const cell = this.cells++;
    if (cell === this.cellKeys.length) {
      this.cellKeys = withRoom(this.cellKeys, cell + 1);
      this.cellTags = withRoom(this.cellTags, cell + 1);
      this.cellCounts = withRoom(this.cellCounts, cell + 1);
    }
    this.cellKeys[cell] = key;
    this.cellTags[cell] = tag;
    this.cellCounts[cell] = count;
    return cell;
  }
}
