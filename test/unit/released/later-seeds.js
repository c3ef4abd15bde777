// The records of the jobs that pin the second release's splits. Changing them breaks every pin.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { idsBySplit, splitFiles, toCsv } from '../../support/records.js';
import { visits } from './seeds.js';

export const digestOf = (value) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);

/** The visits, with a date, a list of tags, and references that chain a few records together. */
function datedVisits(count) {
  return visits(count).map((visit, id) => ({
    ...visit,
    day: new Date(Date.UTC(2020, 0, 1 + ((id * 37) % 700))).toISOString().slice(0, 10),
    tags: [2, 3, 7, 19, 53].flatMap((step) => (id % step === 0 ? [`t${step}`] : [])).join('|'),
    refs: `${id % 2 ? 'R' : 'r'}${id}|r${id % 5 ? id - 1 : id}`,
  }));
}

/** The digest of each split's positions or, with `shuffle`, of its records in their order. */
export async function digestOfJob({ records = 300, ...settings }) {
  const files = { 'visits.csv': toCsv(datedVisits(records)) };
  if (settings.shuffle) return digestOf(idsBySplit((await splitFiles(files, settings)).out));
  const { out, manifest } = await splitFiles(files, { ...settings, indicesOnly: true });
  const saved = JSON.parse(readFileSync(join(out, 'stratification_indices.json'), 'utf8'));
  return digestOf(Object.keys(manifest.splits).map((name) => saved[`${name}_indices`]));
}
