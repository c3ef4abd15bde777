// The real Terraform and providers against a mock of Google. Each test goes on from the state that the last one left.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { VERSIONS } from '#dist/tools/terraform/install.js';
import { ROOT } from '../support/command.js';
import { MockGoogle } from './mock-google.js';
import { Workspace } from './workspace.js';

/** The folder terraform/ as it was released. */
const RELEASE = join(ROOT, 'test/terraform/version-0.1.0.tar.gz');

const MANUAL = readFileSync(join(ROOT, 'docs/deploy.md'), 'utf8');

const OPERATOR = 'group:ml@example.com';
const RELEASED_VARIABLES = {
  project_id: 'example-project',
  read_buckets: ['data'],
  write_buckets: ['results'],
  operators: [OPERATOR],
  alert_email: 'ml@example.com',
  prediction_tables: { 'pathology.tiles': 'tile' },
  model_endpoints: ['projects/example-project/locations/us-central1/endpoints/1'],
};
const ALL_VARIABLES = {
  ...RELEASED_VARIABLES,
  billing_project: 'example-project',
  public_buckets: ['open-data'],
  read_datasets: ['labs.mappings'],
  worker_cpu: 0.75,
};

const STORAGE_AGENT = 'serviceAccount:service-1@gs-project-accounts.iam.gserviceaccount.com';
const DATASET_ACCESS = [
  { role: 'OWNER', userByEmail: 'owner@example.com' },
  { view: { projectId: 'labs', datasetId: 'a', tableId: 'b' } },
];

/** A project with data of its own, on which people already hold the same roles that the deployment gives. */
async function startProject() {
  const mock = await new MockGoogle().start();
  for (const [name, enabled] of Object.entries({ data: true, results: false })) {
    const bucket = { name, id: name, projectNumber: '1', iamConfiguration: { uniformBucketLevelAccess: { enabled } } };
    mock.resources.set(`storage/b/${name}`, bucket);
  }
  mock.resources.set('big_query/projects/labs/datasets/mappings', { access: DATASET_ACCESS });
  mock.policies.set('storage/b/data', { bindings: [{ role: 'roles/storage.objectViewer', members: [OPERATOR] }] });
  mock.policies.set('resource_manager/projects/example-project', {
    bindings: [
      { role: 'roles/bigquery.jobUser', members: [OPERATOR] },
      { role: 'roles/pubsub.publisher', members: [STORAGE_AGENT] },
    ],
  });
  return {
    mock,
    workspace: new Workspace(mock),
    before: { resources: [...mock.resources.keys()], grants: mock.grants },
  };
}

const removals = (changes) => changes.filter((change) => /^(delete|replace) /.test(change));

describe('the module', () => {
  it('allows the oldest versions that are tested, and no older', () => {
    const text = readFileSync(join(ROOT, 'terraform/versions.tf'), 'utf8');
    const { terraform, google, time } = VERSIONS.oldest;
    const floors = [...text.matchAll(/">= ([\d.]+)/g)].map((match) => match[1]);
    assert.deepEqual(floors, [terraform.replace(/\.\d+$/, ''), google, google, time]);
  });

  for (const [end, { terraform, google }] of Object.entries(VERSIONS)) {
    it(`is valid and passes terraform/tests with Terraform ${terraform} and provider ${google}`, async () => {
      const { mock, workspace } = await startProject();
      try {
        await workspace.use(end);
        assert.doesNotMatch(await workspace.run('validate'), /Warning/);
        assert.match(await workspace.run('test'), /Success! [1-9]\d* passed/);
      } finally {
        mock.stop();
      }
    });
  }
});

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
    const isStorage = (key) => /^(storage\/b\/[^/]+$|big_query\/)/.test(key);
    const stored = [...mock.resources.keys()].filter(isStorage);
    await workspace.apply('-destroy', target);
    assert.deepEqual([...mock.resources.keys()], stored);
    assert.deepEqual(mock.grants, original.grants);

    const changes = await workspace.plan();
    assert.ok(changes.includes('create google_cloudfunctions2_function.others["worker"]'));
    assert.deepEqual(
      changes.filter(
        (change) =>
          /google_(storage_bucket|bigquery_table|bigquery_dataset)\./.test(change) && !change.startsWith('read '),
      ),
      [],
    );
  });

  it("takes up results that the release's teardown left, with the imports that the manual gives", async () => {
    const stored = async () =>
      (await workspace.run('state', 'list')).match(/^google_(storage_bucket|bigquery_\w+)\..*/gm);
    const before = await stored();
    await workspace.run(
      'state',
      'rm',
      ...before.filter((address) => !/"(scratch|source|pathology.tiles)"/.test(address)),
    );
    await workspace.shell(/for bucket in [^]*?(?=```)/.exec(MANUAL)[0].replaceAll('my-project', 'example-project'));
    assert.deepEqual(await stored(), before);
  });

  it('leaves the project as it found it when the results are destroyed too', async () => {
    workspace.setVariables({ ...ALL_VARIABLES, delete_results_on_destroy: true });
    await workspace.apply(
      ...['storage_bucket.this', 'bigquery_dataset.results', 'bigquery_table.this'].map(
        (name) => `-target=google_${name}`,
      ),
    );
    await workspace.apply('-destroy');
    assert.deepEqual([...mock.resources.keys()], original.resources);
    assert.deepEqual(mock.resources.get('big_query/projects/labs/datasets/mappings').access, DATASET_ACCESS);
  });
});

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
