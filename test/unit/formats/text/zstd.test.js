import assert from 'node:assert/strict';
import { decompressZstd } from 'hyparquet-compressors';
import { MiB } from '#dist/shared/base/bytes.js';
import { CODECS } from '#dist/shared/formats/codecs/index.js';
import { readChunks } from '../../../support/folders.js';
import { splitFiles } from '../../../support/records.js';
import { sourceOf } from './support.js';

const ROWS = Array.from({ length: 300 }, (_, id) => `${id},${id ** 3}\n`).join('');
const SKIPPABLE = Buffer.from('5e2a4d1803000000aabbcc', 'hex');
/** "id\n1\n" as one raw block, with a checksum. */
const CHECKED = Buffer.from('28b52ffd045829000069640a310aed80b572', 'hex');

async function pack(content, step = Infinity) {
  const [data, parts] = [Buffer.from(content), []];
  const sink = CODECS.zstd.compress({ write: async (bytes) => void parts.push(Buffer.from(bytes)) });
  for (let at = 0; at < data.length; at += step) await sink.write(data.subarray(at, at + step));
  await sink.finish();
  return Buffer.concat(parts);
}

async function unpack(bytes) {
  const pieces = [];
  for await (const piece of CODECS.zstd.decompress(sourceOf(bytes, 'a.zst'))) pieces.push(Buffer.from(piece));
  return Buffer.concat(pieces);
}

describe('zstd', () => {
  it('is read across frames, skippable and empty ones too, and written with --zstd', async () => {
    const file = Buffer.concat([
      SKIPPABLE,
      await pack('id,cu'),
      await pack(''),
      SKIPPABLE,
      await pack(`be\n${ROWS}`),
      SKIPPABLE,
    ]);
    const { out, manifest } = await splitFiles({ 'a.csv.zst': file }, { ratios: { all: 1 }, zstd: true });
    assert.equal(manifest.inputs[0].detected.compression, 'zstd');
    assert.match(manifest.splits.all.chunks[0].file, /\.csv\.zst$/);
    assert.equal(Buffer.from(decompressZstd(readChunks(out).all[0])).toString(), `id,cube\n${ROWS}`);
  });

  it('gives the same bytes however the writes are cut, and reads them back', async () => {
    const data = Buffer.from(ROWS.repeat(700));
    const packed = await pack(data);
    assert.ok(data.length > 2 * MiB && packed.equals(await pack(data, 99_999)) && data.equals(await unpack(packed)));
  });

  it('is an error wherever it is cut off', async () => {
    assert.equal(String(await unpack(CHECKED)), 'id\n1\n');
    for (const whole of [CHECKED, SKIPPABLE, await pack(ROWS.slice(0, 200))]) {
      for (let end = 4; end < whole.length; end++) {
        await assert.rejects(unpack(whole.subarray(0, end)), /a\.zst: the zstd data is cut short/);
      }
    }
  });

  it('names damage, other data after it, and a window that is too large', async () => {
    await assert.rejects(unpack(Buffer.from(CHECKED).fill('2', 12, 13)), /checksum does not match/);
    await assert.rejects(unpack((await pack(ROWS)).fill(0xff, 12, 40)), /the zstd data is damaged/);
    await assert.rejects(unpack(Buffer.concat([CHECKED, Buffer.from('more text')])), /other data follows/);
    await assert.rejects(unpack(Buffer.from(CHECKED).fill(0xa0, 5, 6)), /zstd -d --long=31/);
  });

  it('refuses a bomb', async () => {
    const bomb = Buffer.concat(Array(2000).fill(await pack('1\n'.repeat(MiB))));
    const reading = async () => {
      for await (const piece of CODECS.zstd.decompress(sourceOf(bomb))) assert.ok(piece.length <= MiB);
    };
    await assert.rejects(reading, /the zstd data unpacks to more than 500 times its size/);
  });
});
