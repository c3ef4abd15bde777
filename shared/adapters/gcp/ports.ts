import type { Deployment } from '../../cloud/deployment.js';
import type { ObjectStore, ProgressStore, Queue, Warehouse } from '../../ports.js';
import { connectBigQuery } from './bigquery.js';
import { connectFirestore } from './firestore.js';
import { connectPubSub } from './pubsub.js';
import { STORAGE_IDLE_MS, connectStorage } from './storage.js';

export interface GooglePorts {
  store: ObjectStore;
  queue: Queue;
  progress: ProgressStore;
  warehouse: Warehouse;
  close(): Promise<void>;
}

/** Each of Google's clients is imported at its port's first use. */
export function googlePorts(deployment: Deployment): GooglePorts {
  const queue = connectPubSub(deployment);
  const progress = connectFirestore(deployment);
  // A shard must have time left after a few stalls.
  const idleMs = Math.min(STORAGE_IDLE_MS, (deployment.timeLimitSeconds * 1000) / 10);
  return {
    store: connectStorage({ endpoint: deployment.storageEndpoint, idleMs, billingProject: deployment.billingProject }),
    queue,
    progress,
    warehouse: connectBigQuery(deployment),
    async close() {
      await Promise.all([queue.close(), progress.close()]);
    },
  };
}
