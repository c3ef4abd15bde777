import assert from 'node:assert/strict';
import { ROOT, succeed } from '../support/command.js';

// A rejected cache changes no result, so nothing else would show that start-up has become slow again.
const PROGRAM = `
  import { readFileSync } from 'node:fs';
  import { bundleScript, codeCacheOf } from '#dist/cli/bundle-script.js';
  import { tuneV8, withUsualFlags } from '#dist/shared/local/v8-tuning.js';
  const isRejected = (bundle) => bundleScript(bundle, readFileSync(codeCacheOf(bundle))).cachedDataRejected;
  console.log(isRejected('dist/bin/shardsplit.bundle.js'));
  tuneV8();
  console.log(await withUsualFlags(async () => isRejected('dist/bin/worker-thread.bundle.js')));`;

describe("the command's code cache", () => {
  it('is accepted as the command starts, and as a thread does', async () => {
    const printed = await succeed(process.execPath, ['--input-type=module', '-e', PROGRAM], { cwd: ROOT });
    assert.equal(printed, 'false\nfalse\n');
  });
});
