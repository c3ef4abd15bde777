import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEPLOYMENT_VARIABLES } from '#dist/shared/cloud/deployment.js';
import { CLUSTER_COLUMN, PARTITION_COLUMN } from '#dist/shared/cloud/tables.js';
import * as wiring from '#dist/shared/cloud/wiring.js';
import { INDEXED_FIELDS } from '#dist/shared/adapters/gcp/firestore.js';
import { ROOT } from '../../support/command.js';
import { bodyOf, configuration, local, namesOf } from './terraform.js';

const { DEAD_LETTERS, DELIVERY, FIRESTORE, FUNCTIONS, LOG_EVENTS, LOG_FIELDS, QUEUES, SWEEP } = wiring;
const [first, others] = ['first', 'others'].map((name) => bodyOf(`google_cloudfunctions2_function.${name}`));
const [service] = first.service_config;
const push = bodyOf('google_pubsub_subscription.push');

const readDocument = (name) => readFileSync(join(ROOT, 'docs', name), 'utf8');
const found = (text, pattern) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))];
const notAmong = (names, known) => names.filter((name) => !known.includes(name));

describe('Terraform, held against the code', () => {
  it('deploys each entry point, and triggers the one that takes uploads', () => {
    const expected = Object.entries(FUNCTIONS).map(([key, { name, entryPoint, signature }]) => [
      key,
      { name, entry_point: entryPoint, event_types: signature === 'cloudevent' ? [wiring.UPLOAD_EVENT_TYPE] : [] },
    ]);
    assert.deepEqual(local('functions'), Object.fromEntries(expected));
  });

  it("makes one function before the others, which would race it for Google's source bucket, and all alike", () => {
    assert.deepEqual(Object.keys(first.for_each), ['finalizer']);
    assert.deepEqual(Object.keys(others.for_each), notAmong(Object.keys(FUNCTIONS), ['finalizer']));
    assert.deepEqual(others.depends_on, ['${google_cloudfunctions2_function.first}']);
    const shared = Object.fromEntries(Object.entries(others.service_config[0]).filter(([key]) => !/^vpc_/.test(key)));
    assert.deepEqual([others.name, others.build_config, shared], [first.name, first.build_config, service]);
  });

  it('sets every variable that the code requires, and none that it does not read', () => {
    const set = [...Object.keys(local('all_settings')), ...found(local('environments'), /(SHARDSPLIT_\w+)/g)];
    const names = (variables) => variables.map(({ name }) => name);
    assert.deepEqual(notAmong(set, names(DEPLOYMENT_VARIABLES)), []);
    const unset = DEPLOYMENT_VARIABLES.filter(({ name }) => !set.includes(name));
    assert.deepEqual(names(unset.filter(({ required }) => required)), []);
    const emulators = names(unset).filter((name) => name.endsWith('_ENDPOINT'));
    assert.deepEqual(local('emulator_variables'), emulators);
    assert.deepEqual(notAmong(names(unset), emulators), ['SHARDSPLIT_SETTINGS_WAIT_SECONDS']);
  });

  it('has the topics and subscriptions, and tells each function which topic is whose', () => {
    assert.deepEqual(local('queues'), QUEUES);
    assert.equal(bodyOf('google_pubsub_topic.dead_letters').name, `\${var.name}-${DEAD_LETTERS.topic}`);
    assert.equal(bodyOf('google_pubsub_subscription.dead_letters').name, `\${var.name}-${DEAD_LETTERS.subscription}`);
    for (const role of Object.keys(QUEUES)) {
      const topic = local('all_settings')[`SHARDSPLIT_${role.toUpperCase()}_TOPIC`];
      assert.equal(topic, `\${google_pubsub_topic.queue["${role}"].name}`);
    }
  });

  it('delivers as the code expects, and ends a request before its message is delivered again', () => {
    assert.deepEqual(
      {
        ackDeadlineSeconds: push.ack_deadline_seconds,
        timeLimitSeconds: local('time_limit_seconds'),
        maxDeliveryAttempts: push.dead_letter_policy[0].max_delivery_attempts,
        minBackoffSeconds: parseInt(push.retry_policy[0].minimum_backoff),
        maxBackoffSeconds: parseInt(push.retry_policy[0].maximum_backoff),
        requestsPerInstance: service.max_instance_request_concurrency,
      },
      DELIVERY,
    );
    assert.equal(service.timeout_seconds, '${local.time_limit_seconds}');
    assert.equal(local('all_settings').SHARDSPLIT_TIME_LIMIT_SECONDS, service.timeout_seconds);
    assert.ok(local('time_limit_seconds') < push.ack_deadline_seconds);
  });

  it('schedules the sweep', () => {
    const { schedule, pubsub_target: targets } = bodyOf('google_cloud_scheduler_job.sweep');
    assert.deepEqual({ schedule, message: local('sweep_message') }, SWEEP);
    assert.equal(targets[0].topic_name, `\${google_pubsub_topic.queue["${SWEEP.message.role}"].id}`);
  });

  it('partitions and clusters the tables by the columns that all of them have', () => {
    const table = bodyOf('google_bigquery_table.this');
    assert.deepEqual([table.time_partitioning[0].field, table.clustering], [PARTITION_COLUMN, [CLUSTER_COLUMN]]);
  });

  it('expires every document, and keeps the indexes that queries need', () => {
    const fields = local('unindexed_fields');
    assert.deepEqual(
      fields.filter(({ ttl }) => ttl),
      Object.values(FIRESTORE.collections).map((collection) => ({
        collection,
        field: FIRESTORE.expiryField,
        ttl: true,
      })),
    );
    for (const { collection, field } of fields) assert.ok(!INDEXED_FIELDS[collection].includes(field), field);
  });

  for (const [where, read] of [
    ['metrics and alerts', () => JSON.stringify(configuration).replaceAll('\\"', '"')],
    ['the documented queries', () => readDocument('operations.md')],
  ]) {
    it(`uses only the log fields and events that the code writes, in ${where}`, () => {
      const fields = found(read(), /jsonPayload\.(\w+)/g);
      assert.deepEqual(notAmong(fields, ['event', 'message', ...Object.keys(LOG_FIELDS)]), []);
      const events = found(found(read(), /jsonPayload\.event=(\([^)]*\)|"\w+")/g).join(), /"(\w+)"/g);
      assert.ok(events.includes('job_failed'));
      assert.deepEqual(notAmong(events, Object.keys(LOG_EVENTS)), []);
    });
  }

  it('takes distributions of numbers, and marks memory where the code warns of it', () => {
    for (const { value } of Object.values(local('shard_metrics'))) {
      assert.equal(LOG_FIELDS[value.replace('jsonPayload.', '')], 'number');
    }
    const memory = local('charts').find(({ metric }) => metric?.includes('/memory/'));
    assert.deepEqual(memory.thresholds, [{ value: wiring.MEMORY_WARNING_SHARE }]);
  });
});

describe("the Terraform module's interface", () => {
  it("keeps the names that users' configurations hold", () => {
    assert.deepEqual(namesOf('variable'), [
      'alert_email',
      'billing_project',
      'bucket_prefix',
      'bundle_path',
      'dataset_location',
      'delete_results_on_destroy',
      'labels',
      'max_workers',
      'memory_mib',
      'model_endpoints',
      'name',
      'operators',
      'prediction_tables',
      'project_id',
      'public_buckets',
      'public_datasets',
      'read_buckets',
      'read_datasets',
      'region',
      'retention_days',
      'vpc_connector',
      'worker_cpu',
      'write_buckets',
    ]);
    assert.deepEqual(namesOf('output'), [
      'dashboard_url',
      'dataset',
      'environment',
      'logs_url',
      'manifests_bucket',
      'output_bucket',
      'raise_instance_cap',
      'service_accounts',
    ]);
  });

  it('requires only the project', () => {
    const required = namesOf('variable').filter((name) => !('default' in bodyOf(`var.${name}`)));
    assert.deepEqual(required, ['project_id']);
  });

  it('is described, and listed in the manual', () => {
    for (const [name, [body]] of Object.entries({ ...configuration.variable, ...configuration.output })) {
      assert.ok(body.description, `${name} has no description`);
      assert.ok(readDocument('deploy.md').includes(`| \`${name}\``), `deploy.md lacks ${name}`);
    }
  });
});
