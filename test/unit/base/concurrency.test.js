import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapAll, numbers } from '#dist/shared/base/concurrency.js';

describe('mapAll', () => {
  it('keeps the order of the items, and no more than the limit in progress', async () => {
    let [running, most] = [0, 0];
    const double = async (item) => {
      most = Math.max(most, ++running);
      await sleep(item % 3);
      running--;
      return 2 * item;
    };
    assert.deepEqual(await mapAll(numbers(0, 20), double, 4), [...numbers(0, 40, 2)]);
    assert.equal(most, 4);
    assert.deepEqual(await mapAll([], double, Infinity), []);
  });

  it("begins no more after an error, waits for the rest, and throws the earliest item's", async () => {
    const ended = [];
    const fail = async (item) => {
      await sleep([10, 0, 20][item]);
      ended.push(item);
      throw new Error(`item ${item}`);
    };
    await assert.rejects(mapAll(numbers(0, 20), fail, 3), /item 0/);
    assert.deepEqual(ended.sort(), [0, 1, 2]);
  });
});
