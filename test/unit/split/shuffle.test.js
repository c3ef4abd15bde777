import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '#dist/index.js';
import { MiB } from '#dist/shared/base/bytes.js';
import { nextMerge } from '#dist/shared/split/layouts/shuffle/plan.js';
import { sizesFor } from '#dist/shared/split/layouts/shuffle/runs.js';
import { levelAfter } from '#dist/shared/split/layouts/shuffle/scatter.js';
import { Ranks } from '#dist/shared/split/methods/ranks.js';
import { idsBySplit, inInputOrder, jsonlSplits, labelled, splitFiles, toCsv, toJsonl } from '../../support/records.js';
import { readChunks } from '../../support/folders.js';
import { parquetSplits, toParquet } from '../../support/parquet.js';
import { byRank, shuffledAs } from '../../support/shuffle.js';
import { toTar } from '../../support/tar.js';

const records = labelled(600);
const csv = { 'a.csv': toCsv(records) };
const idsOf = async (files, settings) => idsBySplit((await splitFiles(files, settings)).out);

describe('--shuffle', () => {
  it('gives each order of four records the same chance', () => {
    const counts = new Map();
    const seeds = 24_000;
    for (let seed = 0; seed < seeds; seed++) {
      const order = byRank([0, 1, 2, 3], seed).join();
      counts.set(order, (counts.get(order) ?? 0) + 1);
    }
    const chiSquare = [...counts.values()].reduce((sum, count) => sum + (count - seeds / 24) ** 2 / (seeds / 24), 0);
    // With 23 degrees of freedom, a uniform draw exceeds 49.7 once in a thousand times.
    assert.ok(counts.size === 24 && chiSquare < 49.7, `${counts.size} orders, chi-square ${chiSquare}`);
  });

  it("keeps a seed's order from release to release, and draws anew past position 2^32", () => {
    assert.deepEqual(byRank([0, 1, 2, 3, 4, 5, 6, 7], 42), [0, 6, 2, 1, 5, 4, 7, 3]);
    const ranks = new Ranks(42);
    const rankAt = (position) => (ranks.draw(position), ranks.halves.join());
    assert.notEqual(rankAt(2 ** 32 + 5), rankAt(5));
  });

  it('puts the records of the plain job in the order of their ranks, however the work is cut', async () => {
    const expected = shuffledAs(await idsOf(csv, { stratify: 'label' }));
    const halves = { 'a.jsonl': toJsonl(records.slice(0, 211)), 'b.jsonl': toJsonl(records.slice(211)) };
    for (const [files, settings] of [
      [csv, {}],
      [csv, { shardSize: 1500, workers: 1 }],
      [csv, { shardSize: 300, chunkRecords: 37, workers: 3 }],
      [csv, { shardSize: 1500, layout: 'single' }],
      [halves, {}],
    ]) {
      const { out } = await splitFiles(files, { ...settings, stratify: 'label', shuffle: true });
      assert.deepEqual(idsBySplit(out), expected, JSON.stringify(settings));
      assert.deepEqual((await verify(out)).problems, []);
    }
  });

  it('gives the same order in binary formats', async () => {
    const some = records.slice(0, 40);
    const settings = { shuffle: true, ratios: 'train=1' };
    const expected = byRank(some.map(({ id }) => id));
    const parquet = await splitFiles({ 'a.parquet': toParquet(some) }, settings);
    assert.deepEqual(
      (await parquetSplits(parquet.out)).train.map(({ id }) => Number(id)),
      expected,
    );
    const loose = Object.fromEntries(some.map(({ id }) => [`${100 + id}.bin`, `record ${id};`]));
    const tar = toTar(Object.entries(loose));
    for (const [files, format] of [
      [loose, 'files'],
      [{ 'a.tar': tar }, 'tar'],
    ]) {
      const text = readChunks((await splitFiles(files, { ...settings, format })).out).train.join('');
      assert.deepEqual(
        Array.from(text.matchAll(/record (\d+);/g), ([, id]) => Number(id)),
        expected,
        format,
      );
    }
  });

  it('carries added fields along, and leaves out dropped and rejected records', async () => {
    const files = { 'a.jsonl': `${toJsonl(records)}{broken\n`, 'legs.csv': 'label,legs\ncat,4\nbird,2\n' };
    const settings = {
      lookup: ['legs.csv'],
      on: 'label',
      unmatched: 'drop',
      badRecords: 'skip',
      ratios: 'a=0.5,b=0,c=0.5',
    };
    const [plain, shuffled] = [
      await splitFiles(files, settings),
      await splitFiles(files, { ...settings, shuffle: true }),
    ];
    assert.deepEqual(idsBySplit(shuffled.out), shuffledAs(idsBySplit(plain.out)));
    assert.deepEqual(inInputOrder(jsonlSplits(shuffled.out)), inInputOrder(jsonlSplits(plain.out)));
  });

  it('leaves saved indices ascending, and keeps the inputs that they split aligned', async () => {
    const first = await splitFiles(csv, { shuffle: true, writeIndices: true });
    const plain = await splitFiles(csv, { writeIndices: true });
    const indices = ({ out }) => join(out, 'stratification_indices.json');
    const saved = (job) => readFileSync(indices(job), 'utf8').match(/\[[\d,\s]+\]/g);
    assert.deepEqual([saved(first), saved(first).length >= 3], [saved(plain), true]);
    const other = { 'b.jsonl': toJsonl(labelled(600, (id) => 'x'.repeat(id % 50))) };
    assert.deepEqual(await idsOf(other, { indices: indices(first), shuffle: true }), idsBySplit(first.out));
  });

  it('merges runs of any total size until a bucket fits in memory, in few levels of about a task per shard', () => {
    const sizes = sizesFor({ timeLimited: true });
    const shardBytes = 1024 * MiB;
    for (const [shards, mostLevels] of [
      [4, 0],
      [100, 1],
      [10_000, 2],
    ]) {
      let level = { level: 0, partitions: 1, runs: shards };
      for (;;) {
        const bytes = Array(level.partitions * sizes.buckets).fill(
          (shards * shardBytes) / level.partitions / sizes.buckets,
        );
        const merge = nextMerge(level, { bytes, records: bytes }, sizes, { tasks: shards, shardBytes });
        if (!merge) {
          assert.ok(bytes[0] <= sizes.bufferBytes && level.runs <= 128);
          break;
        }
        level = levelAfter(merge);
        assert.ok(level.level <= mostLevels && level.partitions * level.runs <= 2 * shards, JSON.stringify(level));
      }
    }
  });
});
