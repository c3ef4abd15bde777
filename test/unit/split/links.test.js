import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '#dist/index.js';
import { viewOf } from '#dist/shared/base/fast-bytes.js';
import { hash128 } from '#dist/shared/fields/digest.js';
import { RangeSets } from '#dist/shared/split/methods/links/components.js';
import { DigestTable, inSlices } from '#dist/shared/split/methods/links/digest-table.js';
import { forEachBand } from '#dist/shared/split/methods/links/minhash.js';
import { plainComponents, seededRandom, splitOfEach } from '../../support/graphs.js';
import { idsBySplit, sizesOf, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const randomPairs = (seed, records, values) => {
  const random = seededRandom(seed);
  const value = () => (random(10) === 0 ? '' : `v${random(values)}`);
  return Array.from({ length: records }, (_, id) => ({ id, a: value(), b: value(), label: random(3) }));
};

async function groupCount(records, settings, name = 'a.jsonl') {
  const text = name.endsWith('.csv') ? toCsv(records) : toJsonl(records);
  return (await splitFiles({ [name]: text }, settings)).manifest.groups.count;
}

describe('--link', () => {
  for (const [seed, values] of [
    [1, 250],
    [2, 600],
    [3, 2000],
  ]) {
    it(`finds the components of a plain union-find, in one range or several (seed ${seed})`, async () => {
      const records = randomPairs(seed, 300, values);
      const components = plainComponents(records, ({ a, b }) => [a, b].filter(Boolean));
      const settings = { link: 'a,b', stratify: 'label', seed };
      const whole = await splitFiles({ 'a.csv': toCsv(records) }, settings);
      const splitOf = splitOfEach(idsBySplit(whole.out));
      assert.equal(whole.manifest.groups.count, new Set(components).size);
      components.forEach((first, id) => assert.equal(splitOf[id], splitOf[first]));

      const cut = await splitFiles({ 'a.jsonl': toJsonl(records) }, { ...settings, shardSize: 1500, workers: 3 });
      assert.deepEqual(idsBySplit(cut.out), idsBySplit(whole.out));
      assert.deepEqual(cut.manifest.groups, whole.manifest.groups);
    });
  }

  it('does not depend on the order of the records', async () => {
    const records = randomPairs(4, 200, 500).filter(({ a }) => a);
    const splits = [];
    for (const ordered of [records, records.toReversed()]) {
      splits.push(splitOfEach(idsBySplit((await splitFiles({ 'a.csv': toCsv(ordered) }, { link: 'a,b' })).out)));
    }
    assert.deepEqual(splits[0], splits[1]);
  });

  it('draws on one set of values within a --link, and on separate ones between two', async () => {
    const records = [
      { a: 1, b: 2 },
      { a: 2, b: 3 },
      { a: 7, b: 3 },
      { a: null, b: '' },
      { a: '', b: null },
    ];
    assert.equal(await groupCount(records, { link: ['a,b'] }), 3);
    assert.equal(await groupCount(records, { link: ['a', 'b'] }), 4);
    assert.equal(await groupCount(records, { link: ['a'], group: ['b'] }), 4);
  });

  it('links a list by each item, and long or respelled text as it is told to', async () => {
    assert.equal(await groupCount([{ t: [1, 2] }, { t: ['2', 3] }, { t: 3 }, { t: [] }], { link: 't' }), 2);
    assert.equal(await groupCount([{ t: 'a|b' }, { t: 'b|c' }, { t: 'd' }], { link: 't:sep=|' }, 'a.csv'), 2);
    const long = 'word '.repeat(30_000);
    const texts = [long, `${long} `, `${long}x`, long.toUpperCase(), 'Hi, you!', 'hi you'].map((t) => ({ t }));
    assert.equal(await groupCount(texts, { link: 't' }), 5);
    assert.equal(await groupCount(texts, { link: 't:folded' }), 3);
  });

  it('gives copies one split, and the same one in every format', async () => {
    const records = Array.from({ length: 90 }, (_, position) => ({ id: position % 40, text: `t${position % 40}` }));
    const [csv, jsonl] = await Promise.all(
      [{ 'a.csv': toCsv(records) }, { 'a.jsonl': toJsonl(records) }].map((files) =>
        splitFiles(files, { link: '_content' }),
      ),
    );
    assert.deepEqual(csv.manifest.groups.sizes, [0, 40]);
    assert.deepEqual(idsBySplit(csv.out), idsBySplit(jsonl.out));
    assert.equal(new Set(Object.values(idsBySplit(csv.out)).flatMap((ids) => [...new Set(ids)])).size, 40);
  });

  it('names the value that makes a giant component, and advises what ends it', async () => {
    const records = Array.from({ length: 100 }, (_, id) => ({
      id,
      user: `u${id >> 1}`,
      device: id % 3 ? `d${id}` : 'unknown',
    }));
    const { manifest } = await splitFiles({ 'a.csv': toCsv(records) }, { link: ['user', 'device'], shardSize: 400 });
    assert.deepEqual(manifest.groups.joinedBy[0], { field: 'device', value: 'unknown', records: 34 });
    assert.match(
      manifest.warnings.join('\n'),
      /68 records are all linked.*"unknown" in device \(34 records\).*make it empty/,
    );
    const mended = await splitFiles(
      { 'a.csv': toCsv(records).replaceAll('unknown', '') },
      { link: ['user', 'device'] },
    );
    assert.deepEqual([mended.manifest.groups.largest, mended.manifest.groups.joinedBy], [2, undefined]);
  });

  it('is checked by verify', async () => {
    const { out } = await splitFiles({ 'a.csv': toCsv(randomPairs(5, 60, 500)) }, { link: 'a' });
    assert.match((await verify(out)).passed.join('\n'), /no value of "a" is in two splits/);
    const path = join(out, 'manifest.json');
    const manifest = JSON.parse(readFileSync(path, 'utf8'));
    writeFileSync(path, JSON.stringify({ ...manifest, settings: { ...manifest.settings, link: ['label'] } }));
    await assert.rejects(verify(out), /The value "\d" of "label" is in "train" and in "val"/);
  });
});

describe('keys with several spellings', () => {
  const warningsOf = async (keys, settings = { group: 'pid' }) => {
    const { manifest } = await splitFiles({ 'a.csv': toCsv(keys.map((pid, id) => ({ id, pid }))) }, settings);
    return manifest.warnings.filter((warning) => warning.includes('spellings'));
  };

  it('stay apart, and are counted in a warning', async () => {
    const keys = ['00007', 'x', '7', '7', 'P1', 'p1', 'P01', '8'];
    for (const settings of [{ group: 'pid' }, { link: 'pid', shardSize: 16 }]) {
      assert.match(
        (await warningsOf(keys, settings)).join(),
        /^2 keys of "pid" have several spellings, such as "00007" and "7"/,
      );
    }
  });

  it('are one with the form that the warning advises', async () => {
    assert.match((await warningsOf(['P1', 'p1', 'q'])).join(), /use pid:folded/);
    assert.equal(await groupCount([{ pid: 'P1' }, { pid: 'p1' }], { group: 'pid:folded' }), 1);
  });

  it('are not suspected where there are none', async () => {
    assert.deepEqual(await warningsOf(['007', '0012', 'Aa', 'ab', '1.05', '1.5', '10', '1']), []);
  });
});

describe('--leaks', () => {
  const rows = 'id,part,who\n0,train,ann\n1,test,ann\n2,val,ann\n3,train,bob\n4,val,cy\n5,test,cy\n6,test,di\n';
  const settings = { splitFrom: 'part', group: 'who' };

  it('stops by default, with the number of cut groups', () =>
    assert.rejects(
      splitFiles({ 'a.csv': rows }, settings),
      /2 groups are in more than one split.*--leaks keep-first or --leaks keep-last/,
    ));

  for (const shardSize of [20, 9999]) {
    it(`keeps each group in its first or last split, in shards of ${shardSize} bytes`, async () => {
      const first = await splitFiles({ 'a.csv': rows }, { ...settings, leaks: 'keep-first', shardSize });
      assert.deepEqual(idsBySplit(first.out), { train: [0, 3], val: [4], test: [6] });
      const last = await splitFiles(
        { 'a.csv': rows },
        { splitFrom: 'part', link: 'who', leaks: 'keep-last', shardSize },
      );
      assert.deepEqual(idsBySplit(last.out), { train: [3], val: [], test: [1, 5, 6] });
      assert.deepEqual([last.manifest.dropped, last.manifest.leaks], [3, { groups: 2, dropped: 3 }]);
      assert.deepEqual(sizesOf(last.manifest), [1, 0, 3]);
    });
  }
});

describe('the methods of --link', () => {
  it('hash as MurmurHash3 does', () => {
    // SMHasher's check: the hash of the hashes of 0, 0 1, 0 1 2 and so on, each with its own seed.
    const [key, hashes, words] = [
      Uint8Array.from({ length: 256 }, (_, byte) => byte),
      new Int32Array(4 * 256),
      new Int32Array(4),
    ];
    for (let length = 0; length < 256; length++)
      hash128(viewOf(key), 0, length, 256 - length, hashes.subarray(4 * length));
    hash128(viewOf(hashes), 0, hashes.byteLength, 0, words);
    assert.equal(words[0] >>> 0, 0xb3ece62a);
  });

  it('join a shuffled chain in a few rounds, and give it its least id', () => {
    const [nodes, rangeNodes, random] = [4000, 50, seededRandom(1)];
    const order = Array.from({ length: nodes }, (_, node) => [random(1e9), node]).sort((a, b) => a[0] - b[0]);
    let inboxes;
    const emitTo = (toBothEnds) => {
      inboxes = Array.from({ length: nodes / rangeNodes }, () => []);
      return (later, earlier, high, low) => {
        const id = new Float64Array(Int32Array.of(high, low).buffer)[0];
        const ranges = [later, ...(toBothEnds ? [earlier] : [])].map((node) => Math.floor(node / rangeNodes));
        for (const range of new Set(ranges)) inboxes[range].push(later, earlier, id);
      };
    };
    const first = emitTo(false);
    order
      .slice(1)
      .forEach(([, node], link) => first(Math.max(node, order[link][1]), Math.min(node, order[link][1]), 5 + link, 0));
    const readAll = () =>
      inboxes.map((inbox, range) => {
        const [edges, start] = [Float64Array.from(inbox), range * rangeNodes];
        const sets = new RangeSets(start, start + rangeNodes);
        sets.add(edges);
        return { edges, start, sets };
      });
    let rounds = 0;
    for (let hasChanged = true; hasChanged; rounds++) {
      hasChanged = false;
      for (const step of ['small', 'large']) {
        const [ranges, emit] = [readAll(), emitTo(step === 'small')];
        for (const { edges, start, sets } of ranges) {
          hasChanged = sets.redirect(edges, step, emit) || hasChanged;
          sets.emitMembers(step, start, start + rangeNodes, emit);
        }
      }
    }
    assert.ok(rounds <= 2 * Math.log2(nodes), `${rounds} rounds`);
    const ids = readAll().flatMap(
      ({ sets }) => (sets.spreadIds(), [...sets.invertedIds].filter((_, word) => word % 2 === 0)),
    );
    assert.deepEqual(new Set(ids), new Set([~5 >>> 0]));
  });

  it('take digests a slice at a time when a table fills', async () => {
    const seen = [];
    await inSlices(async ({ mask, bits }) => {
      const table = new DigestTable(20);
      const own = Array.from({ length: 100 }, (_, word) => word).filter((word) => (word & mask) === bits);
      for (const word of own) if (table.intern(0, word, word) >= 0 && table.isFull) return false;
      seen.push(...own);
      return true;
    });
    assert.deepEqual(
      seen.sort((a, b) => a - b),
      Array.from({ length: 100 }, (_, word) => word),
    );
  });

  it('link 95% of texts that differ in one word in fifty, and under 0.01% of unrelated ones', () => {
    const random = seededRandom(7);
    // Words as unevenly common as those of a language.
    const word = () => `w${Math.floor(20_000 ** (random(1e6) / 1e6))}`;
    const bandsOf = (words) => {
      const [bands, digest] = [[], new Int32Array(4)];
      forEachBand(words.join(' '), 1, digest, () => bands.push(digest.join()));
      return bands;
    };
    const texts = Array.from({ length: 600 }, (_, text) => Array.from({ length: 50 * (1 + (text % 3)) }, word));
    const bands = texts.map(bandsOf);
    const found = texts.filter((words, text) => {
      const changed = random(50);
      return bandsOf(words.map((old, index) => (index % 50 === changed ? 'other' : old))).some((band) =>
        bands[text].includes(band),
      );
    });
    assert.ok(found.length >= 0.95 * texts.length, `${found.length} of ${texts.length}`);
    assert.equal(new Set(bands.flat()).size, bands.flat().length);
  });
});
