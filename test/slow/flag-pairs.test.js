import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError, split, verify } from '#dist/index.js';
import { tempFolder } from '../support/folders.js';
import { toCsv } from '../support/records.js';

const VISITS = Array.from({ length: 60 }, (_, id) => ({
  id,
  label: 'aab'[id % 3],
  tags: JSON.stringify([`t${(id * id) % 7}`, `u${id % 4}`]),
  patient: `p${(id * 7) % 23}`,
  device: `d${id % 46}`,
  day: `2024-01-${String(1 + ((id * 11) % 30)).padStart(2, '0')}`,
  cost: id % 9,
  part: ['train', 'train', 'train', 'val', 'test'][id % 5],
}));

/** Each flag, with the others that it needs. The first key is the flag itself. */
const NEW_FLAGS = [
  { link: 'device' },
  { time: 'day' },
  { cut: 'val=2024-01-15,test=2024-01-24', time: 'day' },
  { gap: '2d', time: 'day' },
  { leaks: 'keep-first', group: 'patient', time: 'day' },
  { sizes: 'train=24,test=12' },
  { balance: 'tags' },
  { shuffle: true },
  { sum: 'cost:by=patient' },
  { mean: 'cost:by=label' },
  { layout: 'single' },
  { zstd: true },
];
const OLDER_FLAGS = [
  { folds: 4 },
  { seed: 5 },
  { stratify: 'cost:quantiles=3' },
  { group: 'patient' },
  { splitFrom: 'part' },
  { chunkRecords: 7 },
  { drop: 'id' },
];

describe('the flags of run, in pairs', function () {
  this.timeout(120_000);
  const folder = tempFolder({ 'visits.csv': toCsv(VISITS) });
  const outcomes = new Map();

  /** What a job leaves: its chunks, the counts of its strata, and its warnings. */
  async function outcomeOf(settings) {
    const out = join(folder, `out-${outcomes.size}`);
    const job = { inputs: [join(folder, 'visits.csv')], out, workers: 1, ...settings };
    const { splits, strata, groups, warnings } = await split(job);
    assert.deepEqual((await verify(out)).problems, []);
    const hash = createHash('sha256').update(JSON.stringify([strata, groups, warnings]));
    for (const { file } of Object.values(splits).flatMap(({ chunks }) => chunks))
      hash.update(file).update(readFileSync(join(out, file)));
    return hash.digest('hex');
  }

  function once(settings) {
    const key = JSON.stringify(Object.entries(settings).sort());
    if (!outcomes.has(key)) outcomes.set(key, outcomeOf(settings));
    return outcomes.get(key);
  }

  NEW_FLAGS.forEach((first, index) => {
    const [flag] = Object.keys(first);
    it(`--${flag} and each other flag both take effect, or are refused`, async () => {
      for (const second of [...NEW_FLAGS.slice(index + 1), ...OLDER_FLAGS]) {
        const [other] = Object.keys(second);
        if (flag in second || other in first) continue;
        const both = { ...first, ...second };
        if ((both.link || both.group) && (both.time || both.splitFrom)) both.leaks ??= 'keep-last';
        const outcome = await once(both).catch((error) => {
          assert.ok(error instanceof UsageError, `${JSON.stringify(both)}: ${error.stack}`);
          assert.match(error.message, /--[a-z-]+ (cannot go with|has no effect on) --[a-z-]+/);
        });
        if (outcome === undefined) continue;
        for (const left of [flag, other]) {
          const without = { ...both };
          delete without[left];
          if (!(without.link || without.group) || !(without.time || without.splitFrom)) delete without.leaks;
          // A job that fails without --leaks shows its effect too.
          const otherwise = await once(without).catch((error) => assert.match(error.message, /more than one split/));
          assert.notEqual(outcome, otherwise, `--${left} changed nothing in ${JSON.stringify(both)}`);
        }
      }
    });
  });
});
