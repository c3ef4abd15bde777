import assert from 'node:assert/strict';
import { describePaths } from '#dist/shared/split/hints/path-parts.js';
import { labelled, splitFiles, toCsv } from '../../support/records.js';
import { toTar } from '../../support/tar.js';

const table = (count, fieldsOf) => ({
  'a.csv': toCsv(labelled(count).map((record) => ({ ...record, ...fieldsOf(record.id) }))),
});
const warningsOf = async (files, settings) => (await splitFiles(files, settings)).manifest.warnings.join('\n');

/** Asserts the hint, and that the job has no warning once the settings that `follow` takes from it are added. */
async function assertMended(files, settings, hint, follow) {
  const warnings = await warningsOf(files, settings);
  assert.match(warnings, hint);
  assert.equal(await warningsOf(files, { ...settings, ...follow(...hint.exec(warnings).slice(1)) }), '');
}

describe('hints', () => {
  for (const name of ['patient_id', 'PatientID', 'Case Number', 'speaker']) {
    it(`name ${name} if it repeats and nothing is grouped`, () =>
      assertMended(
        table(200, (id) => ({ [name]: id % 50 })),
        {},
        /looks like an id\. \d+ of its 50 values.*add --group '?([^']*)'?\.$/,
        (group) => ({ group: [group] }),
      ));
  }

  it('leave out an id that is unique or stratified by, and a name that only resembles one', async () => {
    const files = table(200, (id) => ({
      patient_id: id,
      user_id: id % 4,
      age_group: id % 20,
      subject: id % 3,
      lowercase: id % 20,
    }));
    assert.equal(await warningsOf(files, { stratify: ['user_id'] }), '');
  });

  it('find an id in the paths of loose files, and in a lookup table', async () => {
    const images = Object.fromEntries(labelled(100).map(({ id }) => [`in/patient_${id % 25}_${id}.png`, '\0\0\0\0\0']));
    await assertMended(images, { inputs: ['in'] }, /add --pattern '(.*)' --group (\w+)\.$/, (pattern, group) => ({
      pattern,
      group,
    }));
    const lookup = {
      ...table(100, () => ({})),
      'b.csv': toCsv(labelled(100).map(({ id }) => ({ id, lesion_id: id % 40 }))),
    };
    await assertMended(lookup, { lookup: ['b.csv'], on: ['id'] }, /lookup table.*add --group (\w+)\.$/, (group) => ({
      group,
    }));
  });

  it('are the same at any shard size', async () => {
    const files = table(200, (id) => ({ patient_id: id % 50 }));
    assert.equal(await warningsOf(files, { shardSize: 700, workers: 1 }), await warningsOf(files));
  });

  it('name --shuffle where chunks hold one class, and not where the order does no harm', async () => {
    const files = { 'a.csv': toCsv(labelled(300, (id) => `c${Math.floor(id / 100)}`)) };
    for (const stratify of [['label'], undefined]) {
      await assertMended(files, { stratify, chunkRecords: 20 }, /sorted by "label".*add --shuffle\.$/, () => ({
        shuffle: true,
      }));
    }
    assert.equal(await warningsOf(files, { stratify: ['label'] }), '');
    assert.equal(
      await warningsOf(
        table(300, () => ({})),
        { stratify: ['label'], chunkRecords: 20 },
      ),
      '',
    );
  });

  it("point out a single stratum, and for a tar's folders the pattern", async () => {
    assert.match(
      await warningsOf(
        table(20, () => ({ label: 'a' })),
        { stratify: ['label'] },
      ),
      /only one stratum/,
    );
    const tar = { 'a.tar': toTar(labelled(50).map(({ id, label }) => [`pets/${label}/${id}.jpg`, 'x'])) };
    await assertMended(
      tar,
      { stratify: ['_folder'] },
      /only one stratum.*--pattern '(.*)' --stratify (\w+)\.$/,
      (pattern, stratify) => ({ pattern, stratify }),
    );
  });

  it('say that one field of a compound group is in several splits', () =>
    assertMended(
      table(400, (id) => ({ drug: id % 40, dose: id < 200 })),
      { group: ['drug', 'dose'] },
      /^[^\n]*not "drug" alone.*use --group (\w+) instead\.$/,
      (group) => ({ group }),
    ));
});

describe('the pattern that is suggested', () => {
  for (const [pathOf, pattern] of [
    [(id, label) => `${label}/${id}.jpg`, '{label}/*'],
    [(id, label) => `top/${label}/P${id % 10}_${id}.dcm`, '{label}/{group}_*'],
    [(id, label) => `${id % 3 ? 'train' : 'test'}/${label}/case${id % 10}/${id}.png`, '{split}/{label}/{case}/*'],
    [(id, label) => `${label}.${id}.jpg`, '{label}.*'],
    [(id) => `sub-${id % 10}_run-${id}.nii.gz`, 'sub-{subject}_*'],
    [(id) => `images/${id}.jpg`, undefined],
  ]) {
    it(`for ${pathOf(1, 'dog')} is ${pattern}`, () => {
      assert.equal(describePaths(labelled(50).map(({ id, label }) => pathOf(id, label))).pattern, pattern);
    });
  }
});
