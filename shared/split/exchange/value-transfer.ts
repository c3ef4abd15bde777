// Brings the records that share a link value together. An entry is three words of the value's digest, the record's
// index in its shard, and `extraWords` more. Each block begins with the position of its shard's first record.
import type { JobSpec } from '../../job/spec.js';
import type { Scratch } from '../../stage/scratch.js';
import { BadValue } from '../methods/keys.js';
import { RECORDS_AT_ONCE, type Link, type LinkValues } from '../methods/links/link-values.js';
import { BANDS } from '../methods/links/minhash.js';
import type { FieldBlock } from '../survey/key-columns.js';
import type { PlacedShard, Plan } from '../survey/scratch-files.js';
import type { Statistics } from '../survey/statistics.js';
import { partitionOf } from './exchange.js';
import { numbersOf, type RunWriter } from './runs.js';
import { sizeExchange } from './size.js';
import { Transfer } from './transfer.js';

/** What a distinct value takes in a partition's memory. */
const HELD_BYTES = 48;
/** Matching waits mostly for memory. On one machine, where more partitions cost little, they are made this much smaller. */
const SMALLER_LOCALLY = 3;
export const ENTRY_WORDS = 4;

/** Reads a block's values a few thousand records at a time. A value that cannot be used is an error at its record. */
export function* readValues(values: LinkValues, block: FieldBlock): Generator<LinkValues> {
  for (let from = 0; from < block.count; from += RECORDS_AT_ONCE) {
    try {
      values.read(block.columns, from, Math.min(block.count, from + RECORDS_AT_ONCE), block.strata);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      throw block.errorAt(values.record, {
        problem: `the field "${values.field}" ${error.problem}`,
        value: error.value,
        remedy: error.remedy,
      });
    }
    yield values;
  }
}

export class ValueTransfer extends Transfer {
  constructor(
    scratch: Scratch,
    name: string,
    { job, plan, statistics, links }: { job: JobSpec; plan: Plan; statistics: Statistics; links: readonly Link[] },
    private readonly extraWords = 0,
  ) {
    // A list has more values than this counts. A partition then takes several passes.
    const perRecord = links
      .flatMap(({ fields }) => fields)
      .reduce((sum, { isSimilar }) => sum + (isSimilar ? BANDS : 1), 0);
    const { partitions, blockBytes } = sizeExchange(
      job,
      plan,
      statistics.shards,
      statistics.records * perRecord * HELD_BYTES * (job.timeLimited ? 1 : SMALLER_LOCALLY),
    );
    super(scratch, name, { writers: statistics.shards, readers: Math.max(1, partitions), blockBytes });
  }

  /** Adds an entry for each of `values`, which are of `block`. `extra` has each entry's further words. The caller flushes. */
  pack(
    run: RunWriter,
    shard: PlacedShard,
    block: FieldBlock,
    values: LinkValues,
    extra?: (value: number, word: number) => number,
  ): void {
    const { count, digests, records } = values;
    const { extraWords, size } = this;
    const recordsBefore = block.position - shard.firstPosition;
    for (let value = 0; value < count; value++) {
      const out = run.section(partitionOf(digests[4 * value + 3]!, size.readers));
      if (out.length === 0) {
        const header = out.reserve(8);
        out.view.setFloat64(header, shard.firstPosition, true);
      }
      const entry = out.reserve(4 * (ENTRY_WORDS + extraWords));
      const { view } = out;
      view.setInt32(entry, digests[4 * value]!, true);
      view.setInt32(entry + 4, digests[4 * value + 1]!, true);
      view.setInt32(entry + 8, digests[4 * value + 2]!, true);
      view.setInt32(entry + 12, recordsBefore + records[value]!, true);
      for (let word = 0; word < extraWords; word++) view.setInt32(entry + 16 + 4 * word, extra!(value, word), true);
    }
  }

  /** A partition's entries, in the order of their records. */
  async *entries(partition: number): AsyncGenerator<{ shard: number; firstPosition: number; words: Int32Array }, void> {
    for await (const { writer, block } of this.read(partition)) {
      yield { shard: writer, firstPosition: block.readDoubleLE(0), words: numbersOf(Int32Array, block.subarray(8)) };
    }
  }
}
