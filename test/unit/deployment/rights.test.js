import assert from 'node:assert/strict';
import { STORIES } from '../../simulation/stories.js';
import { World } from '../../simulation/world.js';
import { local } from './terraform.js';

/** The operations of the object store that each of Cloud Storage's roles allows. */
const STORAGE_ROLES = {
  objectViewer: ['stat', 'list', 'read', 'scan'],
  legacyBucketReader: ['list'],
  objectCreator: ['finish'],
  objectUser: ['stat', 'list', 'read', 'scan', 'finish', 'remove'],
};

function operationOf(role, { name, detail }) {
  const [port, action] = name.split('.');
  if (port === 'store') return { role, port, action, resource: detail.split('/')[2].replace('data', 'read') };
  return { role, port, ...(port === 'queue' && { resource: JSON.parse(detail).role }) };
}

function isAllowed(rights, { role, port, action, resource }) {
  const { buckets, topics, database, tables } = rights[role];
  if (port === 'store') return (buckets[resource] ?? []).some((name) => STORAGE_ROLES[name].includes(action));
  if (port === 'queue') return topics.includes(resource);
  return port === 'progress' ? database === 'roles/datastore.user' : tables === 'roles/bigquery.dataEditor';
}

describe('the roles in Terraform', () => {
  const operations = new Map();
  before(async () => {
    for (const story of Object.values(STORIES)) {
      for (const seed of [1, 2, 3, 4]) {
        const world = new World({ seed, rates: { crash: 0.01, drop: 0.1, duplicate: 0.2 }, faults: 10 });
        world.observe = ({ role }, call) => {
          const operation = operationOf(role, call);
          operations.set(JSON.stringify(operation), operation);
        };
        await story(world, 2);
      }
    }
  });
  const refusedBy = (rights) => [...operations.values()].filter((operation) => !isAllowed(rights, operation));

  it('allow all that each function does in jobs that finish, fail, are cancelled and are overwritten', () => {
    assert.deepEqual(refusedBy(local('rights')), []);
  });

  for (const [what, weaken] of Object.entries({
    'the worker may not write chunks': ({ worker }) => (worker.buckets.output = ['objectViewer']),
    'the planner may not read the data': ({ planner }) => delete planner.buckets.read,
    'the finalizer may not publish shards': ({ finalizer }) => (finalizer.topics = ['finalizer']),
    'the finalizer may not load rows': ({ finalizer }) => (finalizer.tables = null),
  })) {
    it(`would be found short if ${what}`, () => {
      const rights = structuredClone(local('rights'));
      weaken(rights);
      assert.notDeepEqual(refusedBy(rights), []);
    });
  }
});
