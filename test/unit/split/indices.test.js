import assert from 'node:assert/strict';
import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { memorySource } from '#dist/shared/base/bytes.js';
import { IndicesParser } from '#dist/shared/split/assign/indices/parser.js';
import { readSavedSplits } from '#dist/shared/split/assign/indices/saved-splits.js';
import { tempFolder } from '../../support/folders.js';
import { idsBySplit, labelled, sizesOf, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const FILE = 'stratification_indices.json';
const stratify = ['label'];
const savedIn = (out) => JSON.parse(readFileSync(join(out, FILE), 'utf8'));
const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);

function apply(saved, settings = {}, records = labelled(6)) {
  const isText = typeof saved === 'string' || Buffer.isBuffer(saved);
  const indices = join(tempFolder({ [FILE]: isText ? saved : JSON.stringify(saved) }), FILE);
  return splitFiles({ 'a.csv': toCsv(records) }, { indices, ...settings });
}

describe('saved indices', () => {
  it('list the positions of the chunks, across files of uneven sizes', async () => {
    const all = labelled(147);
    const files = {
      'a.csv': toCsv(all.slice(0, 50)),
      'b.csv': toCsv(all.slice(50, 97)),
      'c.csv': toCsv(all.slice(97)),
    };
    const { out, manifest } = await splitFiles(files, { stratify, writeIndices: true, shardSize: 150 });
    const { train, val, test } = idsBySplit(out);
    assert.deepEqual(savedIn(out), {
      format_version: 1,
      ...{ train_indices: train, val_indices: val, test_indices: test, excluded_indices: [] },
      ...{ total_count: 147, train_count: train.length, val_count: val.length, test_count: test.length },
      excluded_count: 0,
    });
    assert.ok(manifest.files.some(({ file }) => file === FILE));
  });

  it('can be written alone, and then applied in the same folder', async () => {
    const { folder, out, manifest } = await splitFiles(
      { 'a.csv': toCsv(labelled(40)) },
      { stratify, indicesOnly: true },
    );
    assert.deepEqual(readdirSync(out), [FILE]);
    const saved = savedIn(out);
    const applied = await split({ inputs: [join(folder, 'a.csv')], out, stratify, indices: join(out, FILE) });
    assert.deepEqual(idsBySplit(out), { train: saved.train_indices, val: saved.val_indices, test: saved.test_indices });
    assert.deepEqual(applied.strata, manifest.strata);
    assert.deepEqual(applied.warnings, []);
  });

  it('keep the positions of rejected records', async () => {
    const lines = toJsonl(labelled(10)).split('\n');
    lines[3] = '{"id":3,';
    const files = { 'a.jsonl': lines.join('\n') };
    const { out } = await splitFiles(files, { badRecords: 'skip', writeIndices: true });
    assert.deepEqual(savedIn(out).excluded_indices, [3]);
    assert.deepEqual(savedIn(out).train_indices, idsBySplit(out).train);
    const again = await splitFiles(files, { badRecords: 'skip', indices: join(out, FILE) });
    assert.deepEqual([again.manifest.rejected, again.manifest.dropped], [1, 0]);
    const mended = await apply(savedIn(out), {}, labelled(10));
    assert.deepEqual([mended.manifest.records, mended.manifest.dropped], [9, 1]);
  });

  it('are replaced only with --overwrite, and never if another tool saved them', async () => {
    const { folder, out } = await splitFiles({ 'a.csv': toCsv(labelled(40)) }, { indicesOnly: true });
    const job = { inputs: [join(folder, 'a.csv')], out, indicesOnly: true };
    const first = savedIn(out);
    await split(job);
    await assert.rejects(split({ ...job, seed: 1 }), /other indices are saved here. Add --overwrite/);
    assert.deepEqual(savedIn(out), first);
    await split({ ...job, seed: 1, overwrite: true });
    assert.notDeepEqual(savedIn(out), first);
    writeFileSync(join(out, FILE), '{"train_indices": []}');
    await assert.rejects(split({ ...job, overwrite: true }), /Move the file/);
    assert.deepEqual(savedIn(out), { train_indices: [] });
  });

  const theirs =
    '{ "note": "a ] \\" }", "stats": {"x_indices": [[1], "]"]},\n "b_indices": [ 5,\n 0.0, 3 ], "a_indices":[4,1,2], "total_count": 6}';

  it("may be another tool's: shuffled, indented, among other keys, in any encoding", async () => {
    for (const saved of [theirs, `\ufeff${theirs}`, Buffer.from(`\ufeff${theirs}`, 'utf16le')]) {
      assert.deepEqual(idsBySplit((await apply(saved)).out), { b: [0, 3, 5], a: [1, 2, 4] });
    }
  });

  it('read the same in pieces of any size, and in any window', async () => {
    const bytes = Buffer.from(theirs);
    for (let size = 1; size < 9; size++) {
      const seen = [];
      const parser = new IndicesParser(FILE, {
        list: () => (position) => seen.push(position),
        scalar: (_, text) => seen.push(text),
      });
      for (let at = 0; at < bytes.length; at += size) parser.push(bytes.subarray(at, at + size));
      parser.end();
      assert.deepEqual(seen, [5, 0, 3, 4, 1, 2, '6']);
    }
    const { splits } = await readSavedSplits(memorySource(FILE, bytes), { start: 2, end: 5 }, 6);
    assert.deepEqual([...splits], [1, 0, 1]);
  });

  for (const [saved, message] of [
    [{ a_indices: range(0, 7), total_count: 7 }, /of 7 records, and the inputs have 6/],
    [{ a_indices: range(0, 7) }, /position 6 is listed, and the inputs have 6 records/],
    [{ a_indices: range(0, 4), b_indices: range(3, 6) }, /position 3 is listed twice, for "a" and for "b"/],
    [{ a_indices: [0, 1, 2], b_indices: [4, 5], total_count: 6 }, /position 3 is in no list/],
    [{ a_indices: range(0, 6), a_count: 5 }, /"a_count" is 5, and its list has 6/],
    [{ a_indices: [-1] }, /other than whole numbers/],
    [{ a_indices: [1.5] }, /other than whole numbers/],
    ['{"a_indices": [1 2]}', /other than whole numbers/],
    ['{"a_indices": [0,1,2,3,4,5]', /ends before/],
    ['[0,1]', /not a JSON object/],
    [{ seed: 1 }, /no list such as/],
    [{ excluded_indices: range(0, 6), a_indices: [] }, /no record/],
    [{ format_version: 2, a_indices: range(0, 6) }, /later release/],
  ]) {
    it(`are refused: ${message.source}`, async () => {
      const out = join(tempFolder(), 'out');
      await assert.rejects(apply(saved, { out }), { name: 'InputError', message });
      assert.ok(!existsSync(join(out, 'manifest.json')));
    });
  }

  it('give a warning where they do not fit the ratios or the strata', async () => {
    const sorted = labelled(100, (id) => (id < 50 ? 'cat' : 'dog'));
    const saved = { train_indices: range(0, 60), test_indices: range(60, 100) };
    const { manifest } = await apply(saved, { stratify, ratios: '80/20' }, sorted);
    assert.deepEqual(sizesOf(manifest), [60, 40]);
    assert.match(manifest.warnings[0], /give train 60%, test 40%, and the settings ask for train 80%, test 20%/);
    assert.match(manifest.warnings[1], /train has 50 records of "cat", and its share is 30/);
  });
});
