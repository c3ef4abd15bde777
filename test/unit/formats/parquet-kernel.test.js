import assert from 'node:assert/strict';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { compressSync, uncompressSync } from 'snappy';
import { ByteBuilder } from '#dist/shared/base/byte-builder.js';
import { viewOf } from '#dist/shared/base/fast-bytes.js';
import { compress, loadCodec } from '#dist/shared/formats/parquet/encoding/codecs.js';
import { Codec } from '#dist/shared/formats/parquet/encoding/constants.js';
import { Values, VARIABLE } from '#dist/shared/formats/parquet/encoding/values.js';
import { borrow, findBounds, giveBack } from '#dist/shared/formats/parquet/kernel/index.js';
import { packRuns, unpackRuns, unsnappy } from '#dist/shared/formats/parquet/kernel/index.js';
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

const attempt = (read) => {
  try {
    return Buffer.from(read());
  } catch {
    return undefined;
  }
};

/** Snappy elements of every kind, among them those that no common compressor makes. */
function elements(dice) {
  const out = new ByteBuilder().u8(0).u8(below(dice, 256));
  let size = 1;
  for (let count = below(dice, 200); count > 0; count--) {
    const kind = below(dice, 4);
    const length = kind === 1 ? 4 + below(dice, 8) : 1 + below(dice, dice.pick([17, 60]));
    const offset = 1 + below(dice, Math.min(size, dice.pick([17, 2047])));
    if (kind === 1) out.u8(1 + 4 * (length - 4) + 32 * (offset >> 8)).u8(offset & 255);
    else out.u8(kind + 4 * (length - 1));
    if (kind === 0) out.append(page(dice, length));
    if (kind === 2) out.u16(offset);
    if (kind === 3) out.u32(offset);
    size += length;
  }
  return { bytes: out.content(), size };
}

describe("the Parquet kernel's", () => {
  let loans;
  beforeEach(() => {
    loans = [borrow(), borrow(), borrow()];
    assert.ok(loans.every(({ length }) => length > 0));
  });
  afterEach(() => loans.forEach(giveBack));

  /** A copy of `bytes` within the kernel. */
  const inLoan = (index, bytes, at = 0) => loans[index].subarray(at, at + bytes.copy(loans[index], at));

  it('Snappy agrees with the addon both ways, and refuses what the addon refuses', async () => {
    const decompress = await loadCodec(Codec.Snappy);
    for (let seed = 1; seed <= 400; seed++) {
      const dice = new Dice(Math.imul(seed, 0x85ebca6b));
      const parts = [page(dice, 1 + below(dice, 7)), page(dice, 8 * below(dice, seed % 20 ? 300 : 20_000))];
      const whole = Buffer.concat(parts);
      for (const width of [undefined, 8]) {
        const ours = Buffer.from(compress(parts, width));
        assert.ok(uncompressSync(ours).equals(whole), `seed ${seed}`);
        const moved = [parts[0], inLoan(0, parts[1], below(dice, 70_000))];
        assert.ok(ours.equals(compress(moved, width)), `seed ${seed}: the bytes depend on where the page is`);
      }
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

  it('Snappy unpacks every kind of element in place, and keeps within its page even if it is damaged', () => {
    for (let seed = 1; seed <= 2000; seed++) {
      const dice = new Dice(Math.imul(seed, 0x85ebca6b));
      let { bytes, size } = elements(dice);
      if (seed % 4 === 1) bytes[below(dice, bytes.length)] = below(dice, 256);
      if (seed % 4 === 2) bytes = bytes.subarray(0, below(dice, bytes.length));
      if (seed % 8 === 3) size = 1 + below(dice, 2 * size);
      const around = loans[1].subarray(0, 64 + size + 256).fill(7);
      const out = around.subarray(64, 64 + size);
      assert.deepEqual(
        unsnappy(inLoan(0, bytes), out) ? out : undefined,
        attempt(() => uncompressSync(new ByteBuilder().varint(size).append(bytes).content())),
        `seed ${seed}`,
      );
      assert.ok([...around.subarray(0, 64), ...around.subarray(64 + size + 64)].every((byte) => byte === 7));
    }
  });

  it('gathering gives the picked values, wherever they and their copies are', () => {
    for (let seed = 1; seed <= 300; seed++) {
      const dice = new Dice(Math.imul(seed, 0x85ebca6b));
      const width = dice.pick([VARIABLE, VARIABLE, 1, 8, 16, 17]);
      const text = (length) => new ByteBuilder().u32(length).append(page(dice, length)).content();
      const all = Array.from({ length: 50 }, () => (width === VARIABLE ? text(below(dice, 70)) : page(dice, width)));
      const bytes = Buffer.concat(all);
      const memory = dice.pick([undefined, { ofLength: (length) => loans[1].subarray(0, length) }]);
      const values = new Values(dice.pick([bytes, inLoan(0, bytes)]), all.length, width, memory);
      const out = new ByteBuilder();
      out.bytes = dice.pick([out.bytes, loans[2], loans[2].subarray(0, 500)]);
      out.view = viewOf(out.bytes);
      const base = dice.pick([0, 2 ** 31]);
      const picks = Uint32Array.from({ length: 40 }, () => base + below(dice, all.length));
      values.gather(picks.subarray(0, 5), out, base);
      values.gather(picks.subarray(5), out, base);
      assert.deepEqual(out.content(), Buffer.concat([...picks].map((pick) => all[pick - base])), `seed ${seed}`);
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
      const inPlace = new Uint32Array(loans[1].buffer, loans[1].byteOffset, numbers.length);
      unpackRuns(inLoan(0, out.content()), width, inPlace);
      assert.deepEqual(inPlace, numbers);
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
