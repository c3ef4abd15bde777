// Each test goes on from the state that the last one left.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/command.js';
import { RELEASED_VARIABLES, removals, startProject } from './project.js';

/** The folder terraform/ as it was released. */
const RELEASE = join(ROOT, 'test/terraform/version-0.1.0.tar.gz');

describe("the release's deployment, with the oldest provider", () => {
  let mock, workspace, original;
  before(async () => {
    ({ mock, workspace, before: original } = await startProject());
    await workspace.use('oldest', RELEASE);
    workspace.setVariables(RELEASED_VARIABLES);
    await workspace.apply();
  });
  after(() => mock?.stop());

  it('would lose nothing in an upgrade straight to the newest provider', async () => {
    await workspace.use('newest');
    assert.deepEqual(removals(await workspace.plan()), []);
  });

  it('is upgraded with nothing destroyed but the old bundle, and no right taken away', async () => {
    const grants = mock.grants;
    await workspace.use('oldest');
    writeFileSync(join(workspace.folder, 'functions.zip'), 'a newer bundle');
    assert.deepEqual(removals(await workspace.apply()), ['replace google_storage_bucket_object.bundle']);
    assert.deepEqual(
      grants.filter((grant) => !mock.grants.includes(grant)),
      [],
    );
    assert.deepEqual(await workspace.plan(), []);
  });

  it('would then lose nothing by moving to the newest provider', async () => {
    await workspace.use('newest');
    assert.deepEqual(removals(await workspace.plan()), []);
    await workspace.use('oldest');
  });

  it('is destroyed, and takes no right that was held before', async () => {
    workspace.setVariables({ ...RELEASED_VARIABLES, delete_results_on_destroy: true });
    await workspace.apply();
    await workspace.apply('-destroy');
    assert.deepEqual([...mock.resources.keys()], original.resources);
    assert.deepEqual(
      original.grants.filter((grant) => !mock.grants.includes(grant)),
      [],
    );
    assert.deepEqual(
      mock.grants.filter((grant) => grant.includes('serviceAccount:shardsplit-')),
      [],
    );
  });
});
