// A seed keeps its split in every later release. These pins are never recorded anew: a test that fails is a fault.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { idsBySplit, splitFiles, toJsonl } from '../../support/records.js';
import { digestOf, digestOfJob } from './later-seeds.js';
import { assignmentOf, visits } from './seeds.js';

/** Each is the settings of a job on the visits, and the digest of its assignment. */
const ASSIGNMENTS = [
  [{ link: ['patient', 'serial'], stratify: ['label'] }, '07ff7cb1510dd971'],
  [{ link: ['patient,serial'], folds: 3, seed: 7 }, '4c3d22139de646c4'],
  [{ time: 'site', ratios: '60/20/20' }, 'a4b2148644647c6f'],
  [{ time: 'id', gap: 3, link: ['serial'], leaks: 'keep-last' }, '7fabb4e6c289738e'],
  [{ sizes: 'train=rest,val=20,test=31', stratify: ['label'] }, '05fb26e10c0defcb'],
  [{ sizes: 'train=50,test=25' }, 'ad3b4d7f3db111af'],
  [{ sizes: 'train=rest,test=40', group: ['patient'] }, 'f5a097e266f195d3'],
  [{ balance: ['label', 'site'] }, '64986b792e60f921'],
  [{ balance: ['label', 'age:quantiles=4'], group: ['patient'], folds: 4 }, '82c4a08009e2488e'],
  [{ records: 6000, balance: ['label', 'site'], stratify: ['part'] }, 'f8451cfb53f8664e'],
];

/** Likewise, on visits that also have dates and lists. */
const DATED_JOBS = [
  [{ link: ['refs:sep=|'] }, '75ac9ff1f587a650'],
  [{ link: ['refs:sep=|:folded'], stratify: ['label'] }, '1f51228a35f73570'],
  [{ link: ['serial'], group: ['patient', 'label'] }, '2fd78b9743ae8db1'],
  [{ link: ['serial'], balance: ['tags:sep=|'] }, '4b6ea941e5d46d67'],
  [{ link: ['serial'], sizes: 'train=rest,test=60' }, 'b01e7f8096e30a2b'],
  [{ time: 'day' }, '0bd97a884fed3218'],
  [{ time: 'day', cut: 'val=2021-01-01,test=2021-06-01', gap: '14d' }, 'fc7278abf8ee6b5b'],
  [{ time: 'day', sizes: 'train=rest,test=50' }, 'c858b67b8dffb528'],
  [{ time: 'day', group: ['patient'], leaks: 'keep-first' }, 'ba638d4b6f7d10a1'],
  [{ balance: ['tags:sep=|'], seed: 5 }, '85fb4af3d21def02'],
  [{ balance: ['tags:sep=|', 'label'], group: ['patient'] }, '6211e81f8f2c334f'],
  [{ balance: ['tags:sep=|'], sizes: 'train=100,test=40' }, '8310f06270110298'],
  [{ stratify: ['age:quantiles=5'] }, '5f2953170bc48679'],
  [{ shuffle: true, stratify: ['label'], shardSize: 4000 }, '6c9abd3cfece6bae'],
  [{ shuffle: true, group: ['patient'], layout: 'single' }, '6afb8d3fb6efad48'],
];

/** Forty texts, each three times. The third time a word differs, in a text so short that about half stay linked. */
const TEXTS = Array.from({ length: 120 }, (_, id) => {
  const words = Array.from({ length: 16 }, (_, word) => (id >= 80 && word === 8 ? 'other' : `W${id % 40}-${word}`));
  return { text: words.join(' ') };
});

describe('a seed keeps its split and its order', () => {
  for (const [job, pinned] of ASSIGNMENTS) {
    it(JSON.stringify(job), async () => assert.equal(digestOf(await assignmentOf(split, job)), pinned));
  }

  for (const [job, pinned] of DATED_JOBS) {
    it(JSON.stringify(job), async () => assert.equal(await digestOfJob(job), pinned));
  }

  for (const [link, pinned] of [
    ['_content', '93b557233d83631b'],
    ['text:folded', 'cd689e2f034c603c'],
    ['text:similar', '669eca79d13b9dd0'],
  ]) {
    it(`--link ${link}`, async () => {
      const { out } = await splitFiles({ 'texts.jsonl': toJsonl(TEXTS) }, { link, indicesOnly: true });
      const saved = JSON.parse(readFileSync(join(out, 'stratification_indices.json'), 'utf8'));
      assert.equal(digestOf([saved.train_indices, saved.val_indices, saved.test_indices]), pinned);
    });
  }

  it('--shuffle', async () => {
    const { out } = await splitFiles({ 'visits.jsonl': toJsonl(visits(200)) }, { shuffle: true, seed: 3 });
    assert.equal(digestOf(idsBySplit(out)), '2c2b88d5caf41f43');
  });
});
