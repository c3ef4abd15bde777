import assert from 'node:assert/strict';
import { join } from 'node:path';
import { DATASETS } from '../simulation/datasets.js';
import { run } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { assertSameOutput, filesIn, jobOf, upload, uploadFiles } from '../support/stack.js';

/** Runs one of the simulation's jobs on the emulators and on this machine, and checks that both give the same chunks. */
async function runInBoth(name, { files, settings }) {
  await uploadFiles(`gs://data/${name}`, files);
  await upload(`gs://manifests/${name}.json`, JSON.stringify(settings));
  await upload(`gs://manifests/${name}.csv`, `path\ngs://data/${name}/in/\n`);
  const cwd = tempFolder({ ...files, 'job.json': JSON.stringify(settings) });
  const [job, local] = await Promise.all([jobOf(name), run(['in', '--config', 'job.json', '--out', 'out'], { cwd })]);
  assert.equal(job.state, 'done', job.fault?.problem);
  await assertSameOutput(job.out, join(cwd, 'out'));
  const output = await filesIn(job.out);
  const manifest = JSON.parse(output['manifest.json']);
  for (const key of ['splits', 'groups', 'leaks', 'time']) assert.deepEqual(manifest[key], local[key], key);
  const rows = Object.entries(output).flatMap(([file, bytes]) => {
    const [, split] = /(train|val|test)_chunk_/.exec(file) ?? [];
    const lines = split ? bytes.toString().trim().split('\n').slice(1) : [];
    return lines.map((line) => ({ split, cells: line.split(',') }));
  });
  return { manifest, rows, stages: job.finishedStages.map((stage) => stage.name) };
}

function assertInOneSplit(rows, column) {
  const splitOf = new Map(rows.map(({ split, cells }) => [cells[column], split]));
  for (const { split, cells } of rows) assert.equal(splitOf.get(cells[column]), split, cells[column]);
}

describe('a cloud job that must not leak', () => {
  for (const [name, dataset, hasRanges] of [
    ['linked', DATASETS.linked, false],
    ['ranges', DATASETS.linkedInRanges, true],
  ]) {
    it(`keeps linked records together, in ${hasRanges ? 'several ranges' : 'one range'}`, async () => {
      const { rows, stages } = await runInBoth(name, dataset);
      assert.equal(stages.includes('join-links'), hasRanges);
      assert.equal(rows.length, 36);
      for (const column of [2, 3]) assertInOneSplit(rows, column);
    });
  }

  it('splits by time, with a gap, and drops the later records of a group that a cut divides', async () => {
    const { manifest, rows } = await runInBoth('timed', DATASETS.timed);
    const timesOf = (name) => rows.filter(({ split }) => split === name).map(({ cells }) => Date.parse(cells[1]));
    for (const [earlier, later] of [
      ['train', 'val'],
      ['val', 'test'],
    ]) {
      const days = (Math.min(...timesOf(later)) - Math.max(...timesOf(earlier))) / 86_400_000;
      assert.ok(days > 1 && days < Infinity, `${days} days lie between ${earlier} and ${later}`);
    }
    assert.ok(manifest.leaks.dropped > 0);
    assertInOneSplit(rows, 2);
  });
});
