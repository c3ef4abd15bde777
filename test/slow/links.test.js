import assert from 'node:assert/strict';
import { seededRandom } from '../support/graphs.js';
import { splitFiles } from '../support/records.js';

const RECORDS = 1_000_000;
const csvOf = (rowOf) => ({
  'a.csv': `a,b\n${Array.from({ length: RECORDS }, (_, position) => `${rowOf(position)}\n`).join('')}`,
});

describe('--link on a million records', () => {
  it('follows a shuffled chain through all of them, in one range or several', async () => {
    const [random, order] = [seededRandom(1), Array.from({ length: RECORDS }, (_, link) => link)];
    order.forEach((_, position) => {
      const other = random(position + 1);
      [order[position], order[other]] = [order[other], order[position]];
    });
    const files = csvOf((position) => `${order[position]},${order[position] + 1}`);
    for (const shardSize of [undefined, '4MB']) {
      const { manifest } = await splitFiles(files, { link: 'a,b', indicesOnly: true, shardSize });
      assert.deepEqual([manifest.groups.count, manifest.groups.largest], [1, RECORDS]);
    }
  });

  it('takes a value that half of them share, and names it', async () => {
    const { manifest } = await splitFiles(
      csvOf((position) => `${position % 2 ? 'unknown' : position},${position}`),
      { link: ['a', 'b'], indicesOnly: true },
    );
    assert.deepEqual(
      [manifest.groups.count, manifest.groups.joinedBy],
      [RECORDS / 2 + 1, [{ field: 'a', value: 'unknown', records: RECORDS / 2 }]],
    );
  });
});
