// Each test goes on from the state that the last one left.
import assert from 'node:assert/strict';
import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/command.js';
import { ALL_VARIABLES, DATASET_ACCESS, removals, startProject } from './project.js';

const MANUAL = readFileSync(join(ROOT, 'docs/deploy.md'), 'utf8');
const ONLY_RESULTS = ['storage_bucket.this', 'bigquery_dataset.results', 'bigquery_table.this'].map(
  (name) => `-target=google_${name}`,
);
const createsStorage = (change) =>
  /^create google_(storage_bucket\.this|bigquery_table\.this|bigquery_dataset\.)/.test(change);

describe('a new deployment, with the newest provider', () => {
  let mock, workspace, original;
  before(async () => {
    ({ mock, workspace, before: original } = await startProject());
    await workspace.use('newest');
    workspace.setVariables(ALL_VARIABLES);
  });
  after(() => mock?.stop());

  it('applies, and gives an account no right in its first minute', async () => {
    await workspace.apply();
    assert.ok(mock.accountAgesMs.length > 0);
    assert.ok(Math.min(...mock.accountAgesMs) >= 60_000, `a grant came after ${Math.min(...mock.accountAgesMs)} ms`);
    assert.deepEqual(
      mock.grants.filter((grant) => grant.includes('open-data')),
      [],
    );
  });

  it('has nothing to change in a second plan', async () => {
    assert.deepEqual(await workspace.plan(), []);
  });

  it('keeps only its buckets and tables after the teardown that the manual gives, and is planned again without imports', async () => {
    const [, target] = /terraform destroy (-target=\S+)/.exec(MANUAL);
    const views = readdirSync(join(ROOT, 'terraform/views')).map((name) => `/tables/${name.replace('.sql', '')}`);
    const isView = (key) => views.some((ending) => key.endsWith(ending));
    assert.equal([...mock.resources.keys()].filter(isView).length, views.length);
    const isStorage = (key) => /^(storage\/b\/[^/]+$|big_query\/)/.test(key) && !isView(key);
    const stored = [...mock.resources.keys()].filter(isStorage);
    await workspace.apply('-destroy', target);
    assert.deepEqual([...mock.resources.keys()], stored);
    assert.deepEqual(mock.grants, original.grants);

    const changes = await workspace.plan();
    assert.ok(changes.includes('create google_cloudfunctions2_function.others["worker"]'));
    assert.deepEqual([...changes.filter(createsStorage), ...removals(changes)], []);
  });

  it("takes up results that the release's teardown left, with the imports that the manual gives", async () => {
    const buckets = ['output', 'manifests'].map((name) => `google_storage_bucket.this["${name}"]`);
    await workspace.run('state', 'rm', ...buckets, 'google_bigquery_table.this', 'google_bigquery_dataset.results');
    const imports = join(workspace.folder, 'imports.tf');
    writeFileSync(imports, /import \{[^]*?(?=```)/.exec(MANUAL)[0]);
    const changes = await workspace.plan();
    assert.ok(changes.some((change) => change.endsWith(' google_bigquery_dataset.results')));
    assert.deepEqual([...changes.filter(createsStorage), ...removals(changes)], []);
    await workspace.apply(...ONLY_RESULTS);
    rmSync(imports);
  });

  it('leaves the project as it found it when the results are destroyed too', async () => {
    workspace.setVariables({ ...ALL_VARIABLES, delete_results_on_destroy: true });
    await workspace.apply(...ONLY_RESULTS);
    await workspace.apply('-destroy');
    assert.deepEqual([...mock.resources.keys()], original.resources);
    assert.deepEqual(mock.resources.get('big_query/projects/labs/datasets/mappings').access, DATASET_ACCESS);
  });
});
