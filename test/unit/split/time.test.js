import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '#dist/index.js';
import { RankPass, isFound } from '#dist/shared/split/methods/order-statistics.js';
import { formatTime, parseTime, readIsoTime } from '#dist/shared/split/methods/times.js';
import { seededRandom } from '../../support/graphs.js';
import { idsBySplit, sizesOf, splitFiles, toCsv } from '../../support/records.js';

const csvOf = (times, more = () => ({})) => ({ 'a.csv': toCsv(times.map((when, id) => ({ id, when, ...more(id) }))) });
const idsOf = async (times, settings) =>
  idsBySplit((await splitFiles(csvOf(times), { time: 'when', ...settings })).out);
const january = (...days) => days.map((day) => `2024-01-${String(day).padStart(2, '0')}`);

describe('times', () => {
  const SPELLINGS = {
    '2024-01-31': [
      '2024-01-31',
      '2024/1/31',
      '31.01.2024',
      '31/01/24',
      '31-Jan-2024',
      '31JAN2024',
      'January 31st, 2024',
      'Wed, 31 Jan 2024',
      '2024年1月31日',
      '２０２４-０１-３１',
    ],
    '2024-01-01': ['2024-01', 'Jan 2024', '01/2024', '2024Q1'],
    '2024-01-31T13:05:00Z': [
      '2024-01-31 13:05',
      '2024-01-31T13:05:00Z',
      '2024-01-31 14:05:00+01',
      '2024-01-31T08:05:00-0500',
      '2024-01-31 18:35:00 +05:30',
      '31/01/2024 1:05 PM',
      '31 Jan 2024 1:05:00\u202fp.m.',
      '20240131T130500Z',
      '2024-01-31 13:05:00 UTC',
      'Wed, 31 Jan 2024 08:05:00 EST',
      'Wed Jan 31 13:05:00 +0000 2024',
      '31/Jan/2024:13:05:00 +0000',
      '31JAN2024:13:05:00',
      '2024:01:31 13:05:00',
      '2024-01-31T14:05:00+01:00[Europe/Paris]',
      'Wed Jan 31 2024 14:05:00 GMT+0100 (Central European Standard Time)',
    ],
    '2024-01-31T00:05:00.25Z': ['2024-01-31 12:05:00.250 AM', '2024-01-31T00:05:00,25'],
    '1969-12-31T23:59:59.999999Z': ['1969-12-31 23:59:59.999999999'],
  };
  for (const [time, spellings] of Object.entries(SPELLINGS)) {
    it(`are read in the usual spellings of ${time}`, () => {
      for (const spelling of spellings) assert.equal(formatTime(parseTime(spelling, 'dmy') || 0), time, spelling);
    });
  }

  it('are not guessed at', () => {
    for (const text of [
      '2023-02-29',
      '2024-13-01',
      '2024-01-31 25:00',
      '13:05',
      'soon',
      '2024-01-31 13:05 IST',
      '2024-01-31 13:05 Europe/Paris',
      '31/01/2024 13:05 PM',
    ]) {
      assert.ok(Number.isNaN(parseTime(text, 'dmy')), text);
    }
  });

  it('are read from bytes as JavaScript reads them', () => {
    const random = seededRandom(1);
    for (let round = 0; round < 500; round++) {
      const ms = random(2 ** 43) - 2 ** 42;
      const text = new Date(ms).toISOString();
      assert.deepEqual(
        [readIsoTime(Buffer.from(text), 0, text.length), parseTime(text, 'dmy')],
        [1000 * ms, 1000 * ms],
      );
    }
  });
});

describe('order statistics', () => {
  it('are exact for ties, outliers and close values, in a few passes', () => {
    const random = seededRandom(2);
    const kinds = [
      () => random(9),
      () => 1.7e15 + random(1e4),
      () => (random(2) - 0.5) * 2 ** (random(2000) - 1000),
      () => 1 + random(99) * 2 ** -52,
    ];
    for (let round = 0; round < 12; round++) {
      const values = Float64Array.from({ length: 2000 }, () => kinds[random(1 + (round % 4))]());
      const sorted = values.toSorted();
      const ranks = [0, 700, 701, 1500, 1999];
      let ranges = ranks.map(() => ({ min: sorted[0], max: sorted[1999], below: 0, count: 2000, next: null }));
      for (let passes = 0; !ranges.every(isFound); passes++) {
        assert.ok(passes < 8);
        const pass = new RankPass(ranges);
        pass.add(values);
        ranges = pass.narrow(ranks);
      }
      const expected = ranks.map((rank) => {
        const [min, below, last] = [sorted[rank], sorted.indexOf(sorted[rank]), sorted.lastIndexOf(sorted[rank])];
        return { min, max: min, below, count: last - below + 1, next: sorted[last + 1] ?? null };
      });
      assert.deepEqual(ranges, expected);
    }
  });
});

describe('--time', () => {
  it('gives the earliest records to the first split, in the order of the ratios', async () => {
    const days = january(9, 1, 8, 2, 7, 3, 6, 4, 5, 10);
    for (const shardSize of [30, 9999]) {
      assert.deepEqual(await idsOf(days, { ratios: '60/20/20', shardSize }), {
        train: [1, 3, 5, 6, 7, 8],
        val: [2, 4],
        test: [0, 9],
      });
    }
    assert.deepEqual((await idsOf(days, { ratios: 'test=0.2,train=0.8' })).test, [1, 3]);
    assert.deepEqual(await idsOf(days, { sizes: 'train=3,test=2' }), { train: [1, 3, 5], test: [7, 8] });
  });

  it('never parts equal times, and cuts on the nearer side of them', async () => {
    assert.deepEqual((await idsOf([1, 2, 3, 3, 3, 3, 3, 4, 5, 6], { ratios: '60/40' })).test, [7, 8, 9]);
    assert.deepEqual((await idsOf([1, 2, 3, 3, 3, 3, 3, 4, 5, 6], { ratios: '40/60' })).train, [0, 1]);
  });

  it('begins each split at its --cut, and drops the --gap before it', async () => {
    const settings = { time: 'when', cut: 'test=2024-01-20,val=2024-01-10', gap: '2d' };
    const { out, manifest } = await splitFiles(csvOf(january(1, 7, 8, 9, 10, 17, 18, 20, 25)), settings);
    assert.deepEqual(idsBySplit(out), { train: [0, 1], val: [4, 5], test: [7, 8] });
    assert.deepEqual([manifest.dropped, manifest.time.gap.dropped], [3, 3]);
    assert.deepEqual(manifest.time.spans.val, { first: '2024-01-10', last: '2024-01-17' });

    assert.match((await verify(out)).passed.join('\n'), /each split ends before the next begins, with the gap/);
    const path = join(out, 'manifest.json');
    const stored = JSON.parse(readFileSync(path, 'utf8'));
    stored.time.gap.length *= 2;
    writeFileSync(path, JSON.stringify(stored));
    await assert.rejects(
      verify(out),
      /"train" has a record of 2024-01-07, and "val" begins at 2024-01-10, after the gap/,
    );
  });

  it('reads numbers as times only if --cut or --gap speaks of them so', async () => {
    const seconds = january(1, 9, 10, 11).map((day) => Date.parse(day) / 1000);
    const expected = { train: [0], test: [2, 3] };
    for (const numbers of [seconds, seconds.map((time) => 1000 * time), [20240101, 20240109, 20240110, 20240111]]) {
      assert.deepEqual(await idsOf(numbers, { cut: 'test=2024-01-10', gap: '1d' }), expected);
    }
    await assert.rejects(idsOf([1, 9, 10, 11], { cut: 'test=10', gap: '1d' }), /Give --cut and --gap as plain numbers/);
    assert.deepEqual(await idsOf([1, 9, 10, 11], { cut: 'test=10', gap: 1 }), expected);
    await assert.rejects(idsOf(january(1, 9), { gap: 1 }), /Write --gap 1d/);
  });

  it('settles day and month from the whole column, or asks', async () => {
    const [settings, dates] = [{ ratios: '50/50', shardSize: 20 }, ['01/02/2024', '02/01/2024']];
    assert.deepEqual((await idsOf([...dates, '13/12/2020', '13/12/2030'], settings)).train, [1, 2]);
    assert.deepEqual((await idsOf([...dates, '12/13/2020', '12/13/2030'], settings)).train, [0, 2]);
    await assert.rejects(idsOf(dates, settings), /record 1: .*day or the month first.*--date-order dmy/);
    assert.deepEqual((await idsOf(dates, { ...settings, dateOrder: 'dmy' })).train, [1]);
    await assert.rejects(
      idsOf(['13/01/2024', '01/13/2024'], settings),
      /record 2: .*month first here, and the day first in record 1/,
    );
    await assert.rejects(idsOf(['2024-01-01', '7'], settings), /is a number here, and a date in record 1/);
  });

  it('says which number it took for a year of two digits', async () => {
    const { manifest } = await splitFiles(csvOf(['24-01-31', '24-02-15']), { time: 'when', ratios: '50/50' });
    assert.match(
      manifest.warnings.join(),
      /"24-01-31" the last number was taken for the year.*2015-02-24 to 2031-01-24/,
    );
  });

  it('measures a gap in decimals, not in floats', async () => {
    assert.deepEqual(await idsOf([0.1, 0.2, 0.3, 0.4], { cut: 'test=0.4', gap: 0.1 }), { train: [0, 1], test: [3] });
  });

  it('names --decimal for a number with a comma', async () => {
    const times = ['1,5', '1,25'];
    await assert.rejects(idsOf(times), /add --decimal comma/);
    assert.deepEqual(await idsOf(times, { ratios: '50/50', decimal: 'comma' }), { train: [1], test: [0] });
  });

  it('takes a missing time for a bad record', async () => {
    const times = [...january(1, 2), '', 'NaT', 'soon'];
    await assert.rejects(idsOf(times), /record 3: the field "when" has no time.*--bad-records skip/);
    const { manifest } = await splitFiles(csvOf(times), { time: 'when', ratios: '50/50', badRecords: 'skip' });
    assert.deepEqual([manifest.rejected, ...sizesOf(manifest)], [3, 1, 1]);
  });

  it('stops at a group that it would cut, or keeps one side of it', async () => {
    const files = csvOf([1, 2, 3, 4], (id) => ({ who: ['ann', 'bob', 'ann', 'cy'][id] }));
    const settings = { time: 'when', ratios: '50/50', group: 'who' };
    await assert.rejects(
      splitFiles(files, settings),
      /--time puts one group in both "train" and "test" \(found: ann\)/,
    );
    const { out, manifest } = await splitFiles(files, { ...settings, leaks: 'keep-first' });
    assert.deepEqual(idsBySplit(out), { train: [0, 1], test: [3] });
    assert.deepEqual(manifest.time.spans.test, { first: '4', last: '4' });
  });
});
