// Counts records by key through the exchange, and takes a number for each key back to its records. Groups and `--count`
// share it. A key's records are counted apart by their tag, such as their stratum, and a cell is one key with one tag.
//
// 1. `map`: each shard, as a mapper, sends entries (a key, a tag and a count) to the keys' partitions. In its routing
//    section it notes for itself each record's entry, and each entry's partition.
// 2. `reduce` adds up one partition's entries in a KeyCounter, and `writeResults` answers each entry with its key's number.
// 3. `readResults`: a mapper matches those answers to its records by its notes.
import { lookUp, withRoom } from '../../base/fast-bytes.js';
import { asBuffer } from '../../base/bytes.js';
import type { Scratch } from '../../stage/scratch.js';
import type { PlacedShard } from '../survey/scratch-files.js';
import { eachShard, getShard, type Statistics } from '../survey/statistics.js';
import { KeyCounter } from '../methods/key-counter.js';
import { EntryWriter, countEntries, countRecords, type KeyRules } from './key-entries.js';
import { numbersOf, type RunWriter } from './runs.js';
import type { FieldBlock } from '../survey/key-columns.js';
import type { Cursor, Exchange } from './exchange.js';
import { MOST_BYTES } from './kernel/index.js';
import type { TransferredBlock } from './transfer.js';

export interface Tallying extends KeyRules {
  /** A record's tag is in `strata`. Records with a negative one are left out. */
  read(shard: PlacedShard): AsyncIterable<FieldBlock>;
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

/** Of what the mappers sent, as much at a time as the kernel takes, or one list of entries that is larger. */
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

export class KeyTally {
  constructor(
    private readonly scratch: Scratch,
    readonly statistics: Statistics,
    readonly exchange: Exchange,
    private readonly tallying: Tallying,
  ) {}

  /** The small case: every shard into one counter, with the number of each record's key in it. */
  async countAll(): Promise<{ counter: KeyCounter; shards: { shard: PlacedShard; blocks: Int32Array[] }[] }> {
    const counter = new KeyCounter();
    const shards = [];
    for await (const shard of eachShard(this.scratch, this.statistics)) {
      const blocks = [];
      for await (const block of this.tallying.read(shard)) blocks.push(countRecords(block, counter, this.tallying));
      shards.push({ shard, blocks });
    }
    return { counter, shards };
  }

  async map(mapper: number): Promise<void> {
    const { exchange } = this;
    await exchange.map(mapper, async (run) => {
      const writer = new EntryWriter(run, exchange.size.partitions, this.tallying);
      for await (const block of this.tallying.read(await getShard(this.scratch, this.statistics, mapper))) {
        const { entries, entryOfRecord, partitionOfEntry } = writer.pack(block);
        await run.put(exchange.routingSection, entryOfRecord);
        // A run cannot store an empty array, so this has a spare item at its end.
        await run.put(exchange.routingSection, partitionOfEntry.subarray(0, entries + 1));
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
      const counted = countEntries(
        load.map(({ block }) => block),
        counter,
      );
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
    if (perMapper.length === 0) perMapper.push(0, 0); // A run cannot store an empty array.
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
}
