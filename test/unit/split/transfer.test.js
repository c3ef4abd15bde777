import assert from 'node:assert/strict';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { Exchange } from '#dist/shared/split/exchange/exchange.js';
import { Unpacker } from '#dist/shared/split/exchange/packing.js';
import { mergeRuns } from '#dist/shared/split/exchange/transfer.js';
import { Scratch } from '#dist/shared/stage/scratch.js';

describe('the exchange', () => {
  for (const [mappers, partitions, levels] of [
    [5, 3, 0],
    [300, 270, 1],
  ]) {
    it(`gives each of ${mappers} mappers its results from ${partitions} partitions, after ${levels} levels of merging`, async () => {
      const scratch = new Scratch(new MemoryObjectStore(), 'gs://scratch/job');
      const exchange = new Exchange(scratch, 'x', { mappers, partitions, blockBytes: 4 });
      const each = async (count, run) => {
        for (let task = 0; task < count; task++) await run(task);
      };
      const merge = async (stages) => {
        assert.equal(stages.length, levels);
        for (const { shards, params } of stages) await each(shards, (shard) => mergeRuns({ scratch, params, shard }));
      };
      const numbersOf = (mapper) =>
        Array.from({ length: 8 }, (_, entry) => 37 * mapper + (entry >> 2) * 11 + partitions * entry);

      await each(mappers, (mapper) =>
        exchange.map(mapper, async (run) => {
          for (const number of numbersOf(mapper)) {
            run.section(number % partitions).number(number);
            await run.flushFull();
          }
        }),
      );
      await merge(exchange.afterMap());
      await each(partitions, (partition) =>
        exchange.reduce(partition, exchange.read(partition), async (block, run, mapper) => {
          for (const entries = new Unpacker(block); !entries.isDone;) run.section(mapper).number(2 * entries.number());
          await run.flushFull();
        }),
      );
      await merge(exchange.afterReduce());
      await each(mappers, async (mapper) => {
        const cursors = await exchange.results(mapper);
        for (const number of numbersOf(mapper)) {
          const cursor = cursors[number % partitions];
          if (cursor.isDone) await cursor.refill();
          assert.equal(cursor.number(), 2 * number);
        }
      });
    });
  }
});
