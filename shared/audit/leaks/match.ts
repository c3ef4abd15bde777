// Finds the values that are in more than one split, and tells each record that has one about its earlier twins.
import { withRoom } from '../../base/fast-bytes.js';
import type { RunWriter } from '../../split/exchange/runs.js';
import { ENTRY_WORDS, readValues } from '../../split/exchange/value-transfer.js';
import { Kind } from '../../fields/column.js';
import { avalanche } from '../../fields/digest.js';
import { DigestTable, inSlices, type DigestSlice } from '../../split/methods/links/digest-table.js';
import { LinkValues } from '../../split/methods/links/link-values.js';
import { getShard } from '../../split/survey/statistics.js';
import type { StageHandler } from '../../stage/stage.js';
import { Hit, MOST_SPLITS, SPLIT_BITS, openAudit, presenceFile } from './open-audit.js';
import { uncomparedCounter, uncomparedFile } from './uncompared.js';

/**
 * An entry is one value of one record, in 32-bit words: three of the value's digest, the record's index in its shard,
 * and a tag that holds the record's label and split.
 */
const WORDS = ENTRY_WORDS + 1;
const SPLIT_MASK = MOST_SPLITS - 1;

export const mapValues: StageHandler = async (context) => {
  const { statistics, names, links, values: transfer, read, splitOf } = await openAudit(context);
  const shard = await getShard(context.scratch, statistics, context.shard);
  const values = new LinkValues(links);
  const presence = names.map((): boolean[] => []);
  const counters = links.map(uncomparedCounter);
  const uncompared = links.map(() => names.map(() => 0));
  await transfer.write(context.shard, async (run) => {
    for await (const block of read(shard)) {
      const [split, { strata }] = [splitOf(block), block];
      block.columns.forEach(({ kinds }, field) => {
        presence[split]![field] ||= kinds.subarray(0, block.count).some((kind) => kind > Kind.Null);
      });
      const tagOf = (value: number) => (strata[values.records[value]!]! << SPLIT_BITS) | split;
      for (const some of readValues(values, block)) {
        transfer.pack(run, shard, block, some, tagOf);
        await run.flushFull();
      }
      counters.forEach((countIn, link) => (uncompared[link]![split]! += countIn(block)));
    }
  });
  await context.scratch.put(presenceFile(context.shard), presence);
  await context.scratch.put(uncomparedFile(context.shard), uncompared);
};

/**
 * Makes three passes over one slice of a partition's entries: it marks the splits of each value, notes the first record
 * of each leaking value in each split, and writes the hits.
 */
class TwinFinder {
  readonly values = new DigestTable();
  /** For the values that leak: an id for each pair of a value and a split, and for each pair of a value and a tag. */
  readonly pairs = new DigestTable();
  hasLeaks = false;
  /** Per value, a bit for each split that has it. */
  private splits = new Int32Array(1024);
  /** Per pair, its first record's position plus one. */
  private firsts = new Float64Array(1024);

  constructor(private readonly slice: DigestSlice) {}

  markSplits(words: Int32Array): void {
    const { values } = this;
    const { mask, bits } = this.slice;
    for (let entry = 0; entry < words.length; entry += WORDS) {
      if ((words[entry + 2]! & mask) !== bits) continue;
      const value = values.intern(words[entry]!, words[entry + 1]!, words[entry + 2]!);
      if (value === this.splits.length) this.splits = withRoom(this.splits, value + 1);
      const splits = (this.splits[value]! |= 1 << (words[entry + 4]! & SPLIT_MASK));
      if ((splits & (splits - 1)) !== 0) this.hasLeaks = true;
    }
  }

  noteTwins(words: Int32Array, firstPosition: number): void {
    this.forEachLeaking(words, (entry, value) => {
      const tag = words[entry + 4]!;
      for (const pair of [this.pairOf(value, ~(tag & SPLIT_MASK)), this.pairOf(value, tag)]) {
        this.firsts[pair] ||= firstPosition + (words[entry + 3]! >>> 0) + 1;
      }
    });
  }

  writeHits(words: Int32Array, firstPosition: number, run: RunWriter, shard: number): void {
    this.forEachLeaking(words, (entry, value) => {
      const tag = words[entry + 4]!;
      for (let from = 0; from < (tag & SPLIT_MASK); from++) {
        if ((this.splits[value]! & (1 << from)) === 0) continue;
        const [twin, sameLabel] = [this.pairOf(value, ~from), this.pairOf(value, (tag & ~SPLIT_MASK) | from)];
        const out = run.section(shard);
        const hit = out.reserve(8 * Hit.Length);
        out.view.setFloat64(hit + 8 * Hit.Position, firstPosition + (words[entry + 3]! >>> 0), true);
        out.view.setFloat64(hit + 8 * Hit.From, from, true);
        out.view.setFloat64(hit + 8 * Hit.TwinPosition, this.firsts[twin]! - 1, true);
        out.view.setFloat64(hit + 8 * Hit.Word, words[entry + 1]!, true);
        out.view.setFloat64(hit + 8 * Hit.HasTwinOfItsLabel, Number(this.firsts[sameLabel]! > 0), true);
      }
    });
  }

  private forEachLeaking(words: Int32Array, visit: (entry: number, value: number) => void): void {
    const { values, splits } = this;
    const { mask, bits } = this.slice;
    for (let entry = 0; entry < words.length; entry += WORDS) {
      if ((words[entry + 2]! & mask) !== bits) continue;
      const value = values.intern(words[entry]!, words[entry + 1]!, words[entry + 2]!);
      if ((splits[value]! & (splits[value]! - 1)) !== 0) visit(entry, value);
    }
  }

  private pairOf(value: number, other: number): number {
    const pair = this.pairs.intern(value, avalanche(avalanche(value) ^ other), other);
    if (pair === this.firsts.length) this.firsts = withRoom(this.firsts, pair + 1);
    return pair;
  }
}

export const matchValues: StageHandler = async (context) => {
  const { values, hits } = await openAudit(context);
  const entries = () => values.entries(context.shard);
  await hits.write(context.shard, (run) =>
    inSlices(async (slice) => {
      const finder = new TwinFinder(slice);
      for await (const { words } of entries()) {
        finder.markSplits(words);
        if (finder.values.isFull) return false;
      }
      if (!finder.hasLeaks) return true;
      for await (const { words, firstPosition } of entries()) {
        finder.noteTwins(words, firstPosition);
        if (finder.pairs.isFull && finder.values.size > 1) return false;
      }
      for await (const { words, firstPosition, shard } of entries()) {
        finder.writeHits(words, firstPosition, run, shard);
        if (run.isFull(shard)) await run.flush(shard);
      }
      return true;
    }),
  );
};
