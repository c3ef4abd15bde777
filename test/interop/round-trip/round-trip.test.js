import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { tempFolder } from '../../support/folders.js';
import { python } from '../../support/python.js';
import { byRank } from '../../support/shuffle.js';

const SCRIPT = join(import.meta.dirname, 'round_trip.py');
const EDITS = { drop: ['junk'], count: 'label' };
const WAYS = {
  'in order': { chunkRecords: 50 },
  shuffled: { shuffle: true, layout: 'single' },
  'with edits': EDITS,
  'shuffled with edits': { shuffle: true, ...EDITS },
};

/** Gives each chunk with the positions of the records that it must hold. */
async function splitInto(input, settings) {
  const out = join(tempFolder(), 'out');
  const manifest = await split({ inputs: [input], out, ratios: 'a=70,b=30', writeIndices: true, ...settings });
  const indices = JSON.parse(readFileSync(join(out, 'stratification_indices.json'), 'utf8'));
  return Object.entries(manifest.splits).flatMap(([name, { chunks }]) => {
    const rows = settings.shuffle ? byRank(indices[`${name}_indices`]) : indices[`${name}_indices`];
    return chunks.map(({ file, records }) => ({ file: join(out, file), rows: rows.splice(0, records) }));
  });
}

describe('data from pandas, polars, Spark, R, Hugging Face, PyTorch and NumPy', () => {
  it('reads back with its index, dtypes, categories and class names', async function () {
    this.timeout(300_000);
    const folder = tempFolder();
    const cases = {};
    for (const producer of JSON.parse(await python([SCRIPT, 'write', folder]))) {
      const input = join(folder, producer);
      for (const [way, settings] of Object.entries(WAYS)) {
        const edited = 'drop' in settings;
        if (edited && producer.startsWith('npy')) continue;
        const stratify = producer === 'npy_both_orders' ? undefined : ['label'];
        const chunks = await splitInto(input, { ...settings, stratify, workers: 1 });
        cases[`${producer}, ${way}`] = { producer, input, edited, chunks };
      }
    }
    const list = join(tempFolder({ 'cases.json': JSON.stringify(cases) }), 'cases.json');
    const verdicts = Object.entries(JSON.parse(await python([SCRIPT, 'compare', list])));
    assert.equal(verdicts.length, 84);
    assert.deepEqual(
      verdicts.filter(([, difference]) => difference !== null),
      [],
    );
  });
});
