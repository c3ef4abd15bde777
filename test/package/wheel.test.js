import assert from 'node:assert/strict';
import { readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, execute, run, succeed } from '../support/command.js';
import { readChunks, tempFolder } from '../support/folders.js';
import { toParquet } from '../support/parquet.js';
import { labelled, toCsv } from '../support/records.js';
import { sampleSlide } from '../unit/predict/support.js';

const PROGRAM = `
import shardsplit
shardsplit.split("a.parquet", out="from-python", stratify="label")
shardsplit.verify("from-python")
print(len(shardsplit.indices({"label": [0, 1] * 50}, stratify="label")["train"]))`;

/** A new virtual environment. Gives a function that runs its programs, with git and sh on the PATH but no Node. */
async function cleanEnvironment() {
  const folder = tempFolder();
  await succeed('python3', ['-m', 'venv', folder]);
  const bin = join(folder, 'bin');
  for (const name of ['git', 'sh']) symlinkSync((await succeed('which', [name])).trim(), join(bin, name));
  const env = { PATH: bin };
  assert.notEqual((await execute('sh', ['-c', 'command -v node'], { env })).code, 0);
  return (program, args, cwd) => succeed(join(bin, program), args, { env, cwd });
}

async function checkInstalled(inEnvironment) {
  // Large enough to start worker threads.
  const records = labelled(20_000);
  const cwd = tempFolder({
    'a.csv': toCsv(records.map((record) => ({ ...record, note: 'x'.repeat(500) }))),
    'a.parquet': toParquet(records),
    'a.tif': await sampleSlide(),
  });
  await inEnvironment('shardsplit', ['run', 'a.csv', '--out', 'from-command', '--stratify', 'label'], cwd);
  assert.equal(await inEnvironment('python', ['-c', PROGRAM], cwd), '70\n');
  for (const [input, out] of Object.entries({ 'a.csv': 'from-command', 'a.parquet': 'from-python' })) {
    await run([input, '--out', `${out}-npm`, '--stratify', 'label'], { cwd });
    assert.deepEqual(readChunks(join(cwd, out)), readChunks(join(cwd, `${out}-npm`)));
  }
  // Slides need the largest of the native addons.
  await inEnvironment('shardsplit', ['predict', 'a.tif', '--out', 'tiles', '--store-tiles', '--tile-size', '64'], cwd);
}

describe('the Python package, on a machine without Node', () => {
  it('builds into a wheel of under 40 MB that gives the chunks of the npm command', async () => {
    const [inEnvironment, wheels] = [await cleanEnvironment(), tempFolder()];
    await inEnvironment('pip', ['wheel', '--quiet', '--no-deps', '--wheel-dir', wheels, ROOT]);
    const wheel = join(wheels, readdirSync(wheels)[0]);
    assert.ok(statSync(wheel).size < 40e6, `${wheel} has ${statSync(wheel).size} bytes`);
    await inEnvironment('pip', ['install', '--quiet', '--no-compile', wheel]);
    await checkInstalled(inEnvironment);
  });

  it('installs from a git URL', async () => {
    const inEnvironment = await cleanEnvironment();
    await inEnvironment('pip', ['install', '--quiet', '--no-compile', `git+${pathToFileURL(ROOT).href}`]);
    await checkInstalled(inEnvironment);
  });
});
