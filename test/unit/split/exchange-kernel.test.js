import assert from 'node:assert/strict';
import { Column, Kind } from '#dist/shared/fields/column.js';
import { partitionOf } from '#dist/shared/split/exchange/exchange.js';
import { mergeEntries, packPlainKeys } from '#dist/shared/split/exchange/kernel/index.js';
import { Packer, Unpacker } from '#dist/shared/split/exchange/packing.js';
import { hashKey } from '#dist/shared/split/methods/group-order.js';
import { KeyBuilder, keyOfCell } from '#dist/shared/split/methods/keys.js';
import { Dice } from '../../simulation/timeline.js';

const below = (dice, limit) => Math.floor(dice.fraction() * limit);
const NOT_PLAIN = ['', ' 7', '7 ', '7.0', '-0', 'NaN', 'True', 'FALSE', 'e\u0301', 'abcde\u0301f', 'x'.repeat(49)];

function pack(packer, key, tag, count) {
  packer.string(key.view, 0, key.length);
  packer.number(tag);
  packer.number(count);
}

function unpack(bytes) {
  const entries = [];
  for (const from = new Unpacker(bytes); !from.isDone;) {
    const key = Buffer.from(bytes.subarray(from.string(), from.position)).toString('latin1');
    entries.push([`${key} ${from.number()}`, from.number()]);
  }
  return entries;
}

describe("the exchange's kernel", () => {
  it('packs plain keys as KeyBuilder and hashKey do, and stops at the first other key', () => {
    for (let seed = 1; seed <= 10 * NOT_PLAIN.length; seed++) {
      const dice = new Dice(Math.imul(seed, 0x85ebca6b));
      const [column, count, partitions, salt] = [new Column(), 200, 1 + below(dice, 50), Math.imul(seed, 0x9e3779b1)];
      for (let record = 0; record < count; record++) {
        const text = Array.from({ length: 1 + below(dice, 48) }, () => dice.pick([...'0123456789Ab_'])).join('');
        column.pushText(Kind.Text, record === 150 ? NOT_PLAIN[seed % NOT_PLAIN.length] : text);
      }
      const strata = Int32Array.from({ length: count }, () => dice.pick([-1, 0, 1, 127, 128, 16_383])).fill(0, 150);
      const hasUniqueKey = Uint8Array.from(strata, () => below(dice, 2));
      const newSections = () => Array.from({ length: partitions }, () => new Packer());
      const newPacking = () => ({
        records: 5,
        entries: 3,
        entryOfRecord: new Int32Array(count),
        partitionOfEntry: new Uint16Array(count),
      });

      const [expected, expectedSections, key] = [newPacking(), newSections(), new KeyBuilder()];
      for (; expected.records < 150; expected.records++) {
        const record = expected.records;
        expected.entryOfRecord[record] = strata[record] < 0 ? -1 : expected.entries;
        if (strata[record] < 0) continue;
        key.reset();
        key.appendKey(keyOfCell(column, record));
        const partition = partitionOf(hashKey(key.view, 0, key.length, salt), partitions);
        expected.partitionOfEntry[expected.entries++] = partition;
        pack(expectedSections[partition], key, strata[record], 1 - hasUniqueKey[record]);
      }

      const [packing, sections] = [newPacking(), newSections()];
      const run = { section: (partition) => sections[partition] };
      packPlainKeys({ columns: [column], strata, count, hasUniqueKey }, packing, run, partitions, salt);
      assert.deepEqual(packing, expected, `seed ${seed}`);
      assert.deepEqual(...[sections, expectedSections].map((all) => all.map((section) => section.packed())));
    }
  });

  it('merges entries without losing or mixing any, also once its table is full', () => {
    for (const [entries, keys] of [
      [1, 1],
      [3000, 40],
      [100_000, 200_000],
    ]) {
      const [dice, key] = [new Dice(Math.imul(entries, 0x85ebca6b)), new KeyBuilder()];
      const packers = Array.from({ length: Math.min(3, entries) }, () => new Packer());
      for (let entry = 0; entry < entries; entry++) {
        const id = below(dice, keys);
        key.reset();
        key.appendKey(String(id).padStart(id % 97 === 0 ? 200 : id % 19, 'k'));
        pack(packers[entry % 3], key, dice.pick([0, 1, 300]), dice.pick([1, 1, 4096]));
      }
      const blocks = packers.map((packer) => packer.packed());
      const merged = mergeEntries(blocks);
      const kept = unpack(merged.kept);
      const sums = kept.map(() => 0);
      blocks.forEach((block, index) =>
        unpack(block).forEach(([cell, count], entry) => {
          const number = merged.numbers[index][entry];
          assert.equal(kept[number][0], cell);
          sums[number] += count;
        }),
      );
      assert.deepEqual(
        kept.map(([, count], number) => count + merged.repeats[number]),
        sums,
      );
      if (keys === 40) assert.equal(kept.length, 120);
    }
  });
});
