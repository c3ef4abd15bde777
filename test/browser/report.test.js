/* global document, getComputedStyle */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { audit } from '#dist/index.js';
import { launchBrowser } from '../support/browser.js';
import { CLI, succeed } from '../support/command.js';
import { readChunks, tempFolder } from '../support/folders.js';
import { labelled, splitFiles, toCsv } from '../support/records.js';
import { mockModel } from '../support/slides.js';
import { answering, predict, sampleSlide } from '../unit/predict/support.js';

const MARKUP = '<img src=x onerror="document.title=1">';
const PHONE = { viewport: { width: 360, height: 700 } };

describe('report.html', () => {
  let browser, job;
  before(async function () {
    this.timeout(600_000);
    browser = await launchBrowser();
    const labelOf = (id) => (id < 799 ? `${'a long name of a finding, '.repeat(id % 3)}${id}` : MARKUP);
    const records = labelled(2000, labelOf).map((record) => ({ ...record, "owner's id": record.id % 1500 }));
    job = await splitFiles({ 'my data.csv': toCsv(records) }, { stratify: ['label'], group: ["owner's id"], seed: 5 });
  });
  after(() => browser?.close());

  async function open(out, options) {
    const page = await browser.newPage(options);
    const requests = [];
    page.on('request', (request) => requests.push(request.url()));
    const url = pathToFileURL(join(out, 'report.html')).href;
    await page.goto(url);
    assert.deepEqual(
      requests.filter((other) => !other.startsWith('data:')),
      [url],
    );
    return page;
  }
  const overflows = (page) =>
    page.evaluate(() => document.documentElement.scrollWidth > document.documentElement.clientWidth);

  it('has its warnings first, then the splits, strata, groups, chunks, inputs and command', async () => {
    const page = await open(job.out);
    const texts = await page.locator('.warning, h2').allTextContents();
    const headings = ['Splits', 'Strata', 'Groups', 'Chunks', 'Inputs', 'To make this split again'];
    assert.deepEqual(texts, [...job.manifest.warnings, ...headings]);
    assert.ok(job.manifest.warnings.length > 0);
    const { records } = job.manifest.splits.test;
    assert.ok(
      (await page.locator('table').first().innerText()).endsWith(
        `test\t${records}\t${(records / 20).toFixed(1)}%\t15.0%`,
      ),
    );
    assert.match(await page.locator('.figures').innerText(), /Time\s+[\d.]+ s\s+Peak memory\s+\d+ MB/);
  });

  it("draws each split's part of a stratum to scale, and shows users' text as text", async () => {
    const page = await open(job.out);
    assert.deepEqual(
      [await page.locator('.strata td bdi').first().innerText(), await page.locator('img').count()],
      [MARKUP, 0],
    );
    const bar = page.locator('.strata .bar').first();
    const [whole, train] = await Promise.all([bar.boundingBox(), bar.locator('i').first().boundingBox()]);
    assert.ok(Math.abs(train.width / whole.width - 0.7) < 0.02);
  });

  it('folds 800 strata away, and fits a phone with all of them shown', async () => {
    const page = await open(job.out, PHONE);
    assert.equal(await page.locator('.strata .bar:visible').count(), 25);
    await page.locator('.more summary').click();
    assert.equal(await page.locator('.strata .bar:visible').count(), 800);
    assert.ok(!(await overflows(page)));
  });

  it("folds a long warning's list away until it is asked for", async () => {
    const records = labelled(8, (id) => `${'long '.repeat(20)}${id}`);
    const { out } = await splitFiles({ 'a.csv': toCsv(records) }, { stratify: ['label'] });
    const warning = (await open(out, PHONE)).locator('.warning', { hasText: '"test"' });
    assert.match(await warning.innerText(), /^The split "test" has no record of \d strata:$/);
    await warning.click();
    assert.match(await warning.innerText(), /long long/);
  });

  it('is light or dark as the screen is', async () => {
    for (const [colorScheme, isLight] of [
      ['light', true],
      ['dark', false],
    ]) {
      const page = await open(job.out, { colorScheme });
      const { backgroundColor, color } = await page.evaluate(() => {
        const { backgroundColor, color } = getComputedStyle(document.body);
        return { backgroundColor, color };
      });
      assert.deepEqual(
        [backgroundColor, color].map((rgb) => Number(/\d+/.exec(rgb)) > 128),
        [isLight, !isLight],
      );
    }
  });

  it('has a command that makes the same chunks', async () => {
    const again = join(job.folder, 'again');
    const command = (await (await open(job.out)).locator('pre').innerText()).replace(job.out, again);
    await succeed('sh', ['-c', command.replace('shardsplit', `"${process.execPath}" "${CLI}"`)]);
    assert.deepEqual(readChunks(again), readChunks(job.out));
  });

  it("draws a split's records over time, and the sizes of linked sets", async () => {
    const records = labelled(300).map((record) => ({
      ...record,
      day: record.id,
      who: record.id < 90 ? MARKUP : record.id,
    }));
    const { out } = await splitFiles({ 'a.csv': toCsv(records) }, { time: 'day', link: 'who' });
    const page = await open(out, PHONE);
    const colours = await page
      .locator('.timeline i')
      .evaluateAll((bars) => bars.map((bar) => bar.offsetHeight > 0 && bar.style.background));
    assert.deepEqual(
      [...new Set(colours)].map((colour) => colours.filter((other) => other === colour).length),
      [42, 9, 9],
    );
    assert.match(await page.locator('main').innerText(), /64 to 127\t1\n[^]*<img src=x[^]*\twho\t90[^]*test\t255\t299/);
    assert.ok(!(await overflows(page)));
  });

  it("shows an audit's twins side by side, as text, and one above the other on a phone", async () => {
    const folder = tempFolder({
      'train.csv': toCsv([{ text: MARKUP, y: 'a' }]),
      'test.csv': toCsv([{ text: MARKUP, y: MARKUP }]),
    });
    await audit({ inputs: [folder], link: 'text', label: 'y', out: join(folder, 'audit') });
    for (const [options, isBeside] of [
      [{}, true],
      [PHONE, false],
    ]) {
      const page = await open(join(folder, 'audit'), options);
      assert.equal(await page.locator('.verdict').innerText(), 'This split leaks: 1 of 1 test record (100.0%).');
      const [earlier, later] = await Promise.all(
        [0, 1].map((side) => page.locator('.twins > div').nth(side).boundingBox()),
      );
      assert.deepEqual(
        [earlier.y === later.y, await page.locator('img').count(), await overflows(page)],
        [isBeside, 0, false],
      );
      assert.equal(await page.locator('.twins bdi', { hasText: MARKUP }).count(), 3);
    }
  });

  it("shows a slide's map, with a server's class names as text", async () => {
    const [folder, model] = [
      tempFolder({ 'slides/a.tif': await sampleSlide() }),
      await mockModel(answering(() => [MARKUP, 0.9])),
    ];
    await predict(folder, { endpoint: model.endpoint }).finally(model.close);
    const page = await open(join(folder, 'out'), PHONE);
    assert.equal(await page.locator('strong').innerText(), MARKUP);
    assert.match(await page.locator('pre').innerText(), /^shardsplit predict .* --tile-size 64x64/);
    await page.locator('img').scrollIntoViewIfNeeded();
    assert.ok((await page.locator('img').evaluate((image) => image.decode().then(() => image.naturalWidth))) > 0);
    assert.ok(!(await overflows(page)));
  });
});
