import assert from 'node:assert/strict';
import { join } from 'node:path';
import { split } from '#dist/index.js';
import { inspect } from '#dist/shared/audit/inspect/inspect.js';
import { createFile } from '#dist/shared/base/files.js';
import { MemoryObjectStore } from '#dist/shared/adapters/memory/object-store.js';
import { shardsplit } from '../../support/command.js';
import { tempFolder } from '../../support/folders.js';
import { Tensor, torchSave } from '../../support/pt.js';
import { labelled, toCsv } from '../../support/records.js';

const RECORDS = labelled(100).map((record) => ({ ...record, patient_id: record.id % 30 }));

describe('inspect', () => {
  it('shows what was detected, the fields, and likely keys', async () => {
    const cwd = tempFolder({ 'a.txt': Buffer.from(`\ufeff${toCsv(RECORDS).replaceAll(',', ';')}`, 'utf16le') });
    const { stdout } = await shardsplit(['inspect', 'a.txt'], { cwd });
    assert.match(stdout, /format +csv\n.*\nrecords +100\nencoding +utf-16le\ndelimiter +;/);
    assert.match(stdout, /label +text +3 +0 +cat, dog, bird/);
    assert.match(stdout, /--stratify: "label"\n.*--group: "patient_id"/);
    assert.doesNotMatch(stdout, /sample/);
  });

  it('shows the shapes of tensors, and offers :present for one that may be missing', async () => {
    const scan = new Tensor(new Float32Array(2 * 40_000), [2, 40_000]);
    const cwd = tempFolder({ 'a.pt': await torchSave([{ scan }, { scan: null }]) });
    assert.match(
      (await shardsplit(['inspect', 'a.pt'], { cwd })).stdout,
      /scan +float32\[2,40000\] or None[^]*"scan:present"/,
    );
  });

  it('says what a record is, shows the parts of paths, and suggests flags that work', async () => {
    const names = RECORDS.flatMap(({ id, label, patient_id }) =>
      ['', '_mask'].map((end) => `in/${label}/patient${patient_id}_${id}${end}.png`),
    );
    const cwd = tempFolder(Object.fromEntries(names.map((name) => [name, '\0\0\0\0\0'])));
    const { stdout } = await shardsplit(['inspect', 'in'], { cwd });
    assert.match(stdout, /records +100\n\nA record is a whole file \(\.png\) paired with its \.mask\.png\./);
    assert.match(stdout, /folder 1 +3 +\{label\} +bird, cat, dog\nname part 1 +30 +\{patient\}/);
    const [, pattern, stratify, group] = /--pattern '(.*)' --stratify (\w+) --group (\w+)\n/.exec(stdout);
    const { groups, strata } = await split({
      inputs: [join(cwd, 'in')],
      out: join(cwd, 'out'),
      pattern,
      stratify,
      group,
    });
    assert.deepEqual([groups.count, strata.length], [30, 3]);
  });

  async function inspectFiles(files) {
    const store = new MemoryObjectStore();
    for (const [name, content] of Object.entries(files)) await createFile(store, `gs://b/${name}`, content);
    return inspect(store, { inputs: ['gs://b/'] });
  }

  it('names a file of other columns or another format, and the place of a bad record', async () => {
    const files = { 'a.csv': 'id,x\n1,a\n2,"b\n', 'b.csv': 'ID,y\n3,c\n', 'c.jsonl': '{"id":4}\n' };
    assert.deepEqual((await inspectFiles(files)).warnings, [
      'gs://b/b.csv lacks "x", which gs://b/a.csv has.',
      'gs://b/a.csv lacks "y", which gs://b/b.csv has.',
      'gs://b/c.jsonl is not csv, as the other inputs are. A job takes one format.',
      '1 bad record so far. The first is in gs://b/a.csv, line 3: a quote is opened and never closed.',
    ]);
  });

  it('offers no measurement as a label and no short code as a group, and tells long values apart', async () => {
    const records = RECORDS.map((record) => ({
      ...record,
      dose: 0.5 + (record.id % 3),
      VendorID: record.id % 6,
      note: `${'x'.repeat(300)}${record.id}`,
    }));
    const { suggestions, fields } = await inspectFiles({ 'a.csv': toCsv(records) });
    assert.deepEqual(suggestions, { stratify: ['label', 'VendorID'], group: ['patient_id'] });
    assert.equal(fields.at(-1).distinct, 100);
  });

  it('reads a part of a large file, and says that its count is an estimate', async () => {
    const store = new MemoryObjectStore();
    await createFile(store, 'gs://b/a.csv', `id,text\n${`1,${'x'.repeat(97)}\n`.repeat(600_000)}`);
    const { records, recordsEstimated, sampled } = await inspect(store, { inputs: ['gs://b/a.csv'] });
    assert.deepEqual([records, recordsEstimated, sampled], [600_000, true, 20_000]);
  });
});
