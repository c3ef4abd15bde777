// With `--group` or `--link`, the labels of a group's records are brought together, and the group is one unit.
import { sortIntoBuckets } from '../../../base/collections.js';
import { hash128 } from '../../../fields/digest.js';
import type { Scratch } from '../../../stage/scratch.js';
import type { StageHandler } from '../../../stage/stage.js';
import { partitionOf } from '../../exchange/exchange.js';
import { Unpacker } from '../../exchange/packing.js';
import type { RunWriter } from '../../exchange/runs.js';
import type { TransferSize } from '../../exchange/transfer.js';
import { quickHash } from '../../../base/fast-bytes.js';
import { type Units } from '../../methods/balance/units.js';
import { KeyCounter } from '../../methods/key-counter.js';
import { LONE_KEY } from '../../methods/keys.js';
import type { FieldBlock } from '../../survey/key-columns.js';
import { getShard } from '../../survey/statistics.js';
import { openGroupKeys } from '../group-keys.js';
import { readRecords } from './labels.js';
import { groupTransfer, LABELS } from './scratch-files.js';

/** A mapper merges the repeats of a group and label until it holds this many pairs, which fit in the processor's cache. */
const PAIRS_MERGED = 8192;

const hash = new Int32Array(4);

function setId(ids: Int32Array, unit: number, key: DataView, start: number, end: number): void {
  hash128(key, start, end, 0, hash);
  ids[2 * unit] = hash[0]!;
  ids[2 * unit + 1] = hash[1]!;
}

/** A record without a key is a group of its own. */
function buildGroupKey(block: FieldBlock, index: number): void {
  if (block.buildKey(index) > 0) return;
  block.key.reset();
  block.key.appendKey(` ${block.position + index}`);
  block.key.bytes[0] = LONE_KEY;
}

/** The id of each record's group. */
export function groupIds(block: FieldBlock): Int32Array {
  const ids = new Int32Array(2 * block.count);
  for (let index = 0; index < block.count; index++) {
    if (block.strata[index]! < 0) continue;
    buildGroupKey(block, index);
    setId(ids, index, block.key.view, 0, block.key.length);
  }
  return ids;
}

function pack(counter: KeyCounter, run: RunWriter, partitions: number): void {
  const { keys, cells, cellKeys, cellTags, cellCounts } = counter;
  for (let cell = 0; cell < cells; cell++) {
    const start = keys.offsets[cellKeys[cell]!]!;
    const end = keys.offsets[cellKeys[cell]! + 1]!;
    const out = run.section(partitionOf(quickHash(keys.view, start, end), partitions));
    out.string(keys.view, start, end);
    out.number(cellTags[cell]!);
    out.number(cellCounts[cell]!);
  }
  counter.clear();
}

export const mapGroupLabels: StageHandler = async (context) => {
  const { scratch } = context;
  const [keys, all] = await Promise.all([openGroupKeys(context), scratch.get(LABELS)]);
  const shard = await getShard(scratch, keys.statistics, context.shard);
  const transfer = groupTransfer(scratch, all.groups!);
  const records = readRecords(scratch, all, context.shard, shard.firstPosition);
  const counter = new KeyCounter();
  const mapping = transfer.write(context.shard, async (run) => {
    for await (const block of keys.read(shard)) {
      const { starts, labels } = (await records.next()).value as Units;
      for (let index = 0; index < block.count; index++) {
        if (block.strata[index]! < 0) continue;
        buildGroupKey(block, index);
        for (let entry = starts[index]!; entry < starts[index + 1]!; entry++) {
          counter.add(block.key.view, 0, block.key.length, labels[entry]!, 1);
        }
        if (counter.cells < PAIRS_MERGED) continue;
        pack(counter, run, transfer.size.readers);
        await run.flushFull();
      }
    }
    pack(counter, run, transfer.size.readers);
  });
  await mapping.finally(() => records.return());
};

/** One partition's groups, as units in the order of the counter's keys. */
export async function readGroups(scratch: Scratch, size: TransferSize, partition: number) {
  const counter = new KeyCounter();
  for await (const { block } of groupTransfer(scratch, size).read(partition)) {
    for (const entries = new Unpacker(block); !entries.isDone;) {
      counter.add(entries.view, entries.string(), entries.position, entries.number(), entries.number());
    }
  }
  const { keys, cells, cellKeys, cellTags, cellCounts } = counter;
  const { starts, items } = sortIntoBuckets(cellKeys.subarray(0, cells), keys.size);
  const [ids, labels, records] = [new Int32Array(2 * keys.size), new Int32Array(cells), new Float64Array(cells)];
  for (let key = 0; key < keys.size; key++) setId(ids, key, keys.view, keys.offsets[key]!, keys.offsets[key + 1]!);
  for (let entry = 0; entry < cells; entry++) {
    labels[entry] = cellTags[items[entry]!]!;
    records[entry] = cellCounts[items[entry]!]!;
  }
  return { counter, units: { count: keys.size, ids, starts, labels, records } };
}
