import { MiB, type Range } from '../../base/bytes.js';
import { mapAll } from '../../base/concurrency.js';
import { assert } from '../../base/errors.js';
import type { Stage } from '../../job/job-state.js';
import type { Scratch } from '../../stage/scratch.js';
import { Unpacker } from './packing.js';
import type { OpenRun, RunWriter } from './runs.js';
import { Transfer, type TransferredBlock } from './transfer.js';

/** A mapper holds this much of its merged results, and reads the rest again as it needs it. */
const HELD_RESULT_BYTES = 64 * MiB;

/** How one exchange is cut. It changes no result. */
export interface ExchangeSize {
  mappers: number;
  /** 0 where all keys fit in one worker's memory, and no exchange is needed. */
  partitions: number;
  /** A mapper holds a block for each partition, on the way out and on the way back. */
  blockBytes: number;
}

/** Partitions are ranges of the 32-bit hash, so that taking them in turn takes keys in the order of their hashes. */
export function partitionOf(hash: number, partitions: number): number {
  return Math.floor(((hash >>> 0) * partitions) / 2 ** 32);
}

/** Reads one partition's results one by one. Whenever it `isDone`, `refill` must come before the next. */
export class Cursor extends Unpacker {
  readonly blocks: (() => Uint8Array | Promise<Uint8Array>)[] = [];
  private blocksRead = 0;

  async refill(): Promise<void> {
    const read = this.blocks[this.blocksRead++];
    assert(read, 'a partition has a result for each entry');
    this.load(await read());
  }
}

/**
 * A map and reduce whose results go back to the records. Each shard maps its entries to partitions by key. Each
 * partition gives a result for every entry, in the order in which the entries came. A shard that remembers which
 * partition each entry went to, its routing index, can so match results to records without positions or a sort.
 */
export class Exchange {
  private readonly entries: Transfer;
  private readonly replies: Transfer;

  constructor(
    scratch: Scratch,
    folder: string,
    readonly size: ExchangeSize,
  ) {
    const { mappers, partitions, blockBytes } = size;
    this.entries = new Transfer(scratch, `${folder}/entries`, { writers: mappers, readers: partitions, blockBytes });
    this.replies = new Transfer(scratch, `${folder}/results`, { writers: partitions, readers: mappers, blockBytes });
  }

  /** They go after the stage that calls `map`. */
  afterMap(): Stage[] {
    return this.entries.mergeStages();
  }

  /** They go after the stage that calls `reduce`. */
  afterReduce(): Stage[] {
    return this.replies.mergeStages();
  }

  partitionOf(hash: number): number {
    return partitionOf(hash, this.size.partitions);
  }

  /** The section of a mapper's run that holds its routing index. */
  get routingSection(): number {
    return this.size.partitions;
  }

  map<R>(mapper: number, fill: (run: RunWriter) => Promise<R>): Promise<R> {
    return this.entries.write(mapper, fill);
  }

  /** A partition's entries, mapper by mapper. */
  read(partition: number): AsyncGenerator<TransferredBlock, void> {
    return this.entries.read(partition);
  }

  /** Turns each of `blocks` into results for its mapper. `reduce` flushes the mapper's section whenever it is full. */
  async reduce(
    partition: number,
    blocks:
      AsyncIterable<Pick<TransferredBlock, 'writer' | 'block'>> | Iterable<Pick<TransferredBlock, 'writer' | 'block'>>,
    reduce: (block: Buffer, run: RunWriter, mapper: number) => Promise<void>,
  ): Promise<void> {
    await this.replies.write(partition, async (run) => {
      let last = 0;
      for await (const { writer, block } of blocks) {
        if (writer !== last) await run.close(last);
        await reduce(block, run, (last = writer));
      }
    });
  }

  routing(mapper: number): AsyncGenerator<Buffer, void> {
    return this.entries.readOwn(mapper);
  }

  /** By partition. Only those that have results for this mapper have a cursor. */
  async results(mapper: number): Promise<Cursor[]> {
    const cursors = new Array<Cursor>(this.size.partitions);
    const cursorOf = (partition: number) => (cursors[partition] ??= new Cursor());
    const runs = await this.replies.openWriters(mapper);
    if (runs) {
      runs.forEach((run, partition) =>
        run.blocks.forEach((range) => cursorOf(partition).blocks.push(() => run.read(range))),
      );
      await mapAll(Object.values(cursors), (cursor) => cursor.refill());
      return cursors;
    }
    let held = 0;
    for await (const { writer, block, run, range } of this.replies.read(mapper)) {
      cursorOf(writer).blocks.push(
        (held += block.length) <= HELD_RESULT_BYTES ? holding(block) : readingAgain(run, range),
      );
    }
    return cursors;
  }
}

// These are functions of their own so that the second does not keep the block alive.
const holding = (block: Buffer) => () => block;
const readingAgain = (run: OpenRun, range: Range) => () => run.read(range);
