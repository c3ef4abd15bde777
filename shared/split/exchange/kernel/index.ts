// The fast paths of a key tally. Neither keeps anything between calls, so the tasks of a thread can share the memory.
import { KiB, MiB } from '../../../base/bytes.js';
import { viewOf } from '../../../base/fast-bytes.js';
import { compileKernel, type Kernel } from '../../../base/wasm.js';
import { BATCH_RECORDS } from '../../../formats/format.js';
import type { FieldBlock } from '../../survey/key-columns.js';
import type { RunWriter } from '../runs.js';
import { KERNEL_BASE64 } from './binary.js';

const PADDING = 64;
/** Of the cells that are packed in one call, and of the entries that are merged in one. */
export const MOST_BYTES = 4 * MiB;
const MOST_PARTITIONS = 4096;
const LONGEST_ENTRY_BYTES = 53;
const SHORTEST_ENTRY_BYTES = 4;
const MOST_TABLE_BYTES = MiB;

/** Gives each named area its address, with padding between them. */
function layOut<Name extends string>(sizes: Record<Name, number>): Record<Name | 'end', number> {
  let end = PADDING;
  const areas = Object.entries<number>(sizes).map(([name, bytes]) => [
    name,
    (end += bytes + PADDING) - bytes - PADDING,
  ]);
  return { ...Object.fromEntries(areas), end } as Record<Name | 'end', number>;
}

// The two routines take turns, so their areas overlap.
const PACKING = layOut({
  sizes: 4 * MOST_PARTITIONS,
  kinds: BATCH_RECORDS,
  isUnique: BATCH_RECORDS,
  lengths: BATCH_RECORDS,
  partitions: 2 * BATCH_RECORDS,
  offsets: 4 * BATCH_RECORDS,
  tags: 4 * BATCH_RECORDS,
  cells: 4 * BATCH_RECORDS,
  entries: LONGEST_ENTRY_BYTES * BATCH_RECORDS,
  /** The cells' bytes, and then the sorted entries. */
  work: MOST_BYTES + PADDING * MOST_PARTITIONS,
});
const MERGING = layOut({
  table: MOST_TABLE_BYTES,
  kept: MOST_BYTES,
  block: MOST_BYTES,
  numbers: (4 * MOST_BYTES) / SHORTEST_ENTRY_BYTES,
  repeats: (8 * MOST_BYTES) / SHORTEST_ENTRY_BYTES,
});

type Routine = 'makeEntries' | 'sortEntries' | 'mergeEntries';
let made: Kernel<Routine> | undefined;
const openKernel = () => (made ??= compileKernel<Routine>(KERNEL_BASE64)(Math.max(PACKING.end, MERGING.end)));

/** How far the packing of a block has come, and where each record and entry went. */
export interface Packing {
  records: number;
  entries: number;
  /** -1 for a record that is left out. */
  entryOfRecord: Int32Array;
  partitionOfEntry: Uint16Array;
}

/** Packs an entry for each further record of the block, until one's key is not a single plain cell. */
export function packPlainKeys(
  { columns, strata, count, hasUniqueKey }: FieldBlock,
  packing: Packing,
  run: RunWriter,
  partitions: number,
  salt: number,
): void {
  const [column] = columns;
  const { records: from, entries: first } = packing;
  if (!column || columns.length > 1 || from >= count) return;
  if (count > BATCH_RECORDS || column.byteLength > MOST_BYTES || partitions > MOST_PARTITIONS) return;
  const { bytes, numbers, makeEntries, sortEntries } = openKernel();
  const at = PACKING;
  bytes.set(column.kinds.subarray(0, count), at.kinds);
  bytes.set(column.bytes.subarray(0, column.byteLength), at.work);
  if (hasUniqueKey) bytes.set(hasUniqueKey, at.isUnique);
  else bytes.fill(0, at.isUnique, at.isUnique + count);
  numbers.set(column.offsets.subarray(0, count + 1), at.offsets / 4);
  numbers.set(strata, at.tags / 4);
  const sizes = numbers.subarray(at.sizes / 4, at.sizes / 4 + partitions).fill(0);

  const input = [at.kinds, at.offsets, at.work, at.tags, at.isUnique];
  const output = [at.cells, at.partitions, at.lengths, at.sizes, at.entries];
  packing.records = makeEntries(from, count, first, salt, partitions, ...input, ...output);
  packing.entries = numbers[0]!;
  packing.entryOfRecord.set(numbers.subarray(at.cells / 4 + from, at.cells / 4 + packing.records), from);
  if (packing.entries === first) return;
  packing.partitionOfEntry.set(new Uint16Array(bytes.buffer, at.partitions, packing.entries).subarray(first), first);

  let end = at.work;
  const starts = sizes.map((size) => (end += size + PADDING) - size - PADDING);
  const ends = sizes;
  ends.set(starts);
  sortEntries(first, packing.entries, at.entries, at.partitions, at.lengths, at.sizes);
  const view = viewOf(bytes);
  starts.forEach((start, partition) => {
    if (ends[partition]! > start) run.section(partition).raw(view, start, ends[partition]!);
  });
}

/** Valid until the next call. */
export interface MergedEntries {
  /** Entries of which few have the same key and tag, in the order of their first coming. */
  kept: Uint8Array;
  /** For each of those, the records of the later entries that were left out. */
  repeats: Float64Array;
  /** For each block, which of the kept entries stands for each of its own. */
  numbers: Int32Array[];
}

/** The blocks have at most MOST_BYTES together. The kernel's small table costs far less than a KeyCounter's do. */
export function mergeEntries(blocks: readonly Uint8Array[]): MergedEntries {
  const kernel = openKernel();
  const { bytes, numbers } = kernel;
  const at = MERGING;
  const total = blocks.reduce((sum, { length }) => sum + length, 0);
  const tableBytes = Math.min(MOST_TABLE_BYTES, 2 ** Math.ceil(Math.log2(KiB + 4 * total)));
  bytes.fill(0, at.table, at.table + tableBytes);
  // A slot has eight bytes, and half of the slots stay free.
  numbers.set([at.kept, 0, tableBytes / 16]);
  let end = at.numbers;
  const numbered = blocks.map((block) => {
    const start = end;
    bytes.set(block, at.block);
    end = kernel.mergeEntries(at.block, at.block + block.length, start, at.table, tableBytes - 8, at.repeats);
    return numbers.subarray(start / 4, end / 4);
  });
  const repeats = new Float64Array(bytes.buffer, at.repeats, numbers[1]);
  return { kept: bytes.subarray(at.kept, numbers[0]), repeats, numbers: numbered };
}
