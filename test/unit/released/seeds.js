// The jobs whose splits test/fixtures/version-1/seeds.json pins. Changing the records made here breaks every pin.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../../support/folders.js';

/** A fixed pseudo-random number below `bound` for each record and field. */
const draw = (id, field, bound) => (Math.imul(id ^ (id >>> 7) ^ (field << 24), 0x9e3779b1) >>> 8) % bound;

function visit(id, count) {
  // Squaring makes a few patients large and most of them small.
  const patient = Math.floor((draw(id, 1, 1000) / 1000) ** 2 * (count / 4));
  return {
    id,
    label: ['cat', 'cat', 'cat', 'dog', 'dog', 'bird', 'émeu', null][draw(id, 2, 8)],
    patient: id % 41 === 0 ? null : `p${patient}`,
    site: patient % 7,
    age: id % 23 === 0 ? null : draw(id, 3, 900) / 10,
    note: draw(id, 4, 3) === 0 ? 'seen' : null,
    part: ['train', 'train', 'val', 'test'][patient % 4],
    serial: `specimen-${String(id - (id % 8 === 1 ? 1 : 0)).padStart(24, '0')}`,
  };
}

export function visits(count) {
  return Array.from({ length: count }, (_, id) => visit(id, count));
}

export function visitsCsv(count) {
  const rows = Array.from({ length: count }, (_, id) => Object.values(visit(id, count)).join());
  return `${Object.keys(visit(0, count)).join()}\n${rows.join('\n')}\n`;
}

const TABLES = {
  'sites.csv': 'site,region\n0,north\n1,north\n2,south\n3,east\n4,east\n5,north\n6,south\n',
  'some-sites.csv': 'site,region\n0,north\n1,north\n2,south\n3,east\n',
};

/** Each is the settings of a job, with the number of its `records` (200 by default). */
export const SEED_CASES = {
  plain: {},
  'another seed and other ratios': { seed: 2 ** 31 + 5, ratios: 'fit=0.61,calib=0.09,test=0.3' },
  folds: { folds: 7 },
  strata: { stratify: ['label'] },
  'strata of two fields': { stratify: ['label', 'site'], seed: 0 },
  'strata of a few records each': { stratify: ['patient'] },
  bins: { stratify: ['age:bins=18/40.5/65'] },
  present: { stratify: ['note:present', 'label'] },
  'stratified folds': { folds: 5, stratify: ['label'] },
  'strata from a lookup': { lookup: ['sites.csv'], on: ['site'], stratify: ['region'] },
  'a lookup that drops records': { lookup: ['some-sites.csv'], on: ['site'], unmatched: 'drop', stratify: ['region'] },
  'strata from a count': { count: ['patient'], stratify: ['patient_count:bins=3/8'] },
  groups: { group: ['patient'] },
  'groups of two fields': { group: ['site', 'label'] },
  'stratified groups': { group: ['patient'], stratify: ['label'], seed: 7 },
  'grouped folds': { group: ['patient'], stratify: ['label'], folds: 4 },
  'groups from a lookup': { lookup: ['sites.csv'], on: ['site'], group: ['region'] },
  stable: { group: ['serial'], stable: true },
  'stable folds': { group: ['site', 'serial'], stable: true, folds: 3, seed: 1 },
  'split-from': { splitFrom: 'part' },
  'many strata': { records: 20_000, stratify: ['age', 'label'] },
  'many groups, held in memory': { records: 6000, group: ['patient'], stratify: ['label'] },
  // A shard this small cannot hold the keys, so they are partitioned as those of a large dataset are.
  'many groups, partitioned': { records: 6000, group: ['serial'], stratify: ['label'], shardSize: 60_000 },
};

/** Too slow for `npm test`. */
export const LARGE_SEED_CASES = {
  'more groups than the release held in memory': { records: 1_000_000, group: ['serial'], stratify: ['label'] },
};

/** The splits' names and, for each record, the number of its split or `-`. A long list is given as its digest. */
export async function assignmentOf(split, { records = 200, lookup, ...settings }) {
  const folder = tempFolder({ ...TABLES, 'visits.csv': visitsCsv(records) });
  const within = (name) => join(folder, name);
  const places = { inputs: [within('visits.csv')], lookup: lookup?.map(within), out: within('out') };
  const splits = Object.keys((await split({ ...settings, ...places, indicesOnly: true })).splits);
  const saved = JSON.parse(readFileSync(within('out/stratification_indices.json'), 'utf8'));
  const numbers = new Array(records).fill('-');
  splits.forEach((name, number) => saved[`${name}_indices`].forEach((position) => (numbers[position] = number)));
  const text = numbers.join('');
  return { splits, records: records > 200 ? createHash('sha256').update(text).digest('hex') : text };
}
