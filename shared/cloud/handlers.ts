import { z } from 'zod';
import type { Delivery } from '../engine/deliver.js';
import { describeError } from '../engine/lease.js';
import { MESSAGE_VERSION, messageSchema, type Message } from '../job/job-state.js';
import type { Cloud } from './cloud.js';
import { eraseTrialJob } from './erase.js';
import { handleRetry, handleUpload } from './planner.js';
import { finalize } from './finalize.js';
import { handleShard } from './shards.js';
import { sweep } from './sweep.js';

// Both handlers take what Google sent and never throw. They give true to acknowledge it, false to have it redelivered.

const uploadSchema = z.object({ bucket: z.string(), name: z.string(), generation: z.union([z.string(), z.number()]) });
const pushSchema = z.object({ message: z.object({ data: z.string() }) });

async function answer(cloud: Cloud, job: string | undefined, handle: () => Promise<Delivery>): Promise<boolean> {
  try {
    return (await handle()) !== 'later';
  } catch (error) {
    cloud.log('request_failed', `The request will be delivered again: ${describeError(error)}`, { job });
    return false;
  }
}

/** Takes the `data` of a Cloud Storage event. */
export async function receiveUpload(cloud: Cloud, data: unknown): Promise<boolean> {
  const object = uploadSchema.safeParse(data).data;
  if (!object) {
    cloud.log('message_unreadable', 'The event is not that of an upload to Cloud Storage');
    return true;
  }
  const upload = { uri: `gs://${object.bucket}/${object.name}`, version: String(object.generation) };
  return answer(cloud, undefined, () => handleUpload(cloud, upload));
}

function decode(body: unknown): unknown {
  try {
    return JSON.parse(Buffer.from(pushSchema.parse(body).message.data, 'base64').toString());
  } catch {
    return undefined;
  }
}

async function dispatch(cloud: Cloud, message: Message): Promise<Delivery> {
  if (message.kind === 'shard') return handleShard(cloud, message);
  if (message.kind === 'retry') return handleRetry(cloud, message);
  if (message.kind === 'sweep') await sweep(cloud);
  else await (message.kind === 'ended' ? finalize : eraseTrialJob)(cloud, message.jobId);
  return 'handled';
}

/** Takes the body of a Pub/Sub push to the function that has this role. */
export async function receivePush(cloud: Cloud, role: Message['role'], body: unknown): Promise<boolean> {
  const decoded = decode(body);
  const message = messageSchema.safeParse(decoded).data;
  if (message?.role !== role) {
    cloud.log('message_unreadable', `The message is not one that this release's ${role} knows`);
    // During an upgrade, one from the newer release may yet reach an instance that can read it.
    return !z.object({ formatVersion: z.number().gt(MESSAGE_VERSION) }).safeParse(decoded).success;
  }
  return answer(cloud, 'jobId' in message ? message.jobId : undefined, () => dispatch(cloud, message));
}
