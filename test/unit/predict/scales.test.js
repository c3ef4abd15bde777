import assert from 'node:assert/strict';
import { join } from 'node:path';
import sharp from 'sharp';
import { tempFolder } from '../../support/folders.js';
import { GLASS, PINK, mockModel, paint, tiledTiff } from '../../support/slides.js';
import { answering, predict, readOutput, sampleImage } from './support.js';

const STORE = { storeTiles: true, tileFormat: 'png' };
const pixelsOf = (folder, name) =>
  sharp(join(folder, 'out/tiles', name))
    .raw()
    .toBuffer();
const cornersOf = (folder) => readOutput(folder, 'tiles.csv').match(/\d+,\d+$/gm);

/** sharp takes pixels a millimetre. */
const scanned = (image, mpp, options) =>
  tiledTiff(image, { xres: 1000 / mpp, yres: 1000 / mpp, resolutionUnit: 'cm', ...options });

describe('the scale of slides', () => {
  /** 64 by 32 micrometres, with tissue in the left half. */
  const specimen = (mpp, options) =>
    scanned(
      paint(64 / mpp, 32 / mpp, (x) => (x * mpp < 32 ? PINK : GLASS)),
      mpp,
      options,
    );

  it('is reported, and the advice on a mix gives tiles that are alike', async () => {
    const folder = tempFolder({
      'slides/coarse.tif': await specimen(0.5),
      'slides/fine.tif': await specimen(0.25),
      'slides/print.png': await sampleImage().withDensity(300).png().toBuffer(),
    });
    const mixed = await predict(folder, STORE);
    assert.deepEqual(
      mixed.slides.map(({ mpp }) => mpp),
      [0.5, 0.25, undefined],
    );
    assert.match(
      mixed.warnings.join(),
      /from 0.25 µm a pixel in fine to 0.5 in coarse.* --mpp 0.5 --bad-records skip.*: print\./,
    );

    await assert.rejects(predict(folder, { ...STORE, mpp: 0.5 }, { overwrite: true }), /print\.png.* does not state/);
    const alike = await predict(folder, { ...STORE, mpp: 0.5 }, { badRecords: 'skip', overwrite: true });
    assert.deepEqual(
      [alike.slides.map(({ tileMpp }) => tileMpp), alike.rejected, alike.warnings.length],
      [[0.5, 0.5], 1, 1],
    );
    assert.deepEqual(cornersOf(folder), ['0,0', '64,0', '0,0', '128,0']);
    assert.deepEqual(await pixelsOf(folder, 'fine/fine_x0_y0.png'), await pixelsOf(folder, 'coarse/coarse_x0_y0.png'));
    assert.doesNotMatch(readOutput(folder, 'report.html'), /<pre>.*--level/);
  });

  it('is made from the nearest finer level, which is not resized if it is at that scale', async () => {
    // Stripes one pixel wide are grey at every level but the first.
    const stripes = paint(256, 128, (x) => (x % 2 ? [0, 0, 0] : [200, 200, 200]));
    const folder = tempFolder({ 'slides/a.tif': await scanned(stripes, 0.25, { pyramid: true }) });
    const cut = async (settings) => {
      await predict(folder, { ...STORE, ...settings }, { overwrite: true });
      return pixelsOf(folder, 'a/a_x0_y0.png');
    };
    assert.deepEqual(await cut({ mpp: 0.5 }), await cut({ level: 1 }));
    assert.ok(Math.max(...(await cut({ mpp: 0.3 })).subarray(0, 192)) > 130);
  });

  for (const mpp of [0.13, 0.7]) {
    it(`gives the same files at --mpp ${mpp} however the slide is cut into shards`, async () => {
      const mock = await mockModel(answering(() => ['tumour', 1]));
      const image = paint(mpp < 0.5 ? 17 : 135, 25, (x, y) => [(x * 7 + y) % 256, (x * y) % 251, 9]);
      const folder = tempFolder({ 'slides/a.tif': await scanned(image, 0.5) });
      const run = (shardSize) =>
        predict(
          folder,
          { ...STORE, mpp, tileSize: 32, imageSize: 64, endpoint: mock.endpoint },
          { shardSize, overwrite: true },
        );
      const filesOf = ({ files }) => files.filter(({ file }) => file !== 'report.html');
      try {
        const whole = await run(undefined);
        assert.deepEqual(filesOf(await run(1)), filesOf(whole));
        assert.equal(/were enlarged/.test(whole.warnings.join()), mpp < 0.5);
      } finally {
        await mock.close();
      }
    });
  }

  it('makes a tile in pieces when it covers more of the slide than one read may', async () => {
    const halves = paint(2, 1, (x) => (x === 0 ? PINK : GLASS)).resize(3200, 64, { fit: 'fill', kernel: 'nearest' });
    const folder = tempFolder({ 'slides/a.tif': await scanned(halves, 0.25) });
    await predict(folder, { ...STORE, mpp: 8, tileSize: 128 });
    const row = await pixelsOf(folder, 'a/a_x0_y0.png');
    assert.equal(row.length, 100 * 2 * 3);
    assert.deepEqual(
      [45, 55, 63, 64, 99].map((x) => [...row.subarray(3 * x, 3 * x + 3)]),
      [PINK, GLASS, GLASS, GLASS, GLASS],
    );
  });

  it('cannot be given together with a level', async () => {
    await assert.rejects(predict(tempFolder(), { ...STORE, mpp: 1, level: 0 }), /--mpp cannot go with --level/);
  });
});

describe('a slide with 16-bit samples', () => {
  function deep(colour) {
    const samples = Uint16Array.from({ length: 16 * 16 * colour.length }, (_, index) => colour[index % colour.length]);
    const image = sharp(samples, { raw: { width: 16, height: 16, channels: colour.length } });
    return image.toColourspace(colour.length === 1 ? 'grey16' : 'rgb16');
  }
  const firstPixel = async (folder, slide) => [
    ...(await pixelsOf(folder, `${slide}/${slide}_x0_y0.png`)).subarray(0, 3),
  ];

  it('is scaled by the bits that it uses, in every kind of file', async () => {
    const folder = tempFolder({
      'slides/clear.png': await deep([1600, 800, 1200, 65535]).png().toBuffer(),
      'slides/full.tif': await tiledTiff(deep([51200, 25600, 255])),
      'slides/grey.png': await deep([1000]).png().toBuffer(),
      'slides/strips.tif': await deep([16000, 6400, 64]).tiff({ compression: 'lzw' }).toBuffer(),
      'slides/tiled.tif': await tiledTiff(deep([1600, 800, 1200])),
    });
    const { slides, warnings } = await predict(folder, STORE);
    assert.deepEqual(
      await Promise.all(slides.map(async ({ slide, bits }) => [bits, ...(await firstPixel(folder, slide))])),
      [
        [12, 100, 50, 75],
        [16, 200, 100, 0],
        [10, 250, 250, 250],
        [14, 250, 100, 1],
        [12, 100, 50, 75],
      ],
    );
    assert.match(warnings.join(), /reduced to the top 8 of the bits .*: clear \(12 bits\).* --bits 12/);
  });

  it('takes --bits, and warns until that is high enough', async () => {
    const folder = tempFolder({ 'slides/a.tif': await tiledTiff(deep([1600, 800, 1000])) });
    assert.match((await predict(folder, { ...STORE, bits: 10 })).warnings.join(), /were clipped. Give a higher --bits/);
    assert.deepEqual(await firstPixel(folder, 'a'), [255, 200, 250]);
    assert.deepEqual((await predict(folder, { ...STORE, bits: 12 }, { overwrite: true })).warnings, []);
  });
});

describe('a file that is only the preview of a slide', () => {
  for (const [name, format] of Object.entries({
    'a.MRXS': 'MIRAX',
    'a.vsi': 'Olympus VSI',
    'a.vms': 'Hamamatsu VMS',
  })) {
    it(`is refused as ${format}, with the way to convert it`, async () => {
      const folder = tempFolder({ [`slides/${name}`]: await sampleImage().jpeg().toBuffer() });
      await assert.rejects(predict(folder, STORE), new RegExp(`${format} slides are not supported.* Convert it`));
    });
  }
});
