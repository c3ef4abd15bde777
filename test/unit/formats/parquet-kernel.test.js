import assert from 'node:assert/strict';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { compressSync, uncompressSync } from 'snappy';
import { ByteBuilder } from '#dist/shared/base/byte-builder.js';
import { compress, loadCodec } from '#dist/shared/formats/parquet/encoding/codecs.js';
import { Codec } from '#dist/shared/formats/parquet/encoding/constants.js';
import { findBounds, packRuns, unpackRuns } from '#dist/shared/formats/parquet/kernel/index.js';
import { Dice } from '../../simulation/timeline.js';

const below = (dice, limit) => Math.floor(dice.fraction() * limit);

/** Noise mixed with copies of earlier bytes: near and far, overlapping and long, at any byte or at whole values. */
function page(dice, size) {
  const bytes = Buffer.alloc(size);
  const unit = dice.pick([1, 8]);
  for (let at = 0; at < size;) {
    const length = unit * (1 + below(dice, dice.pick([3, 20, 300])));
    const offset = unit * (1 + below(dice, dice.pick([2, 20, 3000, 70_000])));
    const spread = dice.pick([0, 0, 2, 256]);
    for (const end = Math.min(size, at + length); at < end; at++) {
      bytes[at] = spread && at % unit < 4 ? below(dice, spread) : (bytes[at - offset] ?? 0);
    }
  }
  return bytes;
}

describe("the Parquet kernel's", () => {
  it('Snappy agrees with the addon both ways, and refuses what the addon refuses', async () => {
    const decompress = await loadCodec(Codec.Snappy);
    const attempt = (read) => {
      try {
        return Buffer.from(read());
      } catch {
        return undefined;
      }
    };
    for (let seed = 1; seed <= 400; seed++) {
      const dice = new Dice(Math.imul(seed, 0x85ebca6b));
      const parts = [page(dice, 1 + below(dice, 7)), page(dice, 8 * below(dice, seed % 20 ? 300 : 20_000))];
      const whole = Buffer.concat(parts);
      for (const width of [undefined, 8])
        assert.ok(uncompressSync(compress(parts, width)).equals(whole), `seed ${seed}`);
      const theirs = compressSync(whole);
      assert.ok(whole.equals(decompress(theirs, whole.length)), `seed ${seed}`);
      theirs[3 + below(dice, theirs.length - 3)] = below(dice, 256);
      assert.deepEqual(
        attempt(() => decompress(theirs, whole.length)),
        attempt(() => uncompressSync(theirs)),
        `seed ${seed}`,
      );
    }
  });

  it('runs and packed numbers are read back, also by hyparquet', () => {
    for (let width = 1; width <= 32; width++) {
      const dice = new Dice(Math.imul(width, 0x85ebca6b));
      const runs = Array.from({ length: 40 }, () =>
        Array(dice.pick([1, 1, 3, 23, 24, 25, 200])).fill(below(dice, 2 ** width)),
      );
      const numbers = Uint32Array.from(runs.flat());
      const out = new ByteBuilder();
      packRuns(out, numbers, width);
      const read = new Uint32Array(numbers.length);
      assert.equal(unpackRuns(out.content(), width, read), Math.max(...numbers));
      assert.deepEqual(read, numbers);
      assert.equal(unpackRuns(out.content().subarray(0, out.length >> 1), width, read), undefined);
      if (width > 24) continue; // hyparquet shifts within 32 bits.
      readRleBitPackedHybrid({ view: out.view, offset: 0 }, width, read.fill(0), out.length);
      assert.deepEqual(read, numbers);
    }
  });

  it('bounds of texts are those of a sort', () => {
    for (let seed = 1; seed <= 300; seed++) {
      const dice = new Dice(Math.imul(seed, 0x85ebca6b));
      const prefix = 'a'.repeat(dice.pick([0, 2, 15, 20]));
      const texts = Array.from({ length: 6 }, () =>
        Buffer.from(
          prefix + Array.from({ length: below(dice, 4) }, () => dice.pick(['\0', '\x02', 'a', 'é'])).join(''),
        ),
      );
      const out = new ByteBuilder();
      for (const text of texts) out.u32(text.length).append(text);
      const textAt = (start) => out.bytes.subarray(start + 4, start + 4 + out.bytes.readUInt32LE(start));
      texts.sort(Buffer.compare);
      assert.deepEqual(findBounds(out.content(), 6, -1, 'text').map(textAt), [texts[0], texts[5]], `seed ${seed}`);
    }
  });
});
