import assert from 'node:assert/strict';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { corpus, tempFolder } from '../support/folders.js';

describe('--balance on public multi-label data', () => {
  const nih = () => ({
    inputs: [corpus('nih_cxr_full/Data_Entry_2017_v2020.csv.gz')],
    balance: ['Finding Labels:sep=|'],
  });
  const cases = {
    "NIH's findings": [15, nih],
    "NIH's findings, by patient": [15, () => ({ ...nih(), group: ['Patient ID'] })],
    GoEmotions: [28, () => ({ inputs: [corpus('goemotions/train.tsv')], header: false, balance: ['1:sep=comma'] })],
  };
  for (const [name, [labels, settings]] of Object.entries(cases)) {
    it(`leaves every label and total of ${name} less than one record from its share`, async () => {
      for (const seed of [1, 2, 3]) {
        const { balance, deviation } = await split({
          ...settings(),
          seed,
          indicesOnly: true,
          out: join(tempFolder(), 'out'),
        });
        assert.equal(balance.fields[0].values.length, labels);
        assert.ok(
          balance.deviation < 1 && deviation.total < 1,
          `seed ${seed}: ${balance.deviation}, ${deviation.total}`,
        );
      }
    });
  }
});
