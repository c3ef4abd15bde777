import assert from 'node:assert/strict';
import fc from 'fast-check';
import { quotasFor } from '#dist/shared/split/methods/quotas.js';

const sum = (values) => values.reduce((total, value) => total + value, 0);

function assertRounded(count, size, weight, whole) {
  const excess = BigInt(count) * BigInt(whole) - BigInt(size) * BigInt(weight);
  assert.ok(excess < whole && -excess < whole, `${count} is not ${size} * ${weight} / ${whole}, rounded`);
}

function assertControlled(sizes, weights, seed) {
  const quotas = quotasFor(sizes, weights, seed);
  const rows = sizes.map((_, row) => quotas.slice(row * weights.length, (row + 1) * weights.length));
  assert.deepEqual(rows.map(sum), sizes);
  weights.forEach((weight, split) => {
    rows.forEach((row, stratum) => assertRounded(row[split], sizes[stratum], weight, sum(weights)));
    assertRounded(sum(rows.map((row) => row[split])), sum(sizes), weight, sum(weights));
  });
}

describe('quotas', () => {
  it('round every cell and total up or down, for any table', () => {
    const size = fc.oneof(
      fc.integer({ min: 1, max: 5 }),
      fc.integer({ min: 1, max: 2 ** 31 }).map((n) => n * 1000 + 7),
    );
    const weight = fc.oneof(fc.nat(20), fc.nat(10 ** 8));
    const weights = fc.array(weight, { minLength: 1, maxLength: 10 }).filter(sum);
    fc.assert(
      fc.property(
        fc.array(size, { minLength: 1, maxLength: 60, size: 'max' }),
        weights,
        fc.maxSafeNat(),
        assertControlled,
      ),
      {
        seed: 1,
        numRuns: 500,
      },
    );
  });

  it('hold for thousands of one-record strata, and for the most splits', () => {
    assertControlled(Array(20_000).fill(1), [14, 3, 3], 1);
    assertControlled([1, 2, 3, 249, 251, 1000], Array(250).fill(1), 1);
  });

  it('give each cell its share on average', () => {
    const [sizes, weights, seeds] = [[1, 1, 2, 3, 7], [14, 3, 3], 4000];
    const tables = Array.from({ length: seeds }, (_, seed) => quotasFor(sizes, weights, seed));
    tables[0].forEach((_, cell) => {
      const share = (sizes[Math.floor(cell / 3)] * weights[cell % 3]) / 20;
      const mean = sum(tables.map((table) => table[cell])) / seeds;
      assert.ok(Math.abs(mean - share) < (4 * 0.5) / Math.sqrt(seeds), `cell ${cell}: ${mean} for ${share}`);
    });
  });
});
