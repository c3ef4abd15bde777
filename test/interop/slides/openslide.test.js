import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import sharp from 'sharp';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';
import { cutAndJoin, largestDifference } from '../../support/slides.js';
import { predict, readOutput } from '../../unit/predict/support.js';

const TILE = 300;

describe('slides against OpenSlide', () => {
  let slides, reference;
  before(async () => {
    slides = tempFolder();
    reference = JSON.parse(await python([fileURLToPath(new URL('scanner_slides.py', import.meta.url)), slides]));
  });

  /** Runs a job that stores the tiles of one slide. */
  async function cut(name, settings) {
    const folder = tempFolder();
    const manifest = await predict(
      folder,
      { storeTiles: true, tileSize: TILE, ...settings },
      { inputs: [join(slides, name)] },
    );
    const rows = readOutput(folder, 'tiles.csv')
      .trimEnd()
      .split('\n')
      .slice(1)
      .map((line) => line.split(','));
    const tiles = rows.map(([path, , x, y]) => ({ file: join(folder, 'out', path), x: Number(x), y: Number(y) }));
    return { ...manifest.slides[0], warnings: manifest.warnings, tiles };
  }

  for (const [name, vendor, like = name] of [
    ['philips.tif', 'philips'],
    ['aperio.svs', 'aperio'],
    ['generic.tif', 'generic-tiff'],
    ['trestle.tif', 'trestle'],
    ['padded.tif', 'philips', 'philips.tif'],
  ]) {
    it(`gives the levels, pixels and coordinates of ${like} in ${name}`, async () => {
      const { sizes, downsamples } = reference[like];
      assert.equal(reference[like].vendor, vendor);
      for (const [level, size] of sizes.entries()) {
        const { data, width, height } = await cutAndJoin(join(slides, name), { width: TILE, height: TILE }, level);
        assert.deepEqual([width, height], size);
        assert.equal(largestDifference(data, readFileSync(join(slides, `${like}.${level}.rgb`))), 0);

        // OpenSlide divides a corner by its downsample, which for a level with rounded sides is not quite whole.
        const tileSize = level === 0 ? 1024 : 512 / Math.round(downsamples[level]);
        const { tiles, warnings } = await cut(name, { level, tileSize });
        const columns = Math.ceil(width / tileSize);
        assert.deepEqual([tiles.length, warnings], [columns * Math.ceil(height / tileSize), []]);
        for (const [index, { x, y }] of tiles.entries()) {
          assert.ok(Math.abs(x / downsamples[level] - (index % columns) * tileSize) < 1, `x ${x} at level ${level}`);
          assert.ok(
            Math.abs(y / downsamples[level] - Math.floor(index / columns) * tileSize) < 1,
            `y ${y} at level ${level}`,
          );
        }
      }
      await assert.rejects(cut(name, { level: sizes.length }), /there is no level/);
    });
  }

  it('gives the same scales, and also those of OME-TIFF and ImageJ', async () => {
    const scales = Object.entries(reference).map(([name, { mpp }]) => [name, Number(mpp.toPrecision(6))]);
    for (const [name, mpp] of [...scales, ['scale.ome.tif', 0.325], ['imagej.tif', 0.25], ['padded.tif', undefined]]) {
      assert.equal((await cut(name, { tileSize: 2048 })).mpp, mpp, name);
    }
  });

  for (const [name, mpp] of [
    ['philips.tif', 0.7],
    ['aperio.svs', 1],
    ['aperio.svs', 2.2],
  ]) {
    it(`cuts ${name} at ${mpp} micrometres as resizing OpenSlide's level 0 at the listed corners does`, async () => {
      const [[width, height]] = reference[name].sizes;
      const whole = sharp(readFileSync(join(slides, `${name}.0.rgb`)), { raw: { width, height, channels: 3 } });
      const side = Math.round((100 * mpp) / reference[name].mpp);
      const { tiles } = await cut(name, { mpp, tileSize: 100, tileFormat: 'png' });
      const inner = tiles.filter(({ x, y }) => x + side <= width && y + side <= height);
      assert.ok(inner.length >= 4);
      for (const { file, x, y } of inner) {
        const expected = whole.clone().extract({ left: x, top: y, width: side, height: side }).resize(100, 100);
        // The picture changes by up to 5 a pixel, and a corner is rounded to a pixel of the level that was resized.
        const difference = largestDifference(await sharp(file).raw().toBuffer(), await expected.raw().toBuffer());
        assert.ok(difference <= 14, `${difference} at ${x}, ${y}`);
      }
    });
  }

  for (const [name, message] of Object.entries({
    'overlaps.tif': /Trestle slides whose stored tiles overlap.*openslideload/,
    'overlaps.bif': /Ventana slides whose stored tiles overlap.*openslideload/,
    'preview-first.tif': /begins with a preview, and its image of 1152x1408/,
    'fractions.tif': /not grey or colour in unsigned integers/,
  })) {
    it(`refuses ${name}, which it would misread`, () => assert.rejects(cut(name), message));
  }

  it('takes the bits that a dark 16-bit slide states', async () => {
    assert.deepEqual([(await cut('stated.tif')).bits, (await cut('stated.ome.tif')).bits], [12, 14]);
  });
});
