// A seed keeps its split in every later release. These pins are never recorded anew: a test that fails is a fault.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { idsBySplit, splitFiles, toJsonl } from '../../support/records.js';
import { assignmentOf, visits } from './seeds.js';

const digestOf = (value) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);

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

/** Forty texts, each three times. The third time a word differs, in a text so short that about half stay linked. */
const TEXTS = Array.from({ length: 120 }, (_, id) => {
  const words = Array.from({ length: 16 }, (_, word) => (id >= 80 && word === 8 ? 'other' : `W${id % 40}-${word}`));
  return { text: words.join(' ') };
});

describe('a seed keeps its split and its order', () => {
  for (const [job, pinned] of ASSIGNMENTS) {
    it(JSON.stringify(job), async () => assert.equal(digestOf(await assignmentOf(split, job)), pinned));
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
