import { readFileSync, readdirSync } from 'node:fs';
import type { Deployment } from '../../shared/cloud/deployment.js';
import { CLUSTER_COLUMN, PARTITION_COLUMN, TABLE_NAMES, tableSchema } from '../../shared/cloud/tables.js';
import { DEAD_LETTERS, DELIVERY, QUEUES, type FUNCTIONS } from '../../shared/cloud/wiring.js';
import { bigqueryClient } from '../../shared/adapters/gcp/bigquery.js';
import { pubsubClient } from '../../shared/adapters/gcp/pubsub.js';

const VIEWS = new URL('../../../terraform/views/', import.meta.url);

/** What Eventarc keeps between the manifests bucket and the planner. */
export const UPLOADS = { topic: 'uploads', subscription: 'uploads-push' };

export interface Backoff {
  minBackoffSeconds: number;
  maxBackoffSeconds: number;
}

/** Makes the topics, and subscribes each function at its address. */
export async function createQueues(
  deployment: Deployment,
  addresses: Record<keyof typeof FUNCTIONS, URL>,
  { minBackoffSeconds, maxBackoffSeconds }: Backoff,
): Promise<void> {
  const client = await pubsubClient(deployment);
  try {
    const [deadLetters] = await client.createTopic(DEAD_LETTERS.topic);
    await deadLetters.createSubscription(DEAD_LETTERS.subscription);
    const deadLetterPolicy = { deadLetterTopic: deadLetters.name, maxDeliveryAttempts: DELIVERY.maxDeliveryAttempts };
    for (const [role, queue] of Object.entries({ ...QUEUES, planner: UPLOADS })) {
      const [topic] = await client.createTopic(queue.topic);
      await topic.createSubscription(queue.subscription, {
        pushEndpoint: addresses[role as keyof typeof addresses].href,
        ackDeadlineSeconds: DELIVERY.ackDeadlineSeconds,
        retryPolicy: { minimumBackoff: { seconds: minBackoffSeconds }, maximumBackoff: { seconds: maxBackoffSeconds } },
        ...(queue !== UPLOADS && { deadLetterPolicy }),
      });
    }
  } finally {
    await client.close();
  }
}

export async function createTables(deployment: Deployment): Promise<void> {
  const client = await bigqueryClient(deployment);
  for (const source of deployment.readDatasets) await client.createDataset(source.slice(source.lastIndexOf('.') + 1));
  const [dataset] = await client.createDataset(deployment.dataset);
  for (const name of TABLE_NAMES) {
    await dataset.createTable(name, {
      schema: { fields: tableSchema(name) },
      timePartitioning: { type: 'DAY', field: PARTITION_COLUMN },
      clustering: { fields: [CLUSTER_COLUMN] },
    });
  }
  for (const file of readdirSync(VIEWS)) {
    const query = readFileSync(new URL(file, VIEWS), 'utf8').replaceAll(
      '${dataset}',
      `${deployment.project}.${deployment.dataset}`,
    );
    await dataset.createTable(file.replace(/\.sql$/, ''), { view: { query, useLegacySql: false } });
  }
}
