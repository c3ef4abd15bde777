import assert from 'node:assert/strict';
import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { startModelServer } from '#dist/examples/model-server/server.js';
import { split } from '#dist/index.js';
import { verify } from '#dist/shared/audit/verify/verify.js';
import { predictManifestSchema } from '#dist/shared/predict/manifest.js';
import { createLocalStore } from '#dist/shared/local/store.js';
import { predictionLoads } from '#dist/shared/predict/stages/loads.js';
import { tempFolder } from '../../support/folders.js';
import { GLASS, PINK, mockModel, paint, tiledTiff } from '../../support/slides.js';
import { answering, predict, readOutput, sampleImage, sampleSlide } from './support.js';

describe('a predict job', () => {
  let server, endpoint, slide, mock;
  before(async () => {
    ({ server, endpoint } = await startModelServer(0));
    slide = await sampleSlide();
  });
  after(() => server.close().closeAllConnections());
  afterEach(() => mock?.close());

  const oneSlide = () => tempFolder({ 'slides/a.tif': slide });
  const rowsOf = (folder, name) => readOutput(folder, name).trimEnd().split('\n');

  it('labels every tile, and weighs those at the edge by their area', async () => {
    const folder = oneSlide();
    predictManifestSchema.parse(await predict(folder, { endpoint }));
    assert.deepEqual(rowsOf(folder, 'tile_preds/a.csv'), [
      'x,y,class,confidence',
      ...['0,0,tissue,1', '64,0,glass,1', '128,0,glass,1', '0,64,tissue,1', '64,64,glass,1', '128,64,glass,1'],
    ]);
    const { label, cover } = JSON.parse(readOutput(folder, 'slide_preds/a.json'));
    assert.deepEqual({ label, cover }, { label: 'glass', cover: { glass: 0.6, tissue: 0.4 } });
  });

  it('takes no map of an earlier output among the slides for a slide', async () => {
    const folder = oneSlide();
    await predict(folder, { endpoint }, { out: join(folder, 'slides/first') });
    assert.equal((await predict(folder, { endpoint })).slides.length, 1);
  });

  it('draws each class where its tiles are, in the palette and at the width asked for', async () => {
    const folder = oneSlide();
    const { classes } = await predict(folder, { endpoint, palette: 'Set1', imageSize: 320 });
    assert.deepEqual(classes, [
      { name: 'glass', colour: '#e41a1c', tiles: 4 },
      { name: 'tissue', colour: '#377eb8', tiles: 2 },
    ]);
    const { data, info } = await sharp(join(folder, 'out/maps/a.png')).raw().toBuffer({ resolveWithObject: true });
    const isBlue = (x, y) => data[(y * 320 + x) * 3 + 2] > data[(y * 320 + x) * 3];
    assert.equal(info.width, 320);
    assert.deepEqual([isBlue(0, 0), isBlue(127, 199), isBlue(128, 0), isBlue(319, 199)], [true, true, false, false]);
  });

  it('leaves blank tiles out of the cover, and has no label for a slide of glass', async () => {
    const folder = tempFolder({
      'slides/a.tif': slide,
      'slides/b.png': await paint(70, 70, () => GLASS)
        .png()
        .toBuffer(),
    });
    const { slides, warnings } = await predict(folder, { endpoint, skipBlank: true });
    assert.deepEqual(
      slides.map(({ label, cover, tiles, blankTiles }) => [label, cover, tiles, blankTiles]),
      [
        ['tissue', { tissue: 1 }, 2, 4],
        [null, {}, 0, 4],
      ],
    );
    assert.deepEqual(warnings, ['Every tile is blank in b.']);
  });

  it('gives level-0 coordinates at another level', async () => {
    const pyramid = await tiledTiff(
      paint(256, 128, () => PINK),
      { pyramid: true },
    );
    const folder = tempFolder({ 'slides/a.tif': pyramid });
    await predict(folder, { endpoint, level: 1 });
    assert.deepEqual(rowsOf(folder, 'tile_preds/a.csv').slice(1), ['0,0,tissue,1', '128,0,tissue,1']);
  });

  it('warns of a TIFF with further planes, and not of a pyramid', async () => {
    const planes = sharp(await sampleImage().raw().toBuffer(), {
      raw: { width: 160, height: 100, channels: 3, pageHeight: 50 },
    });
    const folder = tempFolder({
      'slides/planes.tif': await tiledTiff(planes),
      'slides/pyramid.tif': await tiledTiff(sampleImage(), { pyramid: true }),
    });
    const { warnings } = await predict(folder, { storeTiles: true });
    assert.deepEqual(warnings, [
      'Only one image is read of planes: further regions, focal planes or channels are left out.',
    ]);
  });

  it("passes verify with a file manager's hidden files, and not with a stray map", async () => {
    const folder = oneSlide();
    await predict(folder, { endpoint });
    for (const name of ['.DS_Store', '._a.png', 'b.png']) writeFileSync(join(folder, 'out/maps', name), '');
    const { problems } = await verify(createLocalStore(), join(folder, 'out'));
    assert.deepEqual(problems, ['maps/b.png is not in the manifest.']);
  });

  it('asks for --manifest when a list of slides is given as a slide', async () => {
    await assert.rejects(predict(tempFolder({ 'slides/list.csv': 'a.svs\n' }), { endpoint }), /give it as --manifest/);
  });

  it('writes the same files however the slide is cut into shards', async () => {
    const folder = oneSlide();
    const filesOf = async (shardSize) => {
      const { files } = await predict(folder, { endpoint, storeTiles: true }, { shardSize, overwrite: true });
      return files.filter(({ file }) => file !== 'report.html');
    };
    const whole = await filesOf(undefined);
    for (const shards of [4, 100]) assert.deepEqual(await filesOf(Math.ceil(slide.length / shards)), whole);
  });

  it('calls a low score uncertain, which is never the label', async () => {
    mock = await mockModel(answering((tile) => ['tumour', tile === 5 ? 0.5 : 0.49]));
    const folder = oneSlide();
    const { slides } = await predict(folder, { endpoint: mock.endpoint, confidenceThreshold: 0.5 });
    assert.deepEqual([slides[0].label, slides[0].cover], ['tumour', { uncertain: 0.928, tumour: 0.072 }]);
    assert.equal(rowsOf(folder, 'tile_preds/a.csv')[1], '0,0,uncertain,0.49');
  });

  it('keeps class names as text in the CSV and the report, and as they were in BigQuery', async () => {
    const names = ['=1+1', '<script>x</script>', '__proto__', 'a,"b"\nc', "'quoted", '@x'];
    mock = await mockModel(answering((tile) => [names[tile], 1]));
    const folder = oneSlide();
    const { slides, settings } = await predict(folder, { endpoint: mock.endpoint, tileTable: 't' });
    assert.deepEqual(Object.keys(slides[0].cover).sort(), names.toSorted());
    assert.match(readOutput(folder, 'tile_preds/a.csv'), /^0,0,'=1\+1,1$[^]*^128,64,'@x,1$/m);
    assert.match(readOutput(folder, 'report.html'), /&#60;script&#62;x/);
    assert.doesNotMatch(readOutput(folder, 'report.html'), /<script/);

    const [{ parts }] = await predictionLoads(createLocalStore(), join(folder, 'out'), settings, String);
    const loaded = [];
    for (const rows of parts) for await (const row of rows) loaded.push(row.class);
    assert.deepEqual(loaded, names);
  });

  it('gives two slides of one name files of their own', async () => {
    const jpeg = await sampleImage().jpeg().toBuffer();
    const folder = tempFolder({ 'slides/1/a.tif': slide, 'slides/2/A.jpg': jpeg, 'slides/a-2.tif': slide });
    await predict(folder, { endpoint });
    assert.deepEqual(readdirSync(join(folder, 'out/maps')).sort(), ['A-3.png', 'a-2.png', 'a.png']);
  });

  describe('with bad slides', () => {
    /** One cannot be opened. The other can, and its last stored tile is damaged. */
    function badSlides() {
      const damaged = Buffer.from(slide);
      damaged.fill(7, slide.readUInt32LE(4) - 30, slide.readUInt32LE(4));
      return tempFolder({ 'slides/a.tif': slide, 'slides/b.svs': 'not a slide', 'slides/c.tif': damaged });
    }

    it('fails, names the slide and leaves no manifest', async () => {
      const folder = badSlides();
      await assert.rejects(predict(folder, { endpoint }), /b\.svs.*--bad-records skip/);
      assert.ok(!existsSync(join(folder, 'out/manifest.json')));
    });

    it('lists them with --bad-records skip, and keeps none of their tiles', async () => {
      const folder = badSlides();
      const manifest = await predict(folder, { endpoint, storeTiles: true }, { badRecords: 'skip', shardSize: 1 });
      assert.deepEqual([manifest.slides.map(({ slide }) => slide), manifest.rejected, manifest.tiles], [['a'], 2, 6]);
      assert.deepEqual(
        rowsOf(folder, 'rejected.jsonl').map((line) => JSON.parse(line).file),
        ['b.svs', 'c.tif'].map((name) => join(folder, 'slides', name)),
      );
      const tiles = readdirSync(join(folder, 'out/tiles'), { recursive: true }).filter((name) => name.endsWith('.jpg'));
      assert.equal(tiles.length, 6);
    });

    it('does not take a failing model for a bad slide, and asks only about what is left when it is back', async () => {
      let isDown = true;
      const answer = answering(() => ['tumour', 1]);
      mock = await mockModel((body, response) =>
        isDown && mock.requests.length > 4 ? response.writeHead(400).end() : answer(body),
      );
      const folder = oneSlide();
      const start = () =>
        predict(folder, { endpoint: mock.endpoint }, { badRecords: 'skip', shardSize: 1, workers: 1 });
      await assert.rejects(start(), /HTTP 400/);
      isDown = false;
      assert.equal((await start()).tiles, 6);
      assert.equal(mock.requests.length, 4 + 1 + 2);
    });
  });

  it('goes on with the --batch-size that it is given after a failure', async () => {
    const answer = answering(() => ['tumour', 1]);
    mock = await mockModel((body, response) =>
      body.instances.length > 1 ? response.writeHead(400).end() : answer(body),
    );
    const folder = oneSlide();
    await assert.rejects(predict(folder, { endpoint: mock.endpoint }), /--batch-size 1/);
    assert.equal((await predict(folder, { endpoint: mock.endpoint, batchSize: 1 })).tiles, 6);
  });

  it("makes a tile dataset that splits by slide, with the manifest's columns", async () => {
    const slides = Object.fromEntries([...'abc'].map((name) => [`${name}.tif`, slide]));
    const folder = tempFolder({ ...slides, 'slides.csv': 'path,grade\na.tif,1\nb.tif,2\nc.tif,3\n' });
    await predict(folder, { storeTiles: true, tileFormat: 'png' }, { manifest: join(folder, 'slides.csv') });
    const rows = rowsOf(folder, 'tiles.csv');
    assert.deepEqual([rows[0], rows[18]], ['path,slide,x,y,grade', 'tiles/c/c_x128_y64.png,c,128,64,3']);
    const first = await sharp(readFileSync(join(folder, 'out/tiles/a/a_x0_y0.png')))
      .raw()
      .toBuffer();
    assert.deepEqual(
      first,
      await paint(64, 64, () => PINK)
        .raw()
        .toBuffer(),
    );

    const { splits } = await split({
      manifest: join(folder, 'out/tiles.csv'),
      group: ['slide'],
      out: join(folder, 'splits'),
    });
    assert.deepEqual(
      Object.values(splits).map(({ records }) => records),
      [6, 6, 6],
    );
  });

  it("removes an earlier job's files with --overwrite", async () => {
    const folder = oneSlide();
    await predict(folder, { endpoint, storeTiles: true });
    await assert.rejects(predict(folder, { endpoint }), /--overwrite/);
    const { files } = await predict(folder, { endpoint }, { overwrite: true });
    const left = readdirSync(join(folder, 'out'), { recursive: true }).filter((name) => name.includes('.'));
    assert.deepEqual(left.sort(), ['manifest.json', ...files.map(({ file }) => file)].sort());
  });
});
