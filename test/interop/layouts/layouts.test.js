import assert from 'node:assert/strict';
import { join } from 'node:path';
import { split, verify } from '#dist/index.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';

const script = (name) => join(import.meta.dirname, name);
const CLASSES = ['cat', 'dog', 'no'];

describe("the layouts' readers", () => {
  let results;

  before(async () => {
    const folder = tempFolder();
    await python([script('write_cases.py'), folder]);
    const folders = { layout: 'folders', ratios: 'train=0.8,val=0.2' };
    const lists = { ...folders, layout: 'lists' };
    for (const [input, out, settings] of [
      ['pets', 'pets-out', { ...folders, stratify: '_folder' }],
      ['pets', 'links-out', { ...folders, pattern: '{label}/{patient}_*', group: 'patient', copyAs: 'symlink' }],
      [
        'images',
        'lookup-out',
        { ...folders, lookup: join(folder, 'labels.csv'), on: '_stem=image_id', stratify: 'dx' },
      ],
      ['pets', 'image-folds-out', { layout: 'folders', folds: 2, stratify: '_folder' }],
      ['presplit', 'presplit-out', { ...folders, stratify: '_folder' }],
      ['table.csv', 'folds-out', { folds: 3, chunkRecords: 4 }],
      ['table.csv', 'single-out', { layout: 'single', ratios: 'train=0.6,val=0.2,calib-1=0.2' }],
      ['voc', 'voc-out', folders],
      ['voc', 'voc/VOCdevkit/VOC2012/ImageSets/Main', lists],
      ['yolo', 'yolo-out', folders],
      ['yolo', 'yolo-lists-out', lists],
      ['yolo', 'yolo-folds-out', { layout: 'folders', folds: 5 }],
      ['yolo', 'yolo', lists],
      ['unnamed', 'unnamed-out', folders],
    ]) {
      await split({ inputs: [join(folder, input)], out: join(folder, out), ...settings });
      await verify(join(folder, out));
    }
    results = JSON.parse(await python([script('read_outputs.py'), folder]));
  });

  const usual = { train: 24, val: 6 };
  const renamed = { train: 24, validation: 6 };
  const className = (number) => CLASSES[number % 3];
  const withBackground = (labelOf) => (number) => (number === 0 ? null : labelOf(number));

  for (const [name, sizes, labelOf = className] of [
    ['ImageFolder', usual],
    ['ImageFolder of links', usual],
    ['imagefolder', renamed],
    ['imagefolder with a lookup', renamed],
    ['folders of folds', { fold0: 15, fold1: 15 }],
    ['folders that were split before', renamed],
    ['chunks of folds', { fold0: 10, fold1: 10, fold2: 10 }],
    ['single files', { train: 18, validation: 6, calib_1: 6 }],
    ['VOC folders', usual],
    ['VOC lists', usual],
    ['yolo-out', usual, withBackground(className)],
    ['yolo-lists-out', usual, withBackground(className)],
    ['yolo', usual, withBackground(className)],
    ['yolo-folds-out', usual, withBackground(className)],
    ['unnamed-out', usual, withBackground((number) => String(number % 3))],
  ]) {
    it(`find each record once, with its label: ${name}`, () => {
      const splits = Object.entries(results[name]);
      assert.deepEqual(Object.fromEntries(splits.map(([split, pairs]) => [split, pairs.length])), sizes);
      assert.deepEqual(
        splits.flatMap(([, pairs]) => pairs).sort(([a], [b]) => a - b),
        Array.from({ length: 30 }, (_, number) => [number, labelOf(number)]),
      );
    });
  }
});
