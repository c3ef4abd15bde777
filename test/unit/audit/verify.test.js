import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '#dist/shared/audit/verify/verify.js';
import { Crc32c } from '#dist/shared/base/checksum.js';
import { createLocalStore } from '#dist/shared/local/store.js';
import { shardsplit } from '../../support/command.js';
import { toParquet } from '../../support/parquet.js';
import { torchSave } from '../../support/pt.js';
import { labelled, splitFiles, toCsv, toJsonl } from '../../support/records.js';
import { toTar } from '../../support/tar.js';

const RECORDS = labelled(200).map((record) => ({ ...record, patient: `p${record.id % 47}` }));
const GROUPED = { stratify: ['label'], group: ['patient'] };
const [TRAIN, TEST] = ['train_chunk_00000.jsonl', 'test_chunk_00000.jsonl'];

/** Changes the lines of the train and test chunks, and brings their entries in the manifest up to date. */
function tamper({ out, manifest }, change) {
  const lines = [TRAIN, TEST].map((file) => readFileSync(join(out, file), 'utf8').trimEnd().split('\n'));
  change(...lines);
  for (const [index, name] of ['train', 'test'].entries()) {
    const [bytes, checksum, [chunk]] = [
      Buffer.from(`${lines[index].join('\n')}\n`),
      new Crc32c(),
      manifest.splits[name].chunks,
    ];
    checksum.update(bytes);
    writeFileSync(join(out, chunk.file), bytes);
    Object.assign(chunk, { bytes: bytes.length, crc32c: String(checksum), records: lines[index].length });
    manifest.splits[name].records = chunk.records;
  }
  writeFileSync(join(out, 'manifest.json'), JSON.stringify(manifest));
}

function swapCats(train, test) {
  const [a, b] = [train, test].map((lines) => lines.findIndex((line) => line.includes('cat')));
  [train[a], test[b]] = [test[b], train[a]];
}

function flipByte({ out }) {
  const bytes = readFileSync(join(out, TEST));
  bytes[7] ^= 1;
  writeFileSync(join(out, TEST), bytes);
}

const move = (job) => tamper(job, (train, test) => test.push(train.pop()));

describe('verify', () => {
  for (const [what, settings, damage, message] of [
    ['a flipped byte', {}, flipByte, /test_chunk_00000\.jsonl has changed/],
    ['a removed chunk', {}, ({ out }) => rmSync(join(out, TRAIN)), /train_chunk_00000\.jsonl is missing/],
    [
      'a stray chunk',
      {},
      ({ out }) => copyFileSync(join(out, TEST), join(out, 'train_chunk_00007.jsonl')),
      /00007\.jsonl is not in/,
    ],
    ['a moved record', { stratify: ['label'] }, move, /"test" has \d+ records of the stratum/],
    ['a moved record of a plain split', {}, move, /A count is 1 from its share/],
    [
      'two swapped records that cut groups',
      GROUPED,
      (job) => tamper(job, swapCats),
      /The group "p\d+" is in "train" and in "test"/,
    ],
    [
      'a moved record whose group has no other',
      { group: ['id'] },
      move,
      /strata of "test" .* 30 records, not 31[^]*"test" has 31 groups, not 30/,
    ],
    [
      'a moved record, when one of two strata fields is gone',
      { stratify: ['_file', 'label'] },
      move,
      /"test" has \d+ records of the stratum/,
    ],
    ['a missing manifest', {}, ({ out }) => rmSync(join(out, 'manifest.json')), /there is no manifest\.json/],
  ]) {
    it(`exits 1 for ${what}`, async () => {
      const job = await splitFiles({ 'a.jsonl': toJsonl(RECORDS) }, settings);
      damage(job);
      const { code, stderr } = await shardsplit(['verify', job.out]);
      assert.equal(code, 1);
      assert.match(stderr, message);
    });
  }

  it('passes a sound output of every format, and checks its strata and groups', async () => {
    const table = toCsv(RECORDS.map(({ id }) => ({ id, dose: id % 2 ? '1.50' : '2.00' })));
    for (const [name, content] of Object.entries({
      'a.csv': toCsv(RECORDS).replaceAll(',', ';'),
      'a.tsv': toCsv(RECORDS).replaceAll(',', '\t'),
      'a.jsonl': toJsonl(RECORDS),
      'a.parquet': toParquet(RECORDS),
      'a.pt': await torchSave(RECORDS),
      'a.tar': toTar(RECORDS.map((record) => [`${record.id}.json`, JSON.stringify(record)])),
    })) {
      const settings = {
        ...GROUPED,
        stratify: ['label', 'dose', 'id:bins=50'],
        lookup: ['t.csv'],
        on: 'id',
        chunkRecords: 40,
      };
      const { out } = await splitFiles({ [name]: content, 't.csv': table }, settings);
      const { passed, skipped, problems } = await verify(createLocalStore(), out);
      assert.deepEqual([problems, skipped], [[], []], name);
      assert.match(passed.join('\n'), /12 strata[^]*47 groups/);
    }
  });

  const nested = toJsonl(RECORDS.map(({ id, label, patient }) => ({ id, who: { label, patient } })));
  const headless = toCsv(RECORDS).replace(/.*\n/, '');
  for (const [what, files, settings, skipped] of [
    [
      'columns without names were renumbered',
      { 'a.csv': headless },
      { header: false, stratify: ['1'], drop: ['0'] },
      /renumbered/,
    ],
    [
      'part of a stratum field was dropped',
      { 'a.jsonl': nested },
      { stratify: ['who'], drop: ['who.patient'] },
      /part of the field "who"/,
    ],
    [
      'part of a group field was kept',
      { 'a.jsonl': nested },
      { group: ['who'], columns: ['who.label'] },
      /part of the field "who"/,
    ],
    [
      'a lookup found no row for the key of a group',
      { 'a.csv': toCsv(RECORDS), 't.csv': 'id,tag\n1,a\n1,b\n' },
      { lookup: ['t.csv'], on: 'id', many: true, unmatched: 'keep', group: ['tag'] },
      /^$/,
    ],
  ]) {
    it(`finds no fault where ${what}`, async () => {
      const verdict = await verify(createLocalStore(), (await splitFiles(files, settings)).out);
      assert.deepEqual(verdict.problems, []);
      assert.match(verdict.skipped.join(), skipped);
    });
  }

  it('says which checks it could not make', async () => {
    const { out } = await splitFiles(
      { 'a.csv': toCsv(RECORDS) },
      { stratify: ['_file'], group: ['patient'], drop: ['patient'] },
    );
    const { code, stdout } = await shardsplit(['verify', out]);
    assert.equal(code, 0);
    assert.match(stdout, /not checked +strata: .*"_file"\nnot checked +groups: .*"patient"/);
  });
});
