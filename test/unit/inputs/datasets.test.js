import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { split, verify } from '#dist/index.js';
import { readChunks, tempFolder } from '../../support/folders.js';
import { labelled, splitFiles, toCsv } from '../../support/records.js';
import { fromTar, toTar } from '../../support/tar.js';

const COUNT = 8;
const ALL = { ratios: { all: 1 } };
const pixels = (name) => `\0\0\0\0\0 ${name}`;

/** Files for each of a few samples. `#` in a name is the sample's number, and a bare name is given made-up pixels. */
function each(...entries) {
  return Object.fromEntries(
    Array.from({ length: COUNT }, (_, id) =>
      entries.map((entry) => {
        const [template, contentOf] = [entry].flat();
        const name = `in/${template.replaceAll('#', id)}`;
        return [name, contentOf ? contentOf(id) : pixels(name)];
      }),
    ).flat(),
  );
}

const without = (key, object) => Object.fromEntries(Object.entries(object).filter(([name]) => name !== key));
const splitFolder = (files, settings) => splitFiles(files, { inputs: ['in'], ...settings });
const strataOf = ({ manifest }) => manifest.strata.map(({ key }) => key.join());

/** The samples in the chunks, each as its members by suffix, with `json` parsed. */
function samplesOf(out) {
  const samples = new Map();
  for (const [name, content] of Object.values(readChunks(out)).flat().flatMap(fromTar)) {
    const [, key, suffix] = /^(\d+)\.(.*)$/.exec(name);
    samples.set(key, { ...samples.get(key), [suffix]: suffix === 'json' ? JSON.parse(content) : content });
  }
  return [...samples].sort().map(([, sample]) => sample);
}

const yoloLabel = (id) => `${id % 2} .5 .5 .2 .2\n${id === 0 ? '2 .1 .1 .1 .1\n0 .2 .2 .1 .1\n' : ''}`;
const YOLO = each('images/#.jpg', ['labels/#.txt', yoloLabel]);
const caption = (id) => `picture ${id}`;

describe('paths', () => {
  it('start below the folder, the fixed part of a glob, or the manifest, and are the name of a named file', async () => {
    const files = { 'd/a/x.tar.csv': 'id\n1\n', 'list.csv': 'path\nd/a/x.tar.csv\n' };
    for (const [input, path] of [
      ['d', 'a/x.tar.csv'],
      ['d/*/*.csv', 'a/x.tar.csv'],
      ['d/a/x', 'x.tar.csv'],
      ['d/a/x.tar.csv', 'x.tar.csv'],
    ]) {
      assert.deepEqual(strataOf(await splitFiles(files, { inputs: [input], stratify: ['_path', '_stem'] })), [
        `${path},x.tar`,
      ]);
    }
    const folder = tempFolder(files);
    const manifest = await split({ manifest: join(folder, 'list.csv'), out: join(folder, 'out'), stratify: ['_path'] });
    assert.deepEqual(strataOf({ manifest }), ['d/a/x.tar.csv']);
  });

  it("give way to a record's own field of that name", async () => {
    const job = await splitFiles(
      { 'a.csv': '_path,_split\nown/p.png,mine\n' },
      { stratify: ['_path', '_stem', '_split'] },
    );
    assert.deepEqual(strataOf(job), ['own/p.png,p,mine']);
  });

  it('give fields by --pattern, for loose files, tables and the samples of a tar', async () => {
    const names = ['top/cat/p1_a_1', 'top/dog/p2_b_2'];
    const settings = { pattern: '{label}/{patient}_*', stratify: ['label', 'patient'] };
    for (const files of [
      Object.fromEntries(names.map((name) => [`in/${name}.png`, pixels(name)])),
      Object.fromEntries(names.map((name) => [`in/${name}.csv`, 'id\n1\n'])),
      { 'in/a.tar': toTar(names.map((name) => [`./${name}.jpg`, 'x'])) },
    ]) {
      assert.deepEqual(strataOf(await splitFolder(files, settings)), ['cat,p1', 'dog,p2']);
    }
  });

  it('that do not match the pattern are bad records', async () => {
    const files = { 'in/p1_a.csv': 'id\n1\n', 'in/odd.csv': 'id\n2\n3\n' };
    await assert.rejects(
      splitFolder(files, { pattern: '{p}_*' }),
      /odd\.csv, record 1: the path does not match.*--bad-records skip/,
    );
    const { manifest } = await splitFolder(files, { pattern: '{p}_*', badRecords: 'skip' });
    assert.deepEqual([manifest.records, manifest.rejected], [1, 2]);
  });

  it('refuse a pattern that is malformed, or names a field that the records have', async () => {
    const files = { 'in/1_a.csv': 'id\n1\n' };
    await assert.rejects(splitFolder(files, { pattern: '{p_*' }), { name: 'UsageError', message: /brace/ });
    await assert.rejects(splitFolder(files, { pattern: '*.csv' }), /names no field/);
    await assert.rejects(
      splitFolder(files, { pattern: '{ID}_*' }),
      /names a field "ID", and the records already have one/,
    );
  });

  it('warn that folders of one name are one group, and the pattern that is advised parts them', async () => {
    const files = each('benign/p#/0.png', 'malignant/p#/0.png');
    const { manifest } = await splitFolder(files, { group: ['_folder'] });
    const [, pattern, group] = /taken as one group.*--pattern '(.*)' --group (.*)\.$/.exec(manifest.warnings[0]);
    assert.equal((await splitFolder(files, { pattern, group })).manifest.groups.count, 2 * COUNT);
  });

  it('may be given as NAME=PATH, unless a folder really has that name', async () => {
    const cwd = process.cwd();
    process.chdir(tempFolder({ 'a.csv': 'id\n1\n2\n', 'b/b.csv': 'id\n3\n', 'year=b/c.csv': 'id\n4\n' }));
    try {
      const { splits } = await split({ inputs: ['train=a.csv', 'test=b'], splitFrom: '_split', out: 'one' });
      assert.deepEqual([splits.train.records, splits.test.records], [2, 1]);
      assert.equal((await split({ inputs: ['year=b'], out: 'two' })).inputs[0].uri, 'year=b/c.csv');
    } finally {
      process.chdir(cwd);
    }
  });
});

describe('samples of several files', () => {
  for (const [layout, files, suffixes, pair] of [
    ['YOLO', YOLO, 'jpg txt'],
    ['YOLO in splits', each('train/images/a.#.jpg', ['train/labels/a.#.txt', yoloLabel]), 'jpg txt'],
    ['masks in a folder', each('images/#.png', 'masks/#.png'), 'png mask.png'],
    ['masks by suffix', each('#.png', '#_mask.png'), 'png mask.png'],
    ['masks by folder and suffix', each('train/#.jpg', 'train_masks/#_mask.gif'), 'jpg mask.gif'],
    ['masks by prefix', each('images/img_#.png', 'masks/mask_#.png'), 'png mask.png'],
    ['a mask for each object', each('images/#.png', 'masks/#_a.png', 'masks/#_b.png'), 'png mask.png mask2.png'],
    ['a folder for each sample', each('s#/images/s#.png', 's#/masks/fa.png'), 'png mask.png'],
    ['labels in folders of many names', each('sound/s#/0.wav', ['text/s#/0.txt', caption]), 'wav txt', true],
    ['nnU-Net', each('imagesTr/c_#_0000.nii', 'labelsTr/c_#.nii'), 'nii label.nii'],
    ['captions', each('#.jpg', ['#.txt', caption], ['#.jpg.json', () => '{}']), 'jpg file.json txt'],
    ['transcripts', each('a/#.wav', ['b/#.txt', caption]), 'wav txt'],
    ['two recordings', each('clean/s#/0.wav', 'noisy/s#/0.wav'), 'wav noisy.wav', true],
    ['any suffix', each('#.png', '#_depth.png'), 'png depth.png', true],
    ['masks and a third folder', each('images/#.png', 'masks/#.png', 'extra/#.png'), 'png extra.png mask.png', true],
  ]) {
    it(`are found for ${layout}`, async () => {
      const { out, manifest } = await splitFolder(files, { pair });
      assert.match(manifest.record, /paired/);
      assert.deepEqual(manifest.warnings, []);
      const samples = samplesOf(out).map((sample) => without('json', sample));
      assert.deepEqual(
        samples.map((sample) => Object.keys(sample).join(' ')),
        Array(COUNT).fill(suffixes),
      );
      assert.deepEqual(samples.flatMap(Object.values).sort(), Object.values(files).sort());
      const numbers = (sample) =>
        new Set(
          Object.values(sample)
            .filter((text) => text[0] === '\0')
            .map((text) => /\d/.exec(text)[0]),
        );
      assert.ok(samples.every((sample) => numbers(sample).size === 1));
    });
  }

  it('are made of class folders only with --pair, which a warning names where the folders are suggestive', async () => {
    for (const [names, warning] of [
      [['cat', 'dog'], /^$/],
      [['with_mask', 'no_mask'], /^$/],
      [['cat/images', 'dog/images'], /^$/],
      [['gloves', 'masks'], /add --pair/],
      [['clean', 'noisy'], /add --pair/],
    ]) {
      const { manifest } = await splitFolder(each(...names.map((name) => `${name}/#.png`)));
      assert.equal(manifest.records, 2 * COUNT);
      assert.match(manifest.warnings.join(), warning);
    }
    const files = each('clean/#.png', 'noisy/#.png');
    assert.equal((await splitFolder(files, { pair: true })).manifest.records, COUNT);
    assert.deepEqual((await splitFolder(files, { pair: false })).manifest.warnings, []);
  });

  it('are warned of where names suggest them and nothing was paired', async () => {
    for (const names of [
      ['#.jpg', '#.png'],
      ['#.png', '#_depth.png'],
      ['images/#.jpg', 'semantic/#.png'],
      ['images/#_training.tif', '1st_manual/#_manual1.gif', 'mask/#_training_mask.gif'],
      ['c#/c#_flair.nii', 'c#/c#_seg.nii', 'c#/c#_t1.nii'],
    ]) {
      assert.match((await splitFolder(each(...names))).manifest.warnings[0], /share a name.*add --pair/, names.join());
      assert.equal((await splitFolder(each(...names), { pair: true })).manifest.records, COUNT);
    }
    const unrelated = await splitFolder(each('images/#_training.tif', 'masks/#_manual.tif'));
    assert.match(unrelated.manifest.warnings.join(), /look like the masks.*give a --manifest/);
  });

  it('go by the whole stem first, where images have names like those of masks', async () => {
    const files = each(
      ...['#', 'img_#', 'mask_#', '#_mask'].flatMap((stem) => [
        `images/${stem}.jpg`,
        [`labels/${stem}.txt`, yoloLabel],
      ]),
    );
    const { manifest } = await splitFolder(files);
    assert.deepEqual(
      [manifest.records, manifest.record],
      [4 * COUNT, 'a whole file (.jpg) paired with its .txt, as in YOLO'],
    );
  });

  it("never take a label for that of another folder's image", async () => {
    const files = { ...each('cat/#.png', ['cat/#.txt', caption]), 'in/dog/a.png': pixels('a'), 'in/dog/0.txt': 'lost' };
    await assert.rejects(splitFolder(files), /dog.0\.txt: the file is a label/);
  });

  it('are found across two inputs, whose paths then start a level higher', async () => {
    const job = await splitFiles(each('images/#.png', 'masks/#.png'), { inputs: ['in/images', 'in/masks'] });
    assert.deepEqual(samplesOf(job.out)[0].json._path, 'images/0.png');
  });

  it('are found where only the images are in the folders of splits', async () => {
    const files = each('train/good/#.png', 'test/crack/#.png', 'ground_truth/crack/#_mask.png');
    const { out, manifest } = await splitFolder(files);
    assert.deepEqual([manifest.records, manifest.warnings], [2 * COUNT, []]);
    const masked = samplesOf(out).filter((sample) => sample['mask.png']);
    assert.deepEqual(
      masked.map((sample) => [sample.json._path, sample['mask.png'].toString()]),
      Array.from({ length: COUNT }, (_, id) => [
        `test/crack/${id}.png`,
        pixels(`in/ground_truth/crack/${id}_mask.png`),
      ]),
    );
  });

  it('are warned of where each folder has one transcript, with advice that works', async () => {
    const chapter = (book) => [
      ...['a', 'b', 'c', 'd'].map((part) => `${book}#/${part}.flac`),
      [`${book}#/all.txt`, caption],
    ];
    const files = each(...chapter('x'), ...chapter('y'));
    const warningsOf = async (more) =>
      (await splitFolder(files, { layout: 'lists', ...more })).manifest.warnings.join();
    assert.match(await warningsOf(), /seem to describe others.*add --group _folder/);
    assert.equal(await warningsOf({ group: ['_folder'], ratios: '50/50' }), '');
  });

  it('may lack a label, but not an image', async () => {
    const files = { ...YOLO, 'in/images/empty.jpg': pixels('empty'), 'in/labels/lost.txt': yoloLabel(1) };
    await assert.rejects(
      splitFolder(files),
      /lost\.txt: the file is a label or mask, and no image.*--bad-records skip.*--no-pair/,
    );
    const { manifest } = await splitFolder(files, { badRecords: 'skip' });
    assert.deepEqual([manifest.records, manifest.rejected], [COUNT + 1, 1]);
    assert.match(manifest.record, /paired with its \.txt \(1 without\), as in YOLO/);
    assert.equal((await splitFolder(files, { pair: false })).manifest.records, 2 * COUNT + 2);
  });

  it('are asked for in vain if nothing pairs, or if the files are tables', async () => {
    await assert.rejects(splitFolder(each('#.png'), { pair: true }), /--pair found no files/);
    const tables = each(['a/#.csv', () => 'x\n1\n'], ['b/#.csv', () => 'x\n2\n']);
    await assert.rejects(splitFolder(tables, { pair: true }), /Add --format files/);
    assert.equal((await splitFolder(tables, { pair: true, format: 'files' })).manifest.records, COUNT);
  });

  describe('whose names differ', () => {
    const files = each('photo#.jpg', ['note#.txt', caption]);
    const splitListed = async (header, rowsOf, settings) => {
      const folder = tempFolder({
        ...files,
        'in/list.csv':
          header +
          labelled(COUNT)
            .map(({ id }) => rowsOf(id))
            .join(''),
      });
      const out = join(folder, 'out');
      return { out, manifest: await split({ manifest: join(folder, 'in/list.csv'), out, ...settings }) };
    };

    it('are refused, unless --no-pair says that they are not pairs', async () => {
      await assert.rejects(splitFolder(files), /only a label.*--manifest with a column.*--no-pair/);
      assert.equal((await splitFolder(files, { pair: false })).manifest.records, 2 * COUNT);
    });

    it('are paired by a manifest with a column for each', async () => {
      const { out, manifest } = await splitListed(
        'image,label,patient,origin\n',
        (id) => `photo${id}.jpg,note${id}.txt,p${id % 4},gone/${id}.jpg\n`,
        { group: ['patient'] },
      );
      assert.equal(manifest.groups.count, 4);
      const { json, txt } = samplesOf(out)[3];
      assert.deepEqual([json._path, json.origin, txt], ['photo3.jpg', 'gone/3.jpg', 'picture 3']);
      await assert.rejects(
        splitListed('image,label\n', (id) => `photo${id}.jpg,note${id * 2}.txt\n`),
        /line 6: no input file matches the row's "label"/,
      );
    });

    it('are never refused where a manifest and --group keep them together', async () => {
      const { manifest } = await splitListed('path,pair\n', (id) => `photo${id}.jpg,${id}\nnote${id}.txt,${id}\n`, {
        group: ['pair'],
      });
      assert.deepEqual([manifest.records, manifest.groups.count], [2 * COUNT, COUNT]);
    });

    it('are linked, as a warning advises, where rows share a file', async () => {
      const rows = (id) => `photo${id}.jpg,note${id % 4}.txt\n`;
      assert.match((await splitListed('image,note\n', rows)).manifest.warnings.join(), /add --link note\./);
      assert.equal((await splitListed('image,note\n', rows, { link: ['note'] })).manifest.groups.count, 4);
    });
  });

  it('make another job once a label has changed', async () => {
    const { folder, out } = await splitFolder(YOLO);
    writeFileSync(join(folder, 'in/labels/0.txt'), '');
    await assert.rejects(split({ inputs: [join(folder, 'in')], out }), /--overwrite/);
  });

  it('keep their files together when they are shuffled', async () => {
    const [plain, shuffled] = [await splitFolder(YOLO, ALL), await splitFolder(YOLO, { ...ALL, shuffle: true })];
    assert.deepEqual(samplesOf(shuffled.out), samplesOf(plain.out));
    assert.notDeepEqual(readChunks(shuffled.out), readChunks(plain.out));
  });
});

describe('_classes', () => {
  const classesOf = async (files) => {
    const job = await splitFolder(files, { ...ALL, stratify: ['_classes'] });
    assert.deepEqual([job.manifest.records, job.manifest.warnings], [COUNT, []]);
    return samplesOf(job.out)
      .slice(0, 2)
      .map(({ json }) => json._classes);
  };
  const NAMED = [['cat', 'traffic light'], ['dog']];

  for (const [name, content, expected] of [
    ['labels/train.cache', 'x', [[0, 2], [1]]],
    ['labels/classes.txt', '\ufeffcat\r\ndog\r\ntraffic light\r\n\r\n', NAMED],
    ['data.yaml', "train: ../x\nnc: 3\nnames: [cat, 'dog', traffic light]\n", NAMED],
    ['coco8.yml', 'names:\n  0: cat\n  1: dog # pets\n  2: traffic light\n', NAMED],
  ]) {
    it(`of YOLO labels, with ${name}`, async () =>
      assert.deepEqual(await classesOf({ ...YOLO, [`in/${name}`]: content }), expected));
  }

  it('of Pascal VOC are its objects and not their parts, and its ImageSets are no samples', async () => {
    const object = (name) => `<object><part><name>hand</name></part><name>${name}</name></object>`;
    const annotation = (id) =>
      `<?xml version="1.0"?><annotation>${id ? '' : ['b &amp; &#119;', '007', '007'].map(object).join('')}</annotation>`;
    const files = {
      ...each('JPEGImages/#.jpg', ['Annotations/#.xml', annotation]),
      'in/ImageSets/Main/0.txt': '0\n1\n',
    };
    assert.deepEqual(await classesOf(files), [['007', 'b & w'], []]);
  });

  for (const layout of ['folders', 'lists']) {
    it(`are counted again by verify in the layout ${layout}`, async () => {
      for (const settings of [{ balance: ['_classes'] }, { stratify: ['_classes'] }]) {
        const { out } = await splitFolder({ ...YOLO, 'in/images/empty.jpg': pixels('') }, { ...settings, layout });
        assert.deepEqual((await verify(out)).skipped, []);
      }
    });
  }

  it('are numbered in data.yaml whatever the encoding of the labels', async () => {
    const files = each('images/#.jpg', ['labels/#.txt', (id) => Buffer.from(`\ufeff${yoloLabel(id)}`, 'utf16le')]);
    const { out } = await splitFolder(files, { layout: 'folders' });
    assert.match(readFileSync(join(out, 'data.yaml'), 'utf8'), /^nc: 3$/m);
  });

  it('of Pascal VOC come with no warning about its lists of one name', async () => {
    const lists = ['Main', 'Segmentation'].map((task) => [`in/ImageSets/${task}/train.txt`, '0\n']);
    const files = {
      ...each('JPEGImages/#.jpg', ['Annotations/#.xml', () => '<annotation/>']),
      ...Object.fromEntries(lists),
    };
    assert.deepEqual((await splitFolder(files)).manifest.warnings, []);
  });

  it('of a label that cannot be read make a bad record, but only where they are needed', async () => {
    const files = { ...YOLO, 'in/labels/7.txt': '0 .5 .5 .2 .2\ncat\n' };
    await assert.rejects(splitFolder(files, { stratify: ['_classes'] }), /7\.txt, line 2: the line is not a class id/);
    assert.equal((await splitFolder(files, { stratify: ['_classes'], badRecords: 'skip' })).manifest.rejected, 1);
    assert.equal((await splitFolder(files)).manifest.records, COUNT);
  });
});

describe('files that are not samples', () => {
  const images = each('#.png');

  it('give their fields if they are Hugging Face metadata', async () => {
    const rows = labelled(COUNT).map(({ id }) => ({
      file_name: `${id}.png`,
      text: ` a, ${id}`,
      size: id % 2,
      boxes: { xy: [[id]] },
    }));
    const jsonl = await splitFolder(
      { ...images, 'in/metadata.jsonl': rows.map((row) => `${JSON.stringify(row)}\n`).join('') },
      { stratify: ['size'] },
    );
    const { text, size, boxes } = samplesOf(jsonl.out)[3].json;
    assert.deepEqual(
      { text, size, boxes, strata: strataOf(jsonl) },
      { text: ' a, 3', size: 1, boxes: { xy: [[3]] }, strata: ['0', '1'] },
    );

    const csv = await splitFolder({
      ...images,
      'in/metadata.csv': toCsv(rows.slice(1).map((row) => without('boxes', row))),
    });
    assert.equal(samplesOf(csv.out)[3].json.text, ' a, 3');
    assert.match(csv.manifest.warnings.join(), /^Files that have no row in \S+ are split without its fields: 1\.$/);
  });

  it('are given to --lookup, as advised, if they are another table or have several rows for a file', async () => {
    const table = {
      ...images,
      'in/labels.csv': `image,dx\n${labelled(COUNT)
        .map(({ id }) => `${id},a\n`)
        .join('')}`,
    };
    assert.match((await splitFolder(table)).manifest.warnings.join(), /^Skipped 1 file .*labels\.csv.*--lookup\.$/);
    assert.equal(
      (await splitFolder(table, { lookup: ['in/labels.csv'], on: ['_stem=image'] })).manifest.lookups[0].matched,
      COUNT,
    );

    const captions = { 'in/0.png': pixels(0), 'in/metadata.csv': 'file_name,text\n0.png,a\n0.png,b\n' };
    await assert.rejects(
      splitFolder(captions),
      /record 2: an earlier row names the same file.*--on _path=file_name --many/,
    );
    const { out } = await splitFolder(captions, { lookup: ['in/metadata.csv'], on: ['_path=file_name'], many: true });
    assert.deepEqual(samplesOf(out)[0].json.text, ['a', 'b']);
  });

  it('are named, and can be given to --lookup, if they are a metadata.csv without a header', async () => {
    const rows = Array.from({ length: COUNT }, (_, id) => `LJ${id}|Some words, and ${id} more|${id % 2}\n`);
    const files = { ...each('wavs/LJ#.wav'), 'in/metadata.csv': rows.join('') };
    const { manifest } = await splitFolder(files);
    assert.equal(manifest.records, COUNT);
    assert.match(manifest.warnings.join(), /describe the others: .*metadata\.csv.*--lookup/);
    const joined = await splitFolder(files, { lookup: ['in/metadata.csv'], on: ['_stem=0'], stratify: ['2'] });
    assert.deepEqual(strataOf(joined).sort(), ['0', '1']);
  });

  it('keep their texts from becoming numbers if they are a metadata.jsonl', async () => {
    const rows = Array.from({ length: COUNT }, (_, id) => `{"file_name":"${id}.png","text":"00${id}"}\n`).join('');
    const { out } = await splitFolder({ ...each('#.png'), 'in/metadata.jsonl': rows }, { ...ALL, layout: 'folders' });
    assert.equal(readFileSync(join(out, 'all/metadata.jsonl'), 'utf8'), rows);
  });

  it('are named if they hold the labels under a name that begins with "_"', async () => {
    const images = Array.from({ length: COUNT }, (_, id) => ({ id, file_name: `${id}.jpg` }));
    const name = 'in/_annotations.coco.json';
    const files = { ...each('#.jpg'), [name]: JSON.stringify({ images, annotations: [], categories: [] }) };
    assert.match((await splitFolder(files)).manifest.warnings.join(), /_annotations.coco.json, so the splits lack/);
    const { manifest } = await splitFolder(files, { inputs: [name] });
    assert.deepEqual([manifest.format, manifest.records, manifest.warnings], ['coco', COUNT, []]);
  });

  it("are skipped, and named, if they are a system's or a README", async () => {
    const { manifest } = await splitFolder({
      ...images,
      'in/Thumbs.db': 'x',
      'in/README.txt': 'Pets',
      'in/LICENSE': 'MIT',
    });
    assert.equal(manifest.records, COUNT);
    assert.match(
      manifest.warnings.join(),
      /1 system file: \S+Thumbs\.db.*2 files about the data: \S+LICENSE, \S+README\.txt/,
    );

    const repository = {
      'in/data/train.csv': toCsv(labelled(10)),
      'in/README.md': '---\n# Pets',
      'in/dataset_infos.json': '{}',
      'in/pets.py': 'x = 1',
    };
    assert.equal((await splitFolder(repository)).manifest.records, 10);
    assert.equal(
      (await splitFolder({ 'in/a.txt': 'a', 'in/notice.txt': 'b' }, { format: 'files' })).manifest.records,
      2,
    );
  });

  it('are still records if their kinds only differ, with advice that works', async () => {
    const files = { ...images, 'in/a.JPEG': pixels('a') };
    assert.match(
      (await splitFolder(files)).manifest.warnings.join(),
      /several kinds.*8 \.png, 1 \.jpeg.*--layout folders/,
    );
    const { manifest } = await splitFolder(files, { layout: 'folders' });
    assert.deepEqual([manifest.records, manifest.warnings], [COUNT + 1, []]);
  });

  it('do not make a table with a picture beside it a set of images', async () => {
    await assert.rejects(
      splitFolder({ 'in/a.csv': 'x\n1\n', 'in/b.csv': 'x\n2\n', 'in/plot.png': pixels(0) }),
      /plot\.png: this is a loose file/,
    );
  });
});

describe('an earlier output below an input folder', () => {
  const rows = { 'in/rows.csv': toCsv(labelled(20)) };

  for (const [layout, files, records] of [
    ['chunks', rows, 20],
    ['single', rows, 20],
    ['folders', YOLO, COUNT],
    ['lists', YOLO, COUNT],
  ]) {
    it(`is skipped in the layout ${layout}`, async () => {
      const folder = join(tempFolder(files), 'in');
      await split({ inputs: [folder], out: join(folder, 'a'), layout });
      for (const again of new Set(['chunks', layout])) {
        const second = await split({ inputs: [folder], out: tempFolder(), seed: 2, layout: again });
        assert.equal(second.records, records);
        assert.match(
          second.warnings.join(),
          /^Skipped the output of an earlier job, as it repeats records: \S+a\. [^,]*, name its folder as an input\.$/,
        );
        if (layout !== 'lists')
          assert.equal(
            (await split({ inputs: [join(folder, 'a')], out: tempFolder(), layout: again })).records,
            records,
          );
      }
      assert.equal((await split({ inputs: [folder], out: join(folder, 'b'), seed: 2 })).records, records);
    });
  }

  it('is skipped beside its source in a folder with a dot in its name, and without its hidden files', async () => {
    const folder = join(tempFolder(each('pets.v2/cat/#.png', 'pets.v2/dog/#.png')), 'in/pets.v2');
    const recordsOf = async () => (await split({ inputs: [folder], out: tempFolder() })).records;
    await split({ inputs: [folder], out: folder, layout: 'folders' });
    assert.equal(await recordsOf(), 2 * COUNT);
    rmSync(join(folder, '.contents'), { recursive: true });
    assert.equal(await recordsOf(), 2 * COUNT);
  });

  it('is skipped if it is unfinished, if a glob matches it, or if it lies beside its source', async () => {
    const folder = join(tempFolder(rows), 'in');
    const recordsOf = async (input) => (await split({ inputs: [join(folder, input)], out: tempFolder() })).records;
    const { jobId } = await split({ inputs: [folder], out: join(folder, 'a') });
    assert.deepEqual([await recordsOf('**/*.csv'), await recordsOf('*/train*.csv')], [20, 14]);

    const unfinished = tempFolder({
      ...rows,
      'in/a/train_chunk_00000.csv': readFileSync(join(folder, 'a/train_chunk_00000.csv')),
      'in/a/.shardsplit/claim.json': JSON.stringify({ formatVersion: 1, jobId }),
    });
    assert.equal((await split({ inputs: [join(unfinished, 'in')], out: tempFolder() })).records, 20);

    rmSync(join(folder, 'a'), { recursive: true });
    await split({ inputs: [folder], out: folder });
    assert.equal(await recordsOf(''), 20);
  });
});

describe('_content', () => {
  it('links loose files and samples that hold the same bytes, whatever their names and labels', async () => {
    const contents = (id) => pixels(id % 3).repeat(20_000);
    const loose = await splitFolder(each(['#.png', contents], ['#.txt', caption]), { link: ['_content'] });
    const members = labelled(COUNT).flatMap(({ id }) => [
      [`${id}.cls`, String(id)],
      [`${id}.png`, contents(id)],
    ]);
    assert.equal(loose.manifest.groups.count, 3);
    for (const link of ['_content', 'png']) {
      assert.equal((await splitFiles({ 'a.tar': toTar(members) }, { link: [link] })).manifest.groups.count, 3);
    }
  });
});
