import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '#dist/index.js';
import { balancer, labelMaker, range } from '../../support/balance.js';
import { idsBySplit, sizesOf, splitFiles, toCsv, toJsonl } from '../../support/records.js';

const { below, labelsOf } = labelMaker();
const POSTS = range(600, (id) => ({ id, tags: labelsOf(12), author: below(250), site: 'abc'[below(3)] }));
const CSV = { 'a.csv': toCsv(POSTS.map((post) => ({ ...post, tags: post.tags.join('|') }))) };
const TAGS = { balance: ['tags:sep=|'] };

/** Counts from the chunks, and gives how far the worst label or total is from its share of all the posts. */
function worstMiss({ out, manifest }, labelsIn = ({ tags }) => tags, shareOf = (name) => manifest.splits[name].ratio) {
  const misses = new Map();
  for (const [name, ids] of Object.entries(idsBySplit(out))) {
    for (const post of POSTS) {
      for (const label of ['total', ...labelsIn(post)]) {
        const cell = `${name} ${label}`;
        misses.set(cell, (misses.get(cell) ?? 0) + Number(ids.includes(post.id)) - shareOf(name));
      }
    }
  }
  return Math.max(...[...misses.values()].map(Math.abs)) + 1e-9;
}

describe('--balance', () => {
  it('gives one split, within one record for every label, however the labels are written or cut', async () => {
    const first = await splitFiles(CSV, TAGS);
    assert.ok(worstMiss(first) < 1);
    assert.ok(Math.abs(worstMiss(first) - first.manifest.balance.deviation) < 1e-6);
    const written = (write, spell) => write(POSTS.map(({ id, tags }) => ({ id, tags: spell(tags) })));
    const asPandas = (tags) => `[${tags.map((tag) => `'${tag}'`).join(', ')}]`;
    const asVector = (tags) => range(13, (tag) => Number(tags.includes(tag)));
    for (const [files, settings] of [
      [CSV, { ...TAGS, shardSize: 2000, workers: 2 }],
      [{ 'a.jsonl': written(toJsonl, (tags) => tags) }, { balance: 'tags' }],
      [{ 'a.csv': written(toCsv, asPandas) }, { balance: 'tags' }],
      [{ 'a.csv': written(toCsv, (tags) => ` ${[...tags, tags[0]].join(' ,')},`) }, { balance: 'tags:sep=comma' }],
      [{ 'a.jsonl': written(toJsonl, asVector) }, { balance: 'tags:multihot' }],
    ]) {
      assert.deepEqual(idsBySplit((await splitFiles(files, settings)).out), idsBySplit(first.out));
    }
  });

  it('keeps groups whole, with strata and folds, at any shard size', async () => {
    const settings = { ...TAGS, stratify: 'site', group: 'author', folds: 3 };
    const whole = await splitFiles(CSV, settings);
    assert.ok(worstMiss(whole, ({ tags, site }) => [...tags, site]) < 1);
    const authors = Object.values(idsBySplit(whole.out)).flatMap((ids) => [
      ...new Set(ids.map((id) => POSTS[id].author)),
    ]);
    assert.equal(new Set(authors).size, authors.length);
    assert.equal(whole.manifest.groups.count, authors.length);
    assert.deepEqual(idsBySplit((await splitFiles(CSV, { ...settings, shardSize: 3000 })).out), idsBySplit(whole.out));
  });

  it('keeps linked records together, and verify counts the values again', async () => {
    const { out, manifest } = await splitFiles(CSV, { balance: ['tags:sep=|', 'site'], link: ['author'] });
    assert.match((await verify(out)).passed.join(), /3 values of "site"/);
    manifest.balance.fields[1].values[0].counts.val++;
    writeFileSync(join(out, 'manifest.json'), JSON.stringify(manifest));
    await assert.rejects(verify(out), /"val" has \d+ records with "a" in "site"/);
    assert.match(readFileSync(join(out, 'report.html'), 'utf8'), /12 values of tags/);
  });

  it('meets --sizes exactly, and drops the rest', async () => {
    const result = await splitFiles(CSV, { ...TAGS, sizes: 'val=50,test=31' });
    assert.deepEqual([sizesOf(result.manifest), result.manifest.dropped], [[50, 31], 519]);
    assert.ok(worstMiss(result, undefined, (name) => result.manifest.splits[name].records / 600) < 1);
  });

  it('advises :sep= for text that is a list', async () => {
    const { manifest } = await splitFiles(CSV, { balance: 'tags' });
    assert.match(manifest.warnings.join(), /--balance 'tags:sep=\|'/);
  });
});

describe('the balancing method', () => {
  it('puts a rare label in every split where its share allows that', () => {
    const run = balancer(
      range(300, (id) => [id < 100 ? [1 + Math.floor(id / 4), 26] : [26 + (id % 2)]]),
      [70, 15, 15],
    );
    for (const { splits, deviation } of range(20, run)) {
      assert.ok(deviation < 1);
      for (const label of range(25)) assert.equal(new Set(splits.slice(4 * label, 4 * label + 4)).size, 3);
    }
  });

  it('leaves no split empty, and balances around a group that is half the data', () => {
    for (const { splits } of range(
      20,
      balancer(
        [90, 5, 5].map((size) => range(size, () => [1])),
        [70, 15, 15],
      ),
    )) {
      assert.deepEqual([splits[0], new Set(splits).size], [0, 3]);
    }
    const run = balancer(
      range(501, (group) => range(group === 0 ? 500 : 1, () => labelsOf(4))),
      [70, 15, 15],
    );
    for (const { splits, deviation } of range(10, run)) assert.ok(splits[0] === 0 && deviation < 1);
  });

  it('balances over 500 labels', () => {
    assert.ok(
      balancer(
        range(8000, () => [labelsOf(527)]),
        [70, 15, 15],
      )(1).deviation < 1,
    );
  });
});
