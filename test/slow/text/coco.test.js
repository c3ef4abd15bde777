import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { format as coco } from '#dist/shared/formats/coco/index.js';
import { detectFormat } from '#dist/shared/formats/detect.js';
import { readChunks } from '../../support/folders.js';
import { splitFiles } from '../../support/records.js';
import { sourceOf, survey } from '../../unit/formats/text/support.js';

const ALL = { ratios: { all: 1 } };
const listOf = (count, itemOf) => Array.from({ length: count }, (_, index) => itemOf(index));
const byId = (a, b) => a.id - b.id;

/** The last two images have no annotations. */
function dataset(count = 20, first = 0) {
  return {
    info: { about: 'Zürich' },
    images: listOf(count, (index) => ({ id: first + index, file_name: `${index}.jpg`, site: index % 4 })),
    annotations: listOf(2 * count - 4, (index) => ({
      id: 2 * first + index,
      image_id: first + (index % (count - 2)),
      category_id: index % 4,
      bbox: [0, 0.5, 8, index],
    })),
    captions: [{ image_id: first + 3, caption: 'a "cat"' }],
    categories: listOf(3, (id) => ({ id, name: `kind${id}` })),
  };
}

const splitsOf = ({ out }) => Object.values(readChunks(out)).map(([chunk]) => JSON.parse(chunk));

/** Each split has its images' items and no others, and together they have all. */
function assertParts(splits, { images, annotations, captions, ...copied }) {
  assert.deepEqual(splits.flatMap((part) => part.images).sort(byId), images);
  for (const part of splits) {
    const ids = new Set(part.images.map(({ id }) => id));
    const own = (items) => items.filter((item) => ids.has(item.image_id));
    assert.deepEqual(part, { ...copied, images: part.images, annotations: own(annotations), captions: own(captions) });
  }
}

describe('COCO', () => {
  const whole = dataset();
  const reversed = (object) => Object.fromEntries(Object.entries(object).reverse());

  for (const [form, content] of Object.entries({
    'on one line': JSON.stringify(whole),
    'indented, with its keys the other way round': `\ufeff${JSON.stringify(reversed(whole), null, 2).replaceAll('\n', '\r\n')}`,
    gzipped: gzipSync(JSON.stringify(whole)),
    'in UTF-16': Buffer.from(`\ufeff${JSON.stringify(whole)}`, 'utf16le'),
  })) {
    it(`gives each split its images with their annotations: ${form}`, async () => {
      const job = await splitFiles({ 'a.json': content });
      assert.deepEqual(
        Object.values(job.manifest.splits).map(({ chunks }) => chunks.map(({ file }) => file)),
        [['train.json'], ['val.json'], ['test.json']],
      );
      assertParts(splitsOf(job), whole);
    });
  }

  it('reads a file of many windows, whose annotations come first', async () => {
    const large = dataset(6000);
    assertParts(
      splitsOf(await splitFiles({ 'a.json': JSON.stringify(reversed(large), null, 1) }, { shardSize: 100_000 })),
      large,
    );
  });

  it('writes more folds than one task has files open', async () => {
    assertParts(splitsOf(await splitFiles({ 'a.json': JSON.stringify(whole) }, { folds: 10 })), whole);
  });

  it('puts the images in a random order with --shuffle', async () => {
    const splits = splitsOf(await splitFiles({ 'a.json': JSON.stringify(whole) }, { shuffle: true }));
    assertParts(splits, whole);
    assert.notDeepEqual(splits[0].images, splits[0].images.toSorted(byId));
  });

  it("has the image's fields, and its classes by name, or by id where they have none", async () => {
    const panoptic = { image_id: 19, segments_info: [{ category_id: 2 }, { category_id: 0 }, { category_id: 2 }] };
    const source = sourceOf(JSON.stringify({ ...whole, annotations: [...whole.annotations, panoptic] }));
    const { cells } = await survey(coco, source, { fields: ['site', '_classes'] });
    assert.deepEqual(
      [0, 1, 18, 19].map((image) => cells[image]),
      [
        ['0', '["kind0","kind2"]'],
        ['1', '["kind1",3]'],
        ['2', '[]'],
        ['3', '["kind0","kind2"]'],
      ],
    );
  });

  it('digests an image with its annotations, whatever their ids', async () => {
    const digests = async (content) =>
      (await survey(coco, sourceOf(JSON.stringify(content)), { fields: ['_content'] })).cells.flat();
    const [own, renumbered] = [await digests(whole), dataset(20, 100)];
    renumbered.annotations[5].bbox[0] = 1;
    renumbered.annotations.reverse();
    assert.deepEqual(
      (await digests(renumbered)).flatMap((digest, image) => (digest === own[image] ? [] : [image])),
      [5],
    );
  });

  it('adds fields to the images and drops them, but not their ids', async () => {
    const files = { 'a.json': JSON.stringify(whole) };
    const [{ images }] = splitsOf(await splitFiles(files, { ...ALL, count: ['site'], drop: ['site'] }));
    assert.deepEqual(images[1], { id: 1, file_name: '1.jpg', site_count: 5 });
    await assert.rejects(splitFiles(files, { columns: ['file_name'] }), /by its "id"/);
  });

  it('stops at an annotation with no image and at a repeated image, or sets them aside', async () => {
    const strays = [{ id: 90, image_id: 77 }, { id: 91 }];
    const stray = reversed({ ...whole, annotations: [...strays, ...whole.annotations] });
    await assert.rejects(
      splitFiles({ 'a.json': JSON.stringify(stray) }),
      /annotations\[0\]: .*no image.*--bad-records skip/,
    );
    const files = { 'a.json': JSON.stringify({ ...stray, images: [...whole.images, { id: 3 }] }) };
    await assert.rejects(splitFiles(files), /images\[20\]: .*id of an earlier one/);
    const job = await splitFiles(files, { badRecords: 'skip' });
    assertParts(splitsOf(job), whole);
    const rejected = readFileSync(join(job.out, 'rejected.jsonl'), 'utf8').trim().split('\n');
    assert.deepEqual(
      rejected.map((line) => JSON.parse(JSON.parse(line).content)),
      [{ id: 3 }, ...strays],
    );
  });

  it('joins files whose ids differ and whose categories do not', async () => {
    const join = (other) => splitFiles({ 'a.json': JSON.stringify(whole), 'b.json': JSON.stringify(other) }, ALL);
    const other = dataset(20, 100);
    const both = Object.fromEntries(
      ['images', 'annotations', 'captions'].map((key) => [key, [...whole[key], ...other[key]]]),
    );
    assertParts(splitsOf(await join(other)), { ...whole, ...both });
    await assert.rejects(join(whole), /b\.json: an image has the id of one in another file/);
    const annotations = other.annotations.map((item, id) => ({ ...item, id }));
    await assert.rejects(join({ ...other, annotations }), /b\.json: an annotation has the id of one in another file/);
    await assert.rejects(
      join({ ...other, categories: [{ id: 0, name: 'dog' }] }),
      /b\.json: its "categories" are not those of/,
    );
  });

  it('is an error wherever it is cut off', async () => {
    const text = JSON.stringify(dataset(3));
    for (let end = 1; end < text.length; end += 7)
      await assert.rejects(survey(coco, sourceOf(text.slice(0, end))), /cut short/);
  });

  it('is told from JSON Lines that have such keys, which --format jsonl also reads', async () => {
    const line = `${JSON.stringify(dataset(3))}\n`;
    for (const [content, name] of [
      [line + line, 'a.json'],
      [line, 'a.jsonl'],
      ['{"images":["a.jpg"],"annotations":["cat"]}', 'a.json'],
    ]) {
      assert.equal(await detectFormat(sourceOf(content, name), {}), 'jsonl');
    }
    const long = { 'a.json': `${JSON.stringify(dataset(2000))}\n${line}` };
    await assert.rejects(splitFiles(long), /goes on after its JSON object.*--format jsonl/);
    assert.equal((await splitFiles(long, { format: 'jsonl' })).manifest.records, 2);
  });
});
