import assert from 'node:assert/strict';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { split } from '#dist/index.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';
import { splitFiles } from '../../support/records.js';

const ROUND_TRIPS = fileURLToPath(new URL('round_trips.py', import.meta.url));

describe('text as pandas, polars, datasets, DuckDB, Spark and R write it', () => {
  it('is read back from the chunks with the same values, types and index, and gives no warning', async () => {
    const folder = tempFolder();
    const env = { HF_HOME: join(folder, 'cache'), HF_HUB_OFFLINE: '1' };
    const cases = JSON.parse(await python([ROUND_TRIPS, 'write', folder], { env }));
    const said = {};
    for (const [name, settings] of Object.entries(cases)) {
      const job = split({ inputs: join(folder, name), out: join(folder, `${name}.out`), ...settings });
      said[name] = await job.then(
        ({ warnings }) => warnings.filter((text) => !/file is empty/.test(text)).join(),
        String,
      );
    }
    const differences = JSON.parse(await python([ROUND_TRIPS, 'compare', folder], { env }));
    const faults = Object.keys(cases).filter((name) => said[name] || differences[name] !== null);
    assert.ok(Object.keys(cases).length > 30);
    assert.deepEqual(
      faults.map((name) => [name, said[name], differences[name]]),
      [],
    );
  });
});

const READ_COCO = `
import contextlib, io, json, sys
from pycocotools.coco import COCO
with contextlib.redirect_stdout(io.StringIO()):
    whole, *splits = (COCO(path) for path in sys.argv[1:])
for split in splits:
    assert (split.cats, split.dataset["info"]) == (whole.cats, whole.dataset["info"])
    for image in split.getImgIds():
        annotations = split.loadAnns(split.getAnnIds(imgIds=[image]))
        assert (split.imgs[image], annotations) == (whole.imgs[image], whole.imgToAnns[image])
        assert all(split.annToMask(annotation).sum() == annotation["area"] for annotation in annotations)
assert sorted(image for split in splits for image in split.imgs) == sorted(whole.imgs)
print(json.dumps([[len(split.imgs), len(split.getImgIds(catIds=[9])), len(split.anns)] for split in splits]))`;

describe('pycocotools', () => {
  it("opens each split with its images' annotations and masks, and a rare class is shared out", async () => {
    const images = Array.from({ length: 200 }, (_, index) => ({
      id: 7 * index,
      file_name: `${index}.jpg`,
      width: 8,
      height: 8,
    }));
    const polygon = { segmentation: [[0, 0, 4, 0, 4, 4, 0, 4]], area: 16, iscrowd: 0, category_id: 1 };
    const crowd = { segmentation: { counts: [10, 5, 49], size: [8, 8] }, area: 5, iscrowd: 1, category_id: 9 };
    const annotations = [
      ...images.slice(10).map(({ id }) => ({ image_id: id, ...polygon })),
      ...images.slice(-20).map(({ id }) => ({ image_id: id, ...crowd })),
    ].map((annotation, id) => ({ id, ...annotation }));
    const categories = [
      { id: 1, name: 'cat' },
      { id: 9, name: 'lynx' },
    ];
    const files = { 'all.json': JSON.stringify({ info: { year: 2024 }, images, annotations, categories }) };
    const { out } = await splitFiles(files, { ratios: { train: 0.8, val: 0.1, test: 0.1 }, balance: ['_classes'] });
    const paths = ['../all', 'train', 'val', 'test'].map((name) => join(out, `${name}.json`));
    assert.deepEqual(JSON.parse(await python(['-c', READ_COCO, ...paths])), [
      [160, 16, 168],
      [20, 2, 21],
      [20, 2, 21],
    ]);
  });
});
