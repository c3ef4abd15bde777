import assert from 'node:assert/strict';
import { split } from '#dist/index.js';
import { digestOfJob } from '../unit/released/later-seeds.js';
import { LARGE_SEED_CASES, assignmentOf } from '../unit/released/seeds.js';
import { readFixture } from '../unit/released/stored-jobs.js';

/** What commit d028d38 gives for jobs of several blocks. These pins are never recorded anew. */
const LATER_JOBS = [
  [{ records: 150_000, stratify: ['label'] }, '2d5f90e61b2db946'],
  [{ records: 150_000, group: ['patient'], stratify: ['label'] }, 'e6125976219cbb9a'],
  [{ records: 150_000, link: ['refs:sep=|:folded', 'serial'], stratify: ['label'] }, '6bd3f9dd7c513dfa'],
  [{ records: 150_000, time: 'day', gap: '7d', link: ['serial'], leaks: 'keep-last' }, '57129bdea7b7d3fc'],
  [{ records: 150_000, balance: ['tags:sep=|', 'label'] }, '64afc1dea3ace6f5'],
  [{ records: 150_000, balance: ['tags:sep=|', 'label'], group: ['patient'] }, '467a20f90d65b055'],
  [{ records: 150_000, sizes: 'train=100000,val=1000,test=1000', stratify: ['label'] }, '0f52be9c399b0c2a'],
  [{ records: 150_000, shuffle: true }, 'af302da26aa29a8a'],
];

describe('a seed of the release keeps its split of a large dataset', () => {
  for (const [name, job] of Object.entries(LARGE_SEED_CASES)) {
    it(name, async () => assert.deepEqual(await assignmentOf(split, job), readFixture('seeds.json')[name]));
  }

  for (const [job, pinned] of LATER_JOBS) {
    it(JSON.stringify(job), async () => assert.equal(await digestOfJob(job), pinned));
  }
});
