import { MockGoogle } from './mock-google.js';
import { Workspace } from './workspace.js';

const OPERATOR = 'group:ml@example.com';
export const RELEASED_VARIABLES = {
  project_id: 'example-project',
  read_buckets: ['data'],
  write_buckets: ['results'],
  operators: [OPERATOR],
  alert_email: 'ml@example.com',
  prediction_tables: { 'pathology.tiles': 'tile' },
  model_endpoints: ['projects/example-project/locations/us-central1/endpoints/1'],
};
export const ALL_VARIABLES = {
  ...RELEASED_VARIABLES,
  billing_project: 'example-project',
  public_buckets: ['open-data'],
  read_datasets: ['labs.mappings'],
  worker_cpu: 0.75,
};

const STORAGE_AGENT = 'serviceAccount:service-1@gs-project-accounts.iam.gserviceaccount.com';
export const DATASET_ACCESS = [
  { role: 'OWNER', userByEmail: 'owner@example.com' },
  { view: { projectId: 'labs', datasetId: 'a', tableId: 'b' } },
];

/** A project with data of its own, on which people already hold the same roles that the deployment gives. */
export async function startProject() {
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

export const removals = (changes) => changes.filter((change) => /^(delete|replace) /.test(change));
