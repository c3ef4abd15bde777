import type { Deployment } from '../../cloud/deployment.js';
import { BigQueryWarehouse } from './bigquery.js';
import { withTables } from './bigquery/tables.js';
import { connectFirestore } from './firestore.js';
import { connectPubSub } from './pubsub.js';
import { STORAGE_IDLE_MS, connectStorage } from './storage.js';

/** Each of Google's clients is imported at its port's first use. */
export function googlePorts(deployment: Deployment) {
  const queue = connectPubSub(deployment);
  const progress = connectFirestore(deployment);
  // A shard must have time left after a few stalls.
  const idleMs = Math.min(STORAGE_IDLE_MS, (deployment.timeLimitSeconds * 1000) / 10);
  const { project, billingProject, storageEndpoint, bigqueryEndpoint } = deployment;
  const storage = connectStorage({ endpoint: storageEndpoint, idleMs, billingProject });
  return {
    store: withTables(storage, { project, bigqueryEndpoint, isProjectFixed: true }),
    queue,
    progress,
    warehouse: new BigQueryWarehouse(deployment),
    async close() {
      await Promise.all([queue.close(), progress.close()]);
    },
  };
}
