import assert from 'node:assert/strict';
import fc from 'fast-check';
import sharp from 'sharp';
import { memorySource } from '#dist/shared/base/bytes.js';
import { cutTiles } from '#dist/shared/predict/slides/cut.js';
import { Grid } from '#dist/shared/predict/slides/grid.js';
import { openSlide } from '#dist/shared/predict/slides/open-slide.js';
import { BadSlideError } from '#dist/shared/predict/slides/slide.js';
import { TAG, TiffFile } from '#dist/shared/predict/slides/tiff-directory.js';
import { cutAndJoin, largestDifference, paint, tiledTiff } from '../../support/slides.js';

const TILE = { width: 70, height: 50 };
const pattern = (x, y) => [(x * 7 + y) % 256, (x * y) % 251, (y * 5) % 256];
const picture = () => paint(200, 130, pattern);
const refusal = (pattern) => (error) => (assert.match(error.message, pattern), error instanceof BadSlideError);

/** The file offset of a tag's entry in the first directory of a little-endian classic TIFF. */
function entryOf(tiff, tag) {
  let entry = tiff.readUInt32LE(4) + 2;
  while (tiff.readUInt16LE(entry) !== tag) entry += 12;
  return entry;
}

async function tagValues(tiff, tag) {
  const { value: directory } = await TiffFile.recognise(memorySource('slide', tiff), tiff).directories().next();
  return directory.values(tag);
}

describe('reading slides', () => {
  const kinds = {
    'a deflated TIFF': () => tiledTiff(picture()),
    'an LZW BigTIFF': () => tiledTiff(picture(), { compression: 'lzw', bigtiff: true }),
    'a TIFF in strips': () => picture().tiff({ compression: 'lzw' }).toBuffer(),
    'a PNG': () => picture().png().toBuffer(),
  };
  for (const [kind, make] of Object.entries(kinds)) {
    it(`covers every pixel of ${kind}, edges included`, async () => {
      const { data } = await cutAndJoin(await make(), TILE);
      assert.equal(largestDifference(data, await picture().raw().toBuffer()), 0);
    });
  }

  it('gives grey and transparent images as RGB on white', async () => {
    const raw = { width: 2, height: 1, channels: 2 };
    const png = await sharp(Buffer.from([40, 255, 40, 0]), { raw })
      .toColourspace('b-w')
      .png()
      .toBuffer();
    assert.deepEqual([...(await cutAndJoin(png, TILE)).data], [40, 40, 40, 255, 255, 255]);
  });

  it('reads only the stored tiles under the ones asked for', async () => {
    const tiff = await tiledTiff(paint(960, 480, pattern), { compression: 'none' });
    const source = memorySource('slide', tiff);
    let [read, scanned] = [0, 0];
    const { size, level } = await openSlide(
      {
        ...source,
        read: (start, end) => ((read += end - start), source.read(start, end)),
        scan: (ranges) => (ranges.forEach(({ start, end }) => (scanned += end - start)), source.scan(ranges)),
      },
      { level: 0 },
    );
    const grid = new Grid({ slide: size, level, tile: { width: 96, height: 96 } });
    for await (const { box } of cutTiles(level, grid, { start: 12, end: 13 })) assert.equal(box.left, 192);
    assert.equal(scanned, 96 * 96 * 3);
    assert.ok(read < tiff.length / 20, `${read} bytes of directories`);
  });

  it('finds the levels of a pyramid, and names them when one is missing', async () => {
    const tiff = await tiledTiff(picture(), { pyramid: true });
    const { data, width } = await cutAndJoin(tiff, TILE, 1);
    assert.equal(width, 100);
    assert.equal(largestDifference(data, await sharp(tiff, { page: 1 }).raw().toBuffer()), 0);
    await assert.rejects(cutAndJoin(tiff, TILE, 9), refusal(/no level 9, only 0 \(200x130\), 1 \(100x65\)/));
  });

  it('reads the slide, and not an overview that is stored before it', async () => {
    const tiff = await tiledTiff(picture(), { pyramid: true });
    const linkOf = (directory) => directory + 2 + 12 * tiff.readUInt16LE(directory);
    const slide = tiff.readUInt32LE(4);
    const overview = tiff.readUInt32LE(linkOf(slide));
    tiff.writeUInt32LE(overview, 4);
    tiff.writeUInt32LE(slide, linkOf(overview));
    tiff.writeUInt32LE(0, linkOf(slide));
    assert.equal(largestDifference((await cutAndJoin(tiff, TILE)).data, await picture().raw().toBuffer()), 0);
    assert.equal((await cutAndJoin(tiff, TILE, 1)).width, 100);
  });

  it('shows a tile that was never scanned as white', async () => {
    const tiff = await tiledTiff(picture());
    const entry = entryOf(tiff, TAG.tileByteCounts);
    const valueBytes = tiff.readUInt16LE(entry + 2) === 3 ? 2 : 4;
    tiff.writeUIntLE(0, tiff.readUInt32LE(entry + 8) + valueBytes, valueBytes);
    const expected = paint(200, 130, (x, y) => (x >= 48 && x < 96 && y < 48 ? [255, 255, 255] : pattern(x, y)));
    assert.equal(largestDifference((await cutAndJoin(tiff, TILE)).data, await expected.raw().toBuffer()), 0);
  });

  for (const compression of ['deflate', 'lzw', 'jpeg']) {
    it(`refuses a damaged ${compression} tile`, async () => {
      const tiff = await tiledTiff(picture(), { compression });
      const [offsets, counts] = [await tagValues(tiff, TAG.tileOffsets), await tagValues(tiff, TAG.tileByteCounts)];
      tiff.fill(0, offsets[6] + (counts[6] >> 1), offsets[6] + counts[6]);
      await assert.rejects(
        cutAndJoin(tiff, TILE),
        refusal(/slide, pixels from x 0, y 0: a stored tile cannot be decoded/),
      );
    });
  }

  it('says what is wrong with other bad files', async () => {
    const [tiff, png, jpeg] = await Promise.all([
      tiledTiff(picture()),
      picture().png().toBuffer(),
      picture().jpeg().toBuffer(),
    ]);
    const patched = (tag, value) => {
      const copy = Buffer.from(tiff);
      copy.writeUInt16LE(value, entryOf(copy, tag) + 8);
      return copy;
    };
    const cases = [
      [Buffer.alloc(0), /the file is empty/],
      [Buffer.from('<svg></svg>'), /not an SVS, TIFF, PNG or JPEG/],
      [tiff.subarray(0, 1000), /the file ends at byte 1000/],
      [png.subarray(0, png.length >> 1), /cannot be decoded/],
      [jpeg.subarray(0, jpeg.length >> 1), /cannot be decoded/],
      [patched(TAG.compression, 34661), /compression 34661/],
      [patched(TAG.width, 60_000), /lists 15 tiles, and its size needs 3750/],
      [patched(TAG.tileWidth, 0), /stored tiles are 0x48/],
      [patched(TAG.planarConfiguration, 2), /plane of its own/],
    ];
    for (const [bytes, message] of cases) await assert.rejects(cutAndJoin(bytes, TILE), refusal(message));
  });

  it('reads a TIFF with a damaged directory, or refuses it as a bad slide', async () => {
    const tiff = await tiledTiff(paint(100, 60, pattern), { pyramid: true });
    const directory = tiff.readUInt32LE(4);
    const change = fc.tuple(fc.integer({ min: directory, max: directory + 300 }), fc.nat(255));
    const property = fc.asyncProperty(
      fc.array(change, { minLength: 1, maxLength: 3 }),
      fc.nat(1),
      async (changes, level) => {
        const copy = Buffer.from(tiff);
        for (const [at, byte] of changes) copy[at] = byte;
        await cutAndJoin(copy, TILE, level).catch((error) => assert.ok(error instanceof BadSlideError, error.stack));
      },
    );
    await fc.assert(property, { seed: 8, numRuns: 150 });
  });
});

describe('the grid of tiles', () => {
  it('gives corners in level-0 pixels', () => {
    const tile = { width: 256, height: 128 };
    const grid = new Grid({ level: { width: 555, height: 741 }, tile, downsample: { x: 4, y: 4 } });
    assert.equal(grid.count, 18);
    assert.deepEqual(grid.box(17), { left: 512, top: 640, width: 43, height: 101 });
    assert.deepEqual(grid.origin(17), { x: 2048, y: 2560 });
    const odd = new Grid({ level: { width: 1000, height: 400 }, tile, downsample: { x: 1.5, y: 1.5 } });
    assert.deepEqual(odd.origin(5), { x: 384, y: 192 });
  });

  it('takes a level with rounded sides to be a whole number of times smaller', async () => {
    const tiff = await tiledTiff(paint(203, 131, pattern), { pyramid: true, tileWidth: 16, tileHeight: 16 });
    for (const level of [1, 2, 3, 4]) {
      const { downsample } = await openSlide(memorySource('slide', tiff), { level }, TILE);
      assert.deepEqual(downsample, { x: 2 ** level, y: 2 ** level });
    }
  });
});
