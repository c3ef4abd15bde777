import assert from 'node:assert/strict';
import { split } from '#dist/index.js';
import { LARGE_SEED_CASES, assignmentOf } from '../unit/released/seeds.js';
import { readFixture } from '../unit/released/stored-jobs.js';

describe('a seed of the release keeps its split of a large dataset', () => {
  for (const [name, job] of Object.entries(LARGE_SEED_CASES)) {
    it(name, async () => assert.deepEqual(await assignmentOf(split, job), readFixture('seeds.json')[name]));
  }
});
