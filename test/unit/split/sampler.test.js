import assert from 'node:assert/strict';
import { sharesOf } from '#dist/shared/split/methods/shares.js';
import { Random } from '#dist/shared/split/methods/random.js';
import { Sampler } from '#dist/shared/split/methods/sampler.js';

const shares = sharesOf({});

function assign(strata, seed) {
  const sizes = [];
  for (const stratum of strata) sizes[stratum] = (sizes[stratum] ?? 0) + 1;
  return new Sampler(shares, seed, Sampler.quotas(shares, seed, sizes)).assign(Int32Array.from(strata), 0);
}

describe('the generator', () => {
  it("gives Random123's known answers for Threefry-2x32-13", () => {
    for (const [counter, key, expected] of [
      [
        [0, 0],
        [0, 0],
        [0x9d1c5ec6, 0x8bd50731],
      ],
      [
        [-1, -1],
        [-1, -1],
        [0xfd36d048, 0x2d17272c],
      ],
      [
        [0x243f6a88, 0x85a308d3],
        [0x13198a2e, 0x03707344],
        [0xba3e4725, 0xf27d669e],
      ],
    ]) {
      const random = new Random(...key);
      random.encrypt(...counter);
      assert.deepEqual([...new Uint32Array(random.words.buffer)], expected);
    }
  });

  it('uses all the bits of a large seed and a late position', () => {
    const draws = [
      [1, 5],
      [2 ** 32 + 1, 5],
      [1, 2 ** 32 + 5],
    ].map(([seed, position]) => Random.from(seed, 1).below(2 ** 40, position));
    assert.equal(new Set(draws).size, 3);
  });
});

describe('selection sampling', () => {
  it('draws as the generator does, past 2^32 records and positions too', () => {
    const shares = ['a', 'b', 'c'].map((name) => ({ name, weight: 1 }));
    const quotas = [2 ** 40, 3 * 2 ** 33, 2 ** 39 + 1, 7000, 0, 3000];
    const strata = Int32Array.from({ length: 20_000 }, (_, index) => (index % 3) - 1);
    const [seed, first] = [2 ** 40 + 7, 2 ** 32 - 5000];
    const sampler = new Sampler(shares, seed, quotas);
    const random = Random.from(seed, 1);
    const expected = Uint8Array.from(strata, (stratum, index) => {
      if (stratum < 0) return 255;
      const [a, b, c] = quotas.slice(3 * stratum);
      const draw = random.below(a + b + c, first + index);
      const split = Number(draw >= a) + Number(draw >= a + b);
      quotas[3 * stratum + split]--;
      return split;
    });
    assert.deepEqual(sampler.assign(strata, first), expected);
    assert.deepEqual(sampler.unfilled(), quotas);
  });

  it('gives every position the ratios as its chances, in sorted input and in tiny strata', () => {
    const strata = [0, ...Array(23).fill(1), 2, 2, ...Array(13).fill(3), 4];
    const seeds = 5000;
    const hits = strata.map(() => [0, 0, 0]);
    for (let seed = 0; seed < seeds; seed++) assign(strata, seed).forEach((split, position) => hits[position][split]++);
    hits.forEach((counts, position) =>
      [0.7, 0.15, 0.15].forEach((ratio, split) => {
        const deviations = Math.abs(counts[split] - seeds * ratio) / Math.sqrt(seeds * ratio * (1 - ratio));
        assert.ok(deviations < 4, `position ${position}, split ${split}: ${counts[split]} of ${seeds}`);
      }),
    );
  });

  it('draws evenly from start to end of a long input', () => {
    const splits = assign(Array(200_000).fill(0), 42);
    for (let start = 0; start < splits.length; start += 20_000) {
      const inVal = splits.subarray(start, start + 20_000).filter((split) => split === 1).length;
      assert.ok(Math.abs(inVal - 3000) < 200, `${inVal} from ${start}`);
    }
  });
});
