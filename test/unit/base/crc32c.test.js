import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { crc32c as addonCrc32c } from '@node-rs/crc32';
import { crc32c } from '#dist/shared/base/kernel/index.js';

describe('the folded CRC32C', () => {
  it("is the addon's at every length around a block's end, and after any earlier bytes", () => {
    const noise = createHash('shake128', { outputLength: 200_000 }).digest();
    for (const near of [32_768, 32_768 + 3344, 65_536 + 3344, 150_000]) {
      for (let length = near - 20; length < near + 20; length++) {
        const [bytes, previous] = [noise.subarray(length % 7, length + (length % 7)), noise.readUInt32LE(length)];
        assert.equal(crc32c(bytes, previous), addonCrc32c(bytes, previous), `${length} bytes`);
      }
    }
  });
});
