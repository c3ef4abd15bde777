// Counts records by key through the exchange, and takes a number for each key back to its records. Groups and `--count`
// share it. A key's records are counted apart by their tag, such as their stratum, and a cell is one key with one tag.
//
// 1. `map`: each shard, as a mapper, sends entries (a key, a tag and a count) to the keys' partitions. In its routing
//    section it notes for itself each record's entry, and each entry's partition.
// 2. `reduce` adds up one partition's entries in a KeyCounter, and `writeResults` answers each entry with its key's number.
// 3. `readResults`: a mapper matches those answers to its records by its notes.
import { lookUp, withRoom } from '../../base/fast-bytes.js';
import { asBuffer } from '../../base/bytes.js';
import { hashKey } from '../methods/group-order.js';
import type { Scratch } from '../../stage/scratch.js';
import type { PlacedShard } from '../survey/scratch-files.js';
import { eachShard, getShard, type Statistics } from '../survey/statistics.js';
import { KeyCounter } from '../methods/key-counter.js';
import { Unpacker } from './packing.js';
import { numbersOf, type RunWriter } from './runs.js';
import type { FieldBlock } from '../survey/key-columns.js';
import type { Cursor, Exchange } from './exchange.js';
import { MOST_BYTES, mergeEntries, packPlainKeys, type Packing } from './kernel/index.js';
import type { TransferredBlock } from './transfer.js';

/** A mapper merges the repeats of a key within this many records, whose table fits in the processor's cache. */
const RECORDS_MERGED = 4096;

/** In place of an entry's count: it is one record, and no other has its key. */
const UNIQUE = 0;

export interface Tallying {
  /** A record's tag is in `strata`. Records with a negative one are left out. */
  read(shard: PlacedShard): AsyncIterable<FieldBlock>;
  /** Records without a key are each alone. Otherwise they share one. */
  missingAreAlone: boolean;
  /** Of the hash that chooses a key's partition. Groups use the seed's, so that partitions follow the order of groups. */
  salt: number;
}

/** A number for each record of a block: `results[slots[record]]`, unless the slot is negative. */
export interface ResultBlock {
  slots: Int32Array;
  results: ArrayLike<number>;
}

/** The keys that one partition was given, in order, and pairs of a mapper that sent any and how many it sent. */
export interface Reduced {
  counter: KeyCounter;
  keys: Int32Array;
  perMapper: Int32Array;
}

/** As many blocks at a time as the kernel takes, or one that is larger. */
async function* inKernelLoads(blocks: AsyncIterable<TransferredBlock>): AsyncGenerator<TransferredBlock[], void> {
  const load: TransferredBlock[] = [];
  let bytes = 0;
  for await (const next of blocks) {
    if (load.length > 0 && bytes + next.block.length > MOST_BYTES) {
      yield load.splice(0);
      bytes = 0;
    }
    load.push(next);
    bytes += next.block.length;
  }
  if (load.length > 0) yield load;
}

// These loops stand outside the async functions that call them, where V8 would run them slower.

/** Counts the entries, and gives each one's cell. */
function countEntries(block: Uint8Array, counter: KeyCounter): Int32Array {
  let cells = new Int32Array(block.length >> 3);
  let next = 0;
  for (const entries = new Unpacker(block); !entries.isDone;) {
    const start = entries.string();
    const end = entries.position;
    const tag = entries.number();
    const count = entries.number();
    if (next === cells.length) cells = withRoom(cells, next + 1);
    cells[next++] =
      count === UNIQUE
        ? counter.addUnique(entries.view, start, end, tag, 1)
        : counter.add(entries.view, start, end, tag, count);
  }
  return cells.subarray(0, next);
}

/** If so, most of the block's entries are probably unique, and merging would find nothing. */
function startsUnique(block: Uint8Array): boolean {
  const entry = new Unpacker(block);
  entry.string();
  entry.number();
  return entry.number() === UNIQUE;
}

/** Counts the blocks' entries, and gives each one's cell, valid until the next call. */
function countLoad(load: readonly TransferredBlock[], counter: KeyCounter): Int32Array[] {
  const blocks = load.map(({ block }) => block);
  if (blocks[0]!.length > MOST_BYTES || blocks.every(startsUnique))
    return blocks.map((block) => countEntries(block, counter));
  const { kept, repeats, numbers } = mergeEntries(blocks);
  const cells = countEntries(kept, counter);
  for (let entry = 0; entry < cells.length; entry++) counter.cellCounts[cells[entry]!]! += repeats[entry]!;
  return numbers.map((own) => lookUp(cells, own, own));
}

/** Packs the results that are asked for from `entry` on, until the mapper's section is full. Gives the next entry. */
function packResults(results: ArrayLike<number>, asked: Int32Array, entry: number, run: RunWriter, mapper: number) {
  const out = run.section(mapper);
  do out.number(results[asked[entry++]!]!);
  while (entry < asked.length && !run.isFull(mapper));
  return entry;
}

/** Fills `results` from `entry` on, until a cursor needs a refill. Gives the next entry. */
function takeResults(cursors: readonly Cursor[], partitions: Uint16Array, entry: number, results: Float64Array) {
  for (let cursor; entry < results.length && !(cursor = cursors[partitions[entry]!]!).isDone; entry++) {
    results[entry] = cursor.number();
  }
  return entry;
}

/** A mapper merges nearby repeats of a key, so a key that half the records have costs its partition little. */
export class KeyTally {
  constructor(
    private readonly scratch: Scratch,
    readonly statistics: Statistics,
    readonly exchange: Exchange,
    private readonly tallying: Tallying,
  ) {}

  /** The small case: every shard into one counter, with each record's cell of it. */
  async countAll(): Promise<{ counter: KeyCounter; shards: { shard: PlacedShard; blocks: Int32Array[] }[] }> {
    const counter = new KeyCounter();
    const shards = [];
    for await (const shard of eachShard(this.scratch, this.statistics)) {
      const blocks = [];
      for await (const block of this.tallying.read(shard)) {
        const cells = new Int32Array(block.count);
        this.count(block, counter, cells, { from: 0, firstCell: 0, isSent: false });
        blocks.push(lookUp(counter.cellKeys, cells, cells));
      }
      shards.push({ shard, blocks });
    }
    return { counter, shards };
  }

  async map(mapper: number): Promise<void> {
    const { exchange } = this;
    const counter = new KeyCounter();
    await exchange.map(mapper, async (run) => {
      for await (const block of this.tallying.read(await getShard(this.scratch, this.statistics, mapper))) {
        const cells = new Int32Array(block.count);
        const partitions = new Uint16Array(block.count + 1);
        const packing: Packing = { records: 0, entries: 0, cells, partitions };
        // Merging costs as much as the rest of the work, so it stops once it is seen to save little.
        for (let isWorthIt = true; isWorthIt && packing.records < block.count; packing.records += RECORDS_MERGED) {
          const { records: from, entries: sent } = packing;
          counter.clear();
          // Each of the counter's cells becomes an entry.
          this.count(block, counter, cells.subarray(from, from + RECORDS_MERGED), {
            from,
            firstCell: sent,
            isSent: true,
          });
          this.pack(counter, run, partitions.subarray(sent));
          packing.entries += counter.cells;
          isWorthIt = counter.cells < 0.99 * RECORDS_MERGED;
        }
        packPlainKeys(block, packing, run, exchange.size.partitions, this.tallying.salt);
        const sent = this.packUnmerged(block, packing, run);
        await run.put(exchange.routingSection, cells);
        await run.put(exchange.routingSection, partitions.subarray(0, sent + 1)); // A stored block is never empty.
        await run.flushFull();
      }
    });
  }

  async reduce(partition: number, counter = new KeyCounter()): Promise<Reduced> {
    counter.clear();
    const perMapper: number[] = [];
    let keys = new Int32Array(64);
    let count = 0;
    for await (const load of inKernelLoads(this.exchange.read(partition))) {
      const counted = countLoad(load, counter);
      keys = withRoom(
        keys,
        counted.reduce((sum, { length }) => sum + length, count),
      );
      for (const [index, cells] of counted.entries()) {
        const { writer } = load[index]!;
        keys.set(cells, count);
        count += cells.length;
        if (perMapper.at(-2) !== writer) perMapper.push(writer, 0);
        perMapper[perMapper.length - 1]! += cells.length;
      }
    }
    if (perMapper.length === 0) perMapper.push(0, 0); // A stored block is never empty.
    keys = keys.subarray(0, count);
    // So far these are cells. A cell has its key's number, unless some key has several tags.
    if (counter.cells > counter.keys.size) lookUp(counter.cellKeys, keys, keys);
    return { counter, keys, perMapper: Int32Array.from(perMapper) };
  }

  /** `results` has a whole number for each key. */
  async writeResults(partition: number, { keys, perMapper }: Omit<Reduced, 'counter'>, results: ArrayLike<number>) {
    let start = 0;
    const sent = Array.from({ length: perMapper.length / 2 }, (_, pair) => ({
      writer: perMapper[2 * pair]!,
      block: asBuffer(keys.subarray(start, (start += perMapper[2 * pair + 1]!))),
    }));
    await this.exchange.reduce(partition, sent, async (block, run, mapper) => {
      const asked = numbersOf(Int32Array, block);
      for (let entry = 0; entry < asked.length;) {
        entry = packResults(results, asked, entry, run, mapper);
        if (run.isFull(mapper)) await run.flush(mapper);
      }
    });
  }

  async *readResults(mapper: number): AsyncGenerator<ResultBlock, void> {
    const cursors = await this.exchange.results(mapper);
    let slots: Int32Array | undefined;
    for await (const block of this.exchange.routing(mapper)) {
      if (!slots) {
        slots = numbersOf(Int32Array, block);
        continue;
      }
      const partitions = numbersOf(Uint16Array, block);
      const results = new Float64Array(partitions.length - 1);
      for (let entry = 0; (entry = takeResults(cursors, partitions, entry, results)) < results.length;) {
        await cursors[partitions[entry]!]!.refill();
      }
      yield { slots, results };
      slots = undefined;
    }
  }

  private pack({ keys, cells, cellKeys, cellTags, cellCounts }: KeyCounter, run: RunWriter, partitions: Uint16Array) {
    for (let cell = 0; cell < cells; cell++) {
      const start = keys.offsets[cellKeys[cell]!]!;
      const end = keys.offsets[cellKeys[cell]! + 1]!;
      partitions[cell] = this.exchange.partitionOf(hashKey(keys.view, start, end, this.tallying.salt));
      const out = run.section(partitions[cell]!);
      out.string(keys.view, start, end);
      out.number(cellTags[cell]!);
      out.number(cellCounts[cell]!);
    }
  }

  /** An entry for each further record. Gives how many entries the block then has. */
  private packUnmerged(
    block: FieldBlock,
    { records: from, entries: sent, cells, partitions }: Packing,
    run: RunWriter,
  ): number {
    const { key, strata, count, hasUniqueKey } = block;
    const { exchange, tallying } = this;
    for (let index = from; index < count; index++) {
      cells[index] = strata[index]! < 0 ? -1 : sent;
      if (strata[index]! < 0) continue;
      if (block.buildKey(index) === 0 && tallying.missingAreAlone) key.setLone(block.position + index);
      const out = run.section(
        (partitions[sent++] = exchange.partitionOf(hashKey(key.view, 0, key.length, tallying.salt))),
      );
      out.string(key.view, 0, key.length);
      out.number(strata[index]!);
      out.number(hasUniqueKey?.[index] ? UNIQUE : 1);
    }
    return sent;
  }

  /** Fills `cells` for the records from `from` on: with -1, or the record's cell plus `firstCell`. */
  private count(
    block: FieldBlock,
    counter: KeyCounter,
    cells: Int32Array,
    { from, firstCell, isSent }: { from: number; firstCell: number; isSent: boolean },
  ): void {
    const { key, strata, hasUniqueKey } = block;
    // A count that is sent on tells the partition that the key comes only once. One that stays must be the true count.
    const countIfUnique = isSent ? UNIQUE : 1;
    cells.fill(-1);
    for (let index = from; index < from + cells.length; index++) {
      if (strata[index]! < 0) continue;
      if (block.buildKey(index) === 0 && this.tallying.missingAreAlone) key.setLone(block.position + index);
      const cell = hasUniqueKey?.[index]
        ? counter.addUnique(key.view, 0, key.length, strata[index]!, countIfUnique)
        : counter.add(key.view, 0, key.length, strata[index]!, 1);
      cells[index - from] = firstCell + cell;
    }
  }
}
