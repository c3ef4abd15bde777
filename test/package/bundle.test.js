import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { createFile } from '#dist/shared/base/files.js';
import { googlePorts } from '#dist/shared/adapters/gcp/ports.js';
import { startStack } from '#dist/tools/emulators/stack.js';
import { Supervisor } from '#dist/tools/emulators/supervisor.js';
import { ROOT, succeed } from '../support/command.js';
import { tempFolder } from '../support/folders.js';
import { labelled, toCsv } from '../support/records.js';

async function bundle() {
  const file = join(tempFolder(), 'functions.zip');
  await succeed(process.execPath, [join(ROOT, 'dist/tools/bundle/main.js'), file]);
  return file;
}

describe('the bundle', () => {
  const supervisor = new Supervisor();
  let ports;
  after(async () => {
    await ports?.close();
    await supervisor.stop();
  });

  it('is the same from build to build', async () => {
    assert.ok(readFileSync(await bundle()).equals(readFileSync(await bundle())));
  });

  it('installs as the buildpack does it, and runs a job through its three entry points', async () => {
    const cwd = tempFolder();
    await succeed('python3', ['-m', 'zipfile', '-e', await bundle(), cwd]);
    await succeed('npm', ['ci', '--quiet', '--prefer-offline'], { cwd, env: { NODE_ENV: 'production' } });
    assert.ok(!existsSync(join(cwd, 'node_modules/typescript')));
    const main = join(cwd, JSON.parse(readFileSync(join(cwd, 'package.json'))).main);
    const { deployment, functions } = await startStack(supervisor, { main, settings: { settingsWaitSeconds: 0 } });
    ports = googlePorts(deployment);
    await createFile(ports.store, 'gs://data/a.csv', toCsv(labelled(20)));
    await createFile(ports.store, 'gs://manifests/job.csv', 'gs://data/a.csv\n');
    let job;
    for (let tries = 0; tries < 600 && !job?.settled; tries++) {
      await setTimeout(200);
      [job] = await ports.progress.listJobs({});
    }
    assert.deepEqual([job.state, job.settled], ['done', true]);
    assert.ok(Object.values(functions).every(({ served }) => served > 0));
  });
});
