// What a key tally sends through the exchange. An entry is a key, a tag such as a stratum, and a count of records. This
// file makes entries from records, and adds them up again in a KeyCounter, where a cell is one key with one tag.
import { lookUp, withRoom } from '../../base/fast-bytes.js';
import { hashKey } from '../methods/group-order.js';
import { KeyCounter } from '../methods/key-counter.js';
import type { FieldBlock } from '../survey/key-columns.js';
import { partitionOf } from './exchange.js';
import { MOST_BYTES, mergeEntries, packPlainKeys, type Packing } from './kernel/index.js';
import { Unpacker } from './packing.js';
import type { RunWriter } from './runs.js';

/** The repeats of a key within this many records become one entry. Their table fits in the processor's cache. */
const RECORDS_MERGED = 4096;

/** In place of an entry's count: it is one record, and no other has its key. */
const UNIQUE = 0;

export interface KeyRules {
  /** Records without a key are each alone. Otherwise they share one. */
  missingAreAlone: boolean;
  /** Of the hash that chooses a key's partition. Groups use the seed's, so that partitions follow the order of groups. */
  salt: number;
}

function buildKey(block: FieldBlock, record: number, { missingAreAlone }: KeyRules): void {
  if (block.buildKey(record) === 0 && missingAreAlone) block.key.setLone(block.position + record);
}

/** Counts a record under its tag, which is in `strata`, and gives its cell. `countIfUnique` is 1, or UNIQUE. */
function countRecord(block: FieldBlock, record: number, counter: KeyCounter, rules: KeyRules, countIfUnique: number) {
  const { key, strata, hasUniqueKey } = block;
  buildKey(block, record, rules);
  return hasUniqueKey?.[record]
    ? counter.addUnique(key.view, 0, key.length, strata[record]!, countIfUnique)
    : counter.add(key.view, 0, key.length, strata[record]!, 1);
}

/** Counts records with no entries in between. Gives the number of each one's key, or -1 if its tag is negative. */
export function countRecords(block: FieldBlock, counter: KeyCounter, rules: KeyRules): Int32Array {
  const keys = new Int32Array(block.count).fill(-1);
  for (let record = 0; record < block.count; record++) {
    if (block.strata[record]! < 0) continue;
    const cell = countRecord(block, record, counter, rules, 1);
    keys[record] = counter.cellKeys[cell]!;
  }
  return keys;
}

/** Writes one shard's entries, each to the section of its key's partition. */
export class EntryWriter {
  private readonly counter = new KeyCounter();

  constructor(
    private readonly run: RunWriter,
    private readonly partitions: number,
    private readonly rules: KeyRules,
  ) {}

  /** Says where the records and their entries went. */
  pack(block: FieldBlock): Packing {
    const packing: Packing = {
      records: 0,
      entries: 0,
      entryOfRecord: new Int32Array(block.count).fill(-1),
      partitionOfEntry: new Uint16Array(block.count + 1),
    };
    // Merging makes a key that half the records have cheap for its partition. It costs as much as the rest of the work,
    // so it stops once it is seen to save little.
    while (packing.records < block.count && this.packMerged(block, packing) < 0.99 * RECORDS_MERGED);
    // Each further record is an entry. The kernel packs those with simple keys, and leaves the rest to us.
    packPlainKeys(block, packing, this.run, this.partitions, this.rules.salt);
    this.packEach(block, packing);
    return packing;
  }

  /** Packs the next RECORDS_MERGED records with an entry for each cell, and says how many entries that made. */
  private packMerged(block: FieldBlock, packing: Packing): number {
    const { counter } = this;
    const end = Math.min(block.count, packing.records + RECORDS_MERGED);
    counter.clear();
    for (let record = packing.records; record < end; record++) {
      if (block.strata[record]! < 0) continue;
      packing.entryOfRecord[record] = packing.entries + countRecord(block, record, counter, this.rules, UNIQUE);
    }
    packing.records = end;
    const { keys, cells, cellKeys, cellTags, cellCounts } = counter;
    for (let cell = 0; cell < cells; cell++) {
      const key = cellKeys[cell]!;
      this.add(packing, keys.view, keys.offsets[key]!, keys.offsets[key + 1]!, cellTags[cell]!, cellCounts[cell]!);
    }
    return cells;
  }

  private packEach(block: FieldBlock, packing: Packing): void {
    const { key, strata, count, hasUniqueKey } = block;
    for (let record = packing.records; record < count; record++) {
      if (strata[record]! < 0) continue;
      buildKey(block, record, this.rules);
      packing.entryOfRecord[record] = packing.entries;
      this.add(packing, key.view, 0, key.length, strata[record]!, hasUniqueKey?.[record] ? UNIQUE : 1);
    }
  }

  private add(packing: Packing, key: DataView, start: number, end: number, tag: number, count: number): void {
    const partition = partitionOf(hashKey(key, start, end, this.rules.salt), this.partitions);
    packing.partitionOfEntry[packing.entries++] = partition;
    const out = this.run.section(partition);
    out.string(key, start, end);
    out.number(tag);
    out.number(count);
  }
}

/** Counts the entries, and gives each one's cell. */
function countPacked(packed: Uint8Array, counter: KeyCounter): Int32Array {
  let cells = new Int32Array(packed.length >> 3);
  let next = 0;
  for (const entries = new Unpacker(packed); !entries.isDone;) {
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

/** If so, most of the entries are probably unique, and merging would find nothing. */
function startsUnique(packed: Uint8Array): boolean {
  const entry = new Unpacker(packed);
  entry.string();
  entry.number();
  return entry.number() === UNIQUE;
}

/**
 * Counts lists of packed entries, and gives each entry's cell, valid until the next call. The lists have MOST_BYTES
 * together, unless there is only one.
 */
export function countEntries(lists: readonly Uint8Array[], counter: KeyCounter): Int32Array[] {
  if (lists[0]!.length > MOST_BYTES || lists.every(startsUnique)) return lists.map((one) => countPacked(one, counter));
  // The kernel drops the repeats first, so that the counter sees each distinct entry about once.
  const { kept, repeats, numbers: placesAmongKept } = mergeEntries(lists);
  const cells = countPacked(kept, counter);
  for (let entry = 0; entry < cells.length; entry++) counter.cellCounts[cells[entry]!]! += repeats[entry]!;
  return placesAmongKept.map((places) => lookUp(cells, places, places));
}
