import assert from 'node:assert/strict';
import { fuzz, TARGETS } from '../../fuzz/fuzz.js';

describe('damaged files', () => {
  it('are split or refused, and crash no reader', async () => {
    const ends = new Set();
    for (let seed = 0; seed < 1100; seed++) ends.add(Object.values(await fuzz(seed)).join());
    // The damage must be neither always harmless nor always fatal. The checksum of a compressed file leaves none harmless.
    for (const target of Object.keys(TARGETS)) {
      assert.ok(ends.has(`${target},failed`) && (/gzip|zstd/.test(target) || ends.has(`${target},done`)), target);
    }
  });
});
