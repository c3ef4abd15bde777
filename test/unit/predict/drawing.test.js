import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { PALETTE_NAMES } from '#dist/shared/job/predict/palettes.js';
import { isBlank } from '#dist/shared/predict/slides/blank.js';
import { UNCERTAIN_COLOUR, classColours } from '#dist/shared/predict/slides/colours.js';
import { drawLegend } from '#dist/shared/predict/slides/legend.js';
import { Thumbnail } from '#dist/shared/predict/slides/thumbnail.js';
import { ROOT } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { GLASS, PINK, paint } from '../../support/slides.js';

const BOX = { left: 300, top: 500, width: 100, height: 100 };
const pixelsOf = async (colourAt) => ({ ...BOX, data: await paint(100, 100, colourAt).raw().toBuffer() });

describe('blank tiles', () => {
  const cases = [
    ['glass', () => GLASS, true],
    ['glass with a speck of dust', (x, y) => (x < 4 && y < 4 ? [60, 60, 60] : GLASS), true],
    ['the black that some scanners leave', () => [0, 0, 0], true],
    ['a corner of tissue', (x, y) => (x >= 90 && y >= 90 ? PINK : GLASS), false],
    ['pale stain', () => [245, 215, 235], false],
    ['tissue in grey', () => [150, 150, 150], false],
  ];
  for (const [name, colourAt, expected] of cases) {
    it(`${expected ? 'include' : 'do not include'} ${name}`, async () => {
      assert.equal(isBlank(await pixelsOf(colourAt), BOX), expected);
    });
  }
});

describe('drawing a map', () => {
  it('shrinks a tile to the means of its parts', async () => {
    const pixels = await pixelsOf((x, y) => (x < 50 ? PINK : y % 50 < 25 ? [0, 0, 0] : [200, 100, 50]));
    const { data, ...place } = new Thumbnail({ width: 3200, height: 1000 }, 64).shrink(pixels, BOX);
    assert.deepEqual(place, { left: 6, top: 10, width: 2, height: 2 });
    assert.deepEqual([...data], [...PINK, 100, 50, 25, ...PINK, 100, 50, 25]);
  });

  it('gives each class a colour of its own, however many there are', () => {
    assert.deepEqual(classColours('tab10', 2), ['#1f77b4', '#ff7f0e']);
    assert.deepEqual(classColours('Viridis_r', 2), ['#fde725', '#440154']);
    for (const name of PALETTE_NAMES)
      assert.equal(new Set([...classColours(name, 40), UNCERTAIN_COLOUR]).size, 41, name);
  });

  it('draws letters on a machine that has no fonts', () => {
    // Without a font, each letter would be a box of the same width.
    const script = `
      import { drawLegend } from '#dist/shared/predict/slides/legend.js';
      for (const letter of 'iéЖ') {
        console.log((await drawLegend([{ name: letter.repeat(9), colour: '#0000ff', cover: 1 }], 400, 0)).width);
      }`;
    const env = { FONTCONFIG_FILE: join(tempFolder({ 'fonts.conf': '<fontconfig/>' }), 'fonts.conf') };
    const printed = execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT, env });
    const [narrow, middling, wide] = String(printed).split('\n').map(Number);
    assert.ok(narrow + 30 < middling && middling + 30 < wide, String(printed));
  });

  it('takes a class name as text, never as markup', async () => {
    const markup = '<rect width="99" height="99" fill="red"/>';
    for (const name of [markup, `я</text>${markup}`, '&\u0000\ud800\uffff']) {
      const { data } = await drawLegend([{ name, colour: '#0000ff', cover: 1 }], 400, 0);
      assert.ok(data.includes(Buffer.from([0, 0, 255, 0, 0, 255])), 'the swatch is there');
      assert.ok(
        data.every((red, at) => at % 3 > 0 || red - data[at + 1] < 200),
        'nothing is red',
      );
    }
  });
});
