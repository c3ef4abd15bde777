import type { Topic } from '@google-cloud/pubsub';
import type { Deployment } from '../../cloud/deployment.js';
import type { Message } from '../../job/job-state.js';
import type { Queue } from '../../ports.js';
import { credentialsFor } from './credentials.js';
import { GRPC_PATIENCE_MS, explainGrpcError, keepAlive } from './grpc.js';
import { lazy } from './lazy.js';

type Settings = Pick<Deployment, 'project' | 'workerTopic' | 'finalizerTopic' | 'pubsubEndpoint'>;

export async function pubsubClient({ project, pubsubEndpoint }: Pick<Settings, 'project' | 'pubsubEndpoint'>) {
  const { PubSub } = await import('@google-cloud/pubsub');
  return new PubSub({
    projectId: project,
    authClient: await credentialsFor(project, pubsubEndpoint),
    ...keepAlive(),
    ...(pubsubEndpoint && { apiEndpoint: pubsubEndpoint, emulatorMode: true }),
  });
}

export function connectPubSub(settings: Settings): Queue & { close(): Promise<void> } {
  const connection = lazy(async () => {
    const client = await pubsubClient(settings);
    // All messages of a call are handed over in one turn, so there is nothing to wait for.
    const options = { batching: { maxMessages: 1000, maxMilliseconds: 0 }, gaxOpts: { timeout: GRPC_PATIENCE_MS } };
    const topics: Record<Message['role'], Topic> = {
      worker: client.topic(settings.workerTopic, options),
      finalizer: client.topic(settings.finalizerTopic, options),
    };
    return { client, topics };
  });

  async function publishOne(topic: Topic, message: Message): Promise<void> {
    await topic.publishMessage({ json: message }).catch((error: unknown) => {
      throw explainGrpcError(`the Pub/Sub topic ${topic.name}`, error);
    });
  }

  return {
    async publish(messages) {
      if (messages.length === 0) return;
      const { topics } = await connection();
      await Promise.all(messages.map((message) => publishOne(topics[message.role], message)));
    },
    close: async () => (await connection.existing())?.client.close(),
  };
}
